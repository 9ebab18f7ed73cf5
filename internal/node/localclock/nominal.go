package localclock

import "gptpd/ptp"

// These say when a clock counts as far from nominal. All are tuned.
const (
	// grossOffset is more than a crystal and the monotonic clock are off together, and less than the wire's rate ratio can carry.
	grossOffset = 500 * ptp.PPM
	// maxNominalOffset is the largest that is put down to a driver's way of counting.
	maxNominalOffset = 10_000 * ptp.PPM
	// nominalPrecision is how well an offset must be known to be taken out. A crystal may be off by as much.
	nominalPrecision = 100 * ptp.PPM
	// The rate's error is taken to be surveyNoises times the readings' noise, over the time that they span.
	surveyNoises = 4
	// It takes surveyQuorum readings that agree. After surveyLimit the rate is taken as it is.
	surveyQuorum = 4
	surveyLimit  = 64
)

// nominal is how far from nominal a clock counts when it is not adjusted. Crystal
// time leaves that out, so that neighbours and the wire see an ordinary crystal.
type nominal struct {
	known bool
	// suspect is true while the clock is surely far off, but it is not known how far. Its timestamps would mislead the neighbours.
	suspect bool
	// offset is 0 for an ordinary clock.
	offset ptp.Rate
}

// overCrystal returns the rate over crystal time that an adjustment gives the clock.
func (n *nominal) overCrystal(adjustment ptp.Rate) ptp.Rate { return adjustment.Times(n.offset) }

// adjustmentFor is the inverse of overCrystal.
func (n *nominal) adjustmentFor(rate ptp.Rate) ptp.Rate { return rate.Times(n.offset.Inverse()) }

// learnNominal decides, as soon as a new clock's readings allow, whether it is far from nominal.
func (s *Set) learnNominal(now ptp.Mono, c *clock) {
	if c.nominal.known || c.mono.Support() < surveyQuorum || c.steering.adjusting {
		return
	}
	rate := c.mono.Mapping().RateAt(monoTime(c.last.At))
	span := ptp.SpanOf(c.last.At.Sub(c.readings.since))
	doubt := ptp.Rate(surveyNoises * c.mono.Noise() / span)
	precise := doubt < nominalPrecision || c.readings.count >= surveyLimit
	c.nominal.known = precise || rate.Abs()+doubt < grossOffset
	c.nominal.suspect = !c.nominal.known && rate.Abs()-doubt > grossOffset
	if precise && rate.Abs() > grossOffset && rate.Abs() < maxNominalOffset {
		s.rescale(now, c, rate)
	}
}

// rescale takes an offset from nominal out of a clock's crystal time.
func (s *Set) rescale(now ptp.Mono, c *clock, offset ptp.Rate) {
	// The new rate starts at the last timestamp that was converted, so that one keeps its crystal time.
	pivot := c.bookedAt
	if c.convertedAt.Sub(pivot) > 0 {
		pivot = c.convertedAt
	}
	c.nominal.offset = offset
	c.book(pivot, 0, c.nominal.overCrystal(c.crystal.Frequency()))
	c.restartMono(c.last.At, pivot.Add(c.last.Time.Sub(pivot).Scale(offset.Inverse())))
	c.grain.interrupt()
	s.scheduleRead(now, c)

	if c == s.primary {
		s.restartPairing()
	} else {
		c.toPrimary.Reset(s.pairingPath(c), 0)
	}
	s.tell(Event{Kind: Rescaled, Clock: c.id, Rate: offset})
	// Even a grandmaster's clock is brought to nominal, as not every clock could follow it.
	if c.crystal.Frequency().Abs() > grossOffset {
		s.coast(c, 0)
	}
}
