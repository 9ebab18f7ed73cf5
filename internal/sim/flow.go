package sim

import (
	"gptpd/ptp"
)

// Stream is a Flow at run time.
type Stream struct {
	Flow
	Sent, Delivered, Overruns uint64
	// MaxLatency is the longest from a frame's being sent to its last bit's arrival.
	MaxLatency ptp.Span

	index    int32
	from, to *Host
	path     []*end
	dice
	// cycle is the start of the period in which the next frame leaves.
	cycle ptp.Time
}

func (t *Stream) emit() {
	r := t.from.region
	if t.Rate > 0 {
		t.send()
		gap := t.Rate.Transmit(t.Size+Spacing) * ptp.Span(t.random.ExpFloat64())
		r.push(r.now+gap.Duration(), emit, t.index)
		return
	}
	now, period := t.from.Time(), ptp.SpanOf(t.Period)
	wait := t.cycle.Add(ptp.SpanOf(t.Offset)).Sub(now)
	switch {
	case wait < -period || wait > 2*period: // the first frame, or the clock has stepped
		ns := now.Nanoseconds() - int64(t.Offset)
		t.cycle = ptp.TimeOf(ns - ns%int64(t.Period)).Add(period)
	case wait < 1:
		if !t.WaitForSync || t.from.synchronised() && t.to.synchronised() {
			t.send()
		}
		t.cycle = t.cycle.Add(period)
	}
	wait = t.cycle.Add(ptp.SpanOf(t.Offset)).Sub(now).Scale(t.from.Clocks[0].Rate().Inverse())
	r.push(r.now+max(wait.Duration(), 1), emit, t.index)
}

func (h *Host) synchronised() bool { return h.Running() && h.State().Synchronised() }

func (t *Stream) send() {
	r := t.from.region
	f := r.newFrame(nil)
	f.stream = t
	f.size = t.Size
	f.priority = t.Priority
	f.cycle = t.cycle
	f.at, f.sent = instant(r.now), instant(r.now)
	t.Sent++
	t.path[0].enqueue(f)
}

func (t *Stream) arrive(f *frame) {
	t.Delivered++
	t.trigger(f)
	t.MaxLatency = max(t.MaxLatency, f.at.Sub(f.sent))
	if t.Closes == 0 {
		return
	}
	last := t.to.Clocks[0].at(f.at).Sub(f.cycle)
	if first := last - f.end.cable.Rate.Transmit(f.size); first < ptp.SpanOf(t.Opens) || last > ptp.SpanOf(t.Closes) {
		t.Overruns++
	}
}
