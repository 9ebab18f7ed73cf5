package sim

import "gptpd/ptp"

// trigger does what FTT-SE's masters do with the global trigger message: the receiver starts its cycle when
// the frame is in, with no allowance for its way there. A running daemon keeps the clock instead.
func (t *Stream) trigger(f *frame) {
	if !t.Trigger || t.to.Running() {
		return
	}
	clock := t.to.Clocks[0]
	sentAt := f.cycle.Add(ptp.SpanOf(t.Offset))
	clock.Step(sentAt.Sub(clock.at(f.at)))
}
