package sim

import (
	"gptpd/internal/node"
	"gptpd/internal/serve/publish"
	"gptpd/internal/serve/timefile"
	"gptpd/ptp"
	"gptpd/status"
)

// Application reads the time that a host's daemon publishes. Its record outlives the daemon, as the real file does.
type Application struct {
	Host *Host
	// Index chooses among the published times: 0 is the node's, and each domain's follows.
	Index int

	record    timefile.Time
	forecasts node.Forecasts
	state     status.State
	hurried   bool
}

// Hear takes a notice of the host's. The daemon publishes at once after some.
func (a *Application) Hear(kind node.NoticeKind) {
	switch kind {
	case node.ClockJumped, node.ClockStepped, node.TimeJumped, node.GrandmasterChanged, node.RedundancyChanged:
		a.hurried = true
	default:
	}
}

// PublishedTime is what an application reads.
type PublishedTime struct {
	// The true time should be within Bound of Estimate, if Bounded. Time is the estimate, kept from going back.
	Time, Estimate  ptp.Time
	Bound           ptp.Span
	Bounded, Stale  bool
	Discontinuities uint64
}

// Read first lets the daemon publish if that is due, so call it at least every 100 ms.
func (a *Application) Read() PublishedTime {
	h := a.Host
	now := h.Mono()
	due := a.hurried || now.Sub(a.record.Anchor) >= publish.Interval || h.State() != a.state
	if due && h.core != nil && h.region.now >= h.stalledUntil {
		a.hurried = false
		h.core.Forecast(now, publish.Life, &a.forecasts)
		a.record = publish.Succeed(&a.record, now, &a.forecasts.Times[a.Index])
		a.state = h.State()
	}
	estimate := a.record.Estimate(now)
	bound := a.record.BoundAt(now)
	return PublishedTime{
		Time: ptp.TimeOf(estimate + int64(a.record.LeadAt(now))), Estimate: ptp.TimeOf(estimate),
		Bound: ptp.SpanOf(bound), Bounded: a.record.Expires != 0 && bound != timefile.Unbounded, Stale: now > a.record.Expires,
		Discontinuities: a.record.Discontinuities,
	}
}
