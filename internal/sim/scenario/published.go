package scenario

import (
	"slices"
	"time"

	"gptpd/internal/serve/timefile"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// publishedEvery is how often each measured node's published time is read.
const publishedEvery = 100 * time.Millisecond

// Published describes the time that applications on the measured nodes would read, from Result.From on.
type Published struct {
	// Claims are those of the error bound, which is held to the references.
	Claims
	// WorstCase is held to the sources.
	WorstCase Claims `json:"worst_case"`
}

// Claims sums up one of the two bounds.
type Claims struct {
	// Readings counts those that had the bound, and Misses those in which it left out every time that it is held to.
	Readings uint64 `json:"readings"`
	Misses   uint64 `json:"misses"`
	// MeanBound and MaxBound are half of the width of their intervals.
	MeanBound ptp.Span `json:"mean_bound_ns"`
	MaxBound  ptp.Span `json:"max_bound_ns"`
}

// watchPublished starts to measure the published time, if the scenario asks for that.
func (c *Case) watchPublished(s *sim.Sim) *Published {
	if !c.measure.published {
		return nil
	}
	result := &Published{}
	var applications []sim.Application
	for _, index := range c.measure.nodes {
		applications = append(applications, sim.Application{Host: s.Hosts[index]})
	}
	s.Every(publishedEvery, func() {
		for i := range applications {
			read := applications[i].Read()
			if !read.Bounded || s.Now() < c.measure.from {
				continue
			}
			result.add(read.Bound, holdsAny(s, c.measure.references, read.Estimate, read.Bound))
			if read.WorstCase != ptp.SpanOf(timefile.Unbounded) {
				result.WorstCase.add(read.WorstCase, holdsAny(s, c.measure.sources, read.Estimate, read.WorstCase))
			}
		}
	})
	return result
}

// holdsAny reports whether the time of any of the nodes is within bound of estimate.
func holdsAny(s *sim.Sim, nodes []int, estimate ptp.Time, bound ptp.Span) bool {
	return slices.ContainsFunc(nodes, func(index int) bool {
		truth := s.TrueTime()
		if index >= 0 {
			truth = s.Hosts[index].Time()
		}
		return truth.Sub(estimate).Abs() <= bound
	})
}

func (c *Claims) add(bound ptp.Span, held bool) {
	c.Readings++
	if !held {
		c.Misses++
	}
	c.MeanBound += (bound - c.MeanBound) / ptp.Span(c.Readings)
	c.MaxBound = max(c.MaxBound, bound)
}
