package pdelay

import "gptpd/ptp"

// Path filters the meanPathDelay of IEEE 1588's end-to-end mechanism, whose messages may all wait in switches.
type Path struct {
	filter    delayFilter
	exchanges uint64
}

// Restart starts measuring afresh. The old delay serves as a guess until then.
func (p *Path) Restart() { p.filter.restart() }

// MayHaveChanged says that the grandmaster's Syncs have jumped, so that the shortest delay may be out of date.
func (p *Path) MayHaveChanged() { p.filter.credit = 0 }

// Add takes one exchange's delay, which is only a guess unless the rate is known, and returns how far that moves the result.
// noise is that of a message which met no queue.
func (p *Path) Add(delay, noise ptp.Span, rateKnown bool) (change ptp.Span) {
	old := p.filter.value
	switch {
	case delay.Abs() > maxMeanLinkDelay:
		// One of the two clocks was stepped in between.
		return 0
	case rateKnown:
		p.filter.add(delay, noise)
	default:
		p.filter.guess(delay)
	}
	p.exchanges++
	return p.filter.value - old
}

// Exchanges counts those that were complete.
func (p *Path) Exchanges() uint64 { return p.exchanges }

// Measurement returns what is known of the path's delay.
func (p *Path) Measurement() Measurement {
	f := &p.filter
	return Measurement{MeanLinkDelay: f.value, Measured: f.measured, Settled: f.samples >= settledSamples, Support: f.support, Deviation: f.deviation}
}
