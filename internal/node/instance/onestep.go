package instance

import "gptpd/ptp"

const (
	// maxOneStepOffset is the most that correctionField is asked to carry. It ends at 39 hours.
	maxOneStepOffset ptp.Span = 24 * 3600e9
	// bareSyncsNeeded is how many Syncs in a row must lack both the information TLV and a
	// Follow_Up before the next is taken as one-step. One Follow_Up may simply have been lost.
	bareSyncsNeeded = 2
)

// OneStepSync turns a Follow_Up into a one-step Sync. The NIC will write its clock's
// reading as the origin time, so correctionField carries the way from there to the time
// to serve. That hardly depends on just when the Sync leaves. It fails if the way is too far.
func OneStepSync(followUp *ptp.Message, reading ptp.Time) (ptp.Message, bool) {
	origin := ptp.TimeOf(followUp.Timestamp.Nanoseconds())
	offset := origin.Sub(reading) + followUp.Correction.Span()
	sync := *followUp
	sync.Type = ptp.Sync
	sync.Timestamp = ptp.Time{}
	sync.Correction = ptp.CorrectionOf(offset)
	return sync, offset.Abs() < maxOneStepOffset
}

// bareSyncs tells linuxptp's one-step Sync, which has no information TLV, from that
// of a two-step sender which leaves twoStepFlag clear and puts a rough time in it.
type bareSyncs struct {
	sender ptp.PortIdentity
	// alone counts such Syncs since the last Follow_Up, up to one more than is needed.
	alone int
	// twoStep is true for good once one has had a Follow_Up, so that a rough time is not used when those stop.
	twoStep bool
}

// hear notes a Sync or a Follow_Up, and reports whether it is a Sync that has its own origin time.
func (b *bareSyncs) hear(msg *ptp.Message) bool {
	if msg.Source != b.sender {
		*b = bareSyncs{sender: msg.Source}
	}
	if msg.BareOneStep() {
		b.alone = min(b.alone+1, bareSyncsNeeded+1)
		return b.alone > bareSyncsNeeded && !b.twoStep
	}
	if msg.Type == ptp.FollowUp && b.alone > 0 {
		b.twoStep = true
	}
	b.alone = 0
	return msg.OneStep()
}

// mayTellTime reports whether a Sync has its own origin time, for all that is known of its sender.
func (b *bareSyncs) mayTellTime(sync *ptp.Message) bool {
	return sync.OneStep() || (sync.BareOneStep() && !b.twoStep)
}
