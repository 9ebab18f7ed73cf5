package instance

import (
	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// course is how a grandmaster's time has gone from one Sync to the next. A time that follows a source is
// corrected, and one that slews changes its rate. The filters below trail that, and only the grandmaster knows by how much.
type course struct {
	// line is how the time would have gone on from the Sync that left at the crystal time at.
	line servo.Mapping
	at   ptp.Time
	set  bool
	// lag and rateLag are how far a filter is behind that closes the share 1-errorMemory of its gap with each Sync.
	lag     ptp.Span
	rateLag ptp.Rate
}

// follow notes the time that a Sync has left with, on a port that sends one every interval.
func (c *course) follow(served *servo.Mapping, left ptp.Time, interval ptp.Span) {
	elapsed := left.Sub(c.at)
	if !c.set || elapsed.Abs() > staleAfter*interval {
		*c = course{line: *served, at: left, set: true}
		return
	}
	if elapsed > interval/2 {
		c.lag = errorMemory * (c.lag + elapsed*ptp.Span(c.rateLag))
		c.rateLag *= errorMemory
		c.at = left
	}
	// A larger move shows in the Sync itself, and no filter smooths it.
	c.lag += min(max(served.At(left).Sub(c.line.At(left)), -notableJump), notableJump)
	c.rateLag += min(max(served.RateAt(left)-c.line.RateAt(left), -maxSlewDrift), maxSlewDrift)
	c.line = *served
}

// widen adds the lag to the budget of that Sync.
func (c *course) widen(b *budget.Budget) {
	b.Here[budget.Slew] += c.lag.Abs()
	b.Growth[budget.Slew] += c.rateLag.Abs()
}
