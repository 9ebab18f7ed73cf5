package localclock

import "gptpd/ptp"

// Prediction is what a clock will show at a moment in the near future.
type Prediction struct {
	// The clock shows Reading at that Crystal time of the node, and runs at Rate over the node's crystal.
	Crystal, Reading ptp.Time
	Rate             ptp.Rate
}

// Predict returns what a clock will show at a monotonic instant. It fails while the clock is being stepped.
func (s *Set) Predict(id ID, at ptp.Mono) (Prediction, bool) {
	c := s.clocks[id]
	own := c.crystalAt(at)
	crystal, ok := c.inPrimary(own)
	rate := c.crystal.Frequency()
	if c.toPrimary != nil {
		rate = rate.Times(c.toPrimary.Mapping().RateAt(own).Inverse())
	}
	return Prediction{Crystal: crystal, Reading: c.crystal.Clock(own), Rate: rate}, ok && !c.moved() && c.step.phase != exact
}
