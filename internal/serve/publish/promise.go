package publish

import (
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/forecast"
	"gptpd/ptp"
)

// lookAhead is the longest that the node goes without a new revision, and so without another look.
const lookAhead = time.Second

// Promise is what applications were last told. It decides when they must be told afresh
// before Interval has passed, so that doubt reaches them as fast as it reaches the node.
type Promise struct {
	forecasts forecast.Set
	// revisions has the one of each time that was last found covered.
	revisions []uint64
	alarm     bool
}

// Renew returns the forecasts to publish from now on, which are valid until the next call. alarm is true if the driver has one of its own.
func (p *Promise) Renew(now ptp.Mono, n *node.Node, alarm bool) *forecast.Set {
	n.Forecast(now, Life, &p.forecasts)
	p.alarm = alarm
	p.revisions = p.revisions[:0]
	for i := range p.forecasts.Times {
		p.forecasts.Times[i].Alarm = p.forecasts.Times[i].Alarm || alarm
		p.revisions = append(p.revisions, n.Revision(i))
	}
	return &p.forecasts
}

// Holds reports whether the forecasts still cover each of the node's times and bounds. It looks only at those that may have changed.
func (p *Promise) Holds(now ptp.Mono, n *node.Node) bool {
	now = max(now, p.forecasts.At)
	for i, covered := range p.revisions {
		revision := n.Revision(i)
		if revision == covered {
			continue
		}
		present := n.ForecastTime(now, lookAhead, i)
		present.Alarm = present.Alarm || p.alarm
		if !p.forecasts.Times[i].Covers(&present, now.Sub(p.forecasts.At), lookAhead) {
			return false
		}
		p.revisions[i] = revision
	}
	return true
}
