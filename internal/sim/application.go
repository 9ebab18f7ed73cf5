package sim

import (
	"gptpd/internal/node/forecast"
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

	// Publications counts the records that have been published.
	Publications int

	record    timefile.Time
	promise   publish.Promise
	forecasts forecast.Set
	// boot is the host's count of starts when the promise was made.
	boot uint32
}

// PublishedTime is what an application reads.
type PublishedTime struct {
	// If Bounded, the grandmaster's time should be within Bound of Estimate, and the source's within WorstCase.
	Estimate         ptp.Time
	Bound, WorstCase ptp.Span
	// Time is the estimate, kept from going back.
	Time                  ptp.Time
	State                 status.State
	Bounded, Stale, Alarm bool
	Discontinuities       uint64
}

// Publish lets the daemon publish if that is due.
func (a *Application) Publish() {
	h := a.Host
	if h.core == nil || h.region.now < h.stalledUntil {
		return
	}
	now := h.Mono()
	routine := a.Publications == 0 || a.boot != h.boot || now.Sub(a.record.Anchor) >= publish.Interval
	if !routine && a.promise.Holds(now, h.core) {
		return
	}
	a.forecasts = *a.promise.Renew(now, h.core, false)
	a.record = publish.Succeed(&a.record, now, &a.forecasts.Times[a.Index])
	a.boot = h.boot
	a.Publications++
}

// Read calls Publish first, so call it at least every 100 ms.
func (a *Application) Read() PublishedTime {
	a.Publish()
	now := a.Host.Mono()
	estimate := a.record.Estimate(now)
	bound := a.record.BoundAt(now)
	return PublishedTime{
		Time: ptp.TimeOf(estimate + int64(a.record.LeadAt(now))), Estimate: ptp.TimeOf(estimate),
		Bound: ptp.SpanOf(bound), WorstCase: ptp.SpanOf(a.record.WorstCaseAt(now)), State: a.record.State.Name(),
		Bounded: a.record.Expires != 0 && bound != timefile.Unbounded, Stale: now > a.record.Expires, Alarm: a.record.Alarm != 0,
		Discontinuities: a.record.Discontinuities,
	}
}
