package timebase

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// The states and their transitions:
//
//	any state           --follow-->   Following   an offer is taken
//	Following           --lose---->   Holdover    no offer is left, or the clock is gone
//	Following, Holdover --hold---->   Held        the step policy refuses the offer
//	Held                --release->   Holdover    the refused offer has ended
//	Holdover, Held      --expire-->   Own         the holdover time has passed
//	Holdover, Own       --reclaim->   Own         the node leads, and its clock has a reference of its own
//	any state           --restart->   Own         the node has another crystal, and no time to carry over

const (
	// maxCarriedRate is more than two crystals can differ by. A larger rate was a fault of the source, and is not worth keeping.
	maxCarriedRate = 500 * ptp.PPM
	// crystalTolerance is the most that 802.1AS lets a crystal be off by. A rate that is known worse than that is not worth keeping either.
	crystalTolerance = 100 * ptp.PPM
)

// follow enters Following, and reports whether the node was not following that origin already.
func (t *TimeBase) follow(origin Origin) bool {
	v := &t.view
	changed := v.State != Following || v.Origin != origin
	v.State = Following
	v.Origin = origin
	v.Refused = 0
	t.handover.valid = false
	return changed
}

// lose goes from Following to Holdover.
func (t *TimeBase) lose(clock *Clock) {
	v := &t.view
	now := v.Time.At(clock.Crystal)
	v.State = Holdover
	v.LostAt = clock.Now
	v.Budget.Origin = budget.Lost
	t.adopted = false
	t.source.leapDay = utcDay(now, t.source.timescale)
	rate := v.Time.RateAt(clock.Crystal)
	kept, doubt := rate, v.rateBound(clock.Crystal)
	switch {
	case !v.Mature && doubt > crystalTolerance:
		kept = t.earlierRate
	case rate.Abs() > min(maxCarriedRate, clock.MaxFrequency):
		kept = 0
	}
	rateError := clock.RateError
	if kept != rate {
		v.Budget.Here[budget.Holdover] += v.Time.Bound(clock.Crystal)
		v.Time = servo.Line(clock.Crystal, now, kept)
		rateError += (rate - kept).Abs() + doubt
	}
	v.Time = v.Time.WithRateError(rateError)
}

// rateBound limits the error of the time's rate, by how its bound grows over the next second.
func (v *View) rateBound(at ptp.Time) ptp.Rate {
	const second = ptp.Span(time.Second)
	return ptp.Rate((v.Time.Bound(at.Add(second)) - v.Time.Bound(at)) / second)
}

// hold refuses an offer that is apart from the present time, and reports whether the node was following until now.
// A node whose holdover has expired stays in Own, and goes on refusing.
func (t *TimeBase) hold(clock *Clock, apart ptp.Span) bool {
	v := &t.view
	wasFollowing := v.State == Following
	if wasFollowing {
		t.lose(clock)
	}
	if v.State == Holdover {
		v.State = Held
	}
	v.Refused = apart
	return wasFollowing
}

// release notes that there is no offer left to refuse.
func (t *TimeBase) release() {
	t.view.Refused = 0
	if t.view.State == Held {
		t.view.State = Holdover
		t.view.Budget.Origin = budget.Lost
	}
}

// expire goes from Holdover or Held to Own. The time keeps its timescale, but is traceable no more.
func (t *TimeBase) expire() {
	t.view.State = Own
	t.source.timescale.TimeTraceable = false
	t.source.timescale.FrequencyTraceable = false
}

// reclaim enters Own and forgets the source, so that the node's own settings describe the time.
func (t *TimeBase) reclaim() {
	t.view.State = Own
	t.view.Origin = OwnClock
	t.source = source{}
}

// restart enters Own, as the time was not carried over from the old crystal.
func (t *TimeBase) restart() {
	t.view.State = Own
	t.view.Mature = false
	t.adopted = false
}
