package instance

import (
	"gptpd/bmca"
	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
)

// predecessor is a grandmaster that has given way to a worse one. It is still the source, as the other may only
// be carrying its time on. Where no budget says how far that has strayed, the node's own holdover must.
type predecessor struct {
	grandmaster ptp.Grandmaster
	time        servo.Mapping
	budget      budget.Budget
	// until is when holdover ends, or 0 if there is no predecessor.
	until ptp.Mono
}

// notePredecessor follows an election, before which old was the grandmaster.
func (in *Instance) notePredecessor(now ptp.Mono, old ptp.Grandmaster) {
	t, p := &in.tracker, &in.predecessor
	present := in.best.Grandmaster
	outranks := func(g ptp.Grandmaster) bool {
		return g.Identity != present.Identity && bmca.Compare(bmca.Own(g), bmca.Own(present)) < 0
	}
	switch {
	case !t.heard.valid:
		// What was measured against another crystal says nothing.
		p.until = 0
	case now < p.until && !outranks(p.grandmaster):
		p.until = 0
	case now >= p.until && old.Identity == t.followed && outranks(old) && t.estimator.Support() >= confirmed:
		*p = predecessor{grandmaster: old, time: *t.estimator.Mapping(), budget: t.budget, until: now.Add(in.config.Holdover)}
	}
}

// distance limits how far the time in a Sync is from the predecessor's source. It is 0 if there is none.
func (p *predecessor) distance(s *syncSample) (ptp.Span, ptp.Rate) {
	if s.readAt >= p.until {
		return 0, 0
	}
	const second ptp.Span = 1e9
	whole := p.budget.Ahead(&p.time, budget.Holdover, s.arrival, second)
	_, growth := whole.Rates()
	apart := s.preciseOriginTimestamp.Add(s.elapsed).Sub(p.time.At(s.arrival)).Abs()
	return apart + whole.Totals().WorstCase, growth + (s.rateRatio - p.time.RateAt(s.arrival)).Abs()
}
