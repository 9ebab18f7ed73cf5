package selector

import (
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// The monitor remembers the latest estimate, and earlier ones that are at least memoryStep apart.
	memories   = 6
	memoryStep = ptp.Span(250 * time.Millisecond)
	// strikesToRefuse is how many Syncs in a row must be impossible, so that a bad timestamp or two is not a lie.
	strikesToRefuse = 3
)

// monitor holds each Sync of a grandmaster to what this node's crystal allows. A time t after any estimate
// that it remembers, a sound grandmaster is no further from that one's straight line than
//
//	threshold + max_drift × t² / 2
//
// plus the errors of measuring. The one rule covers a step, a jump in rate, and a return after silence.
type monitor struct {
	// memory has count estimates, the latest first.
	memory [memories]remembered
	count  int
	// slipped is the sum of all that crystal time may have slipped by.
	slipped ptp.Span
	// checked is the arrival of the last Sync that was checked.
	checked ptp.Time

	// strikes counts the Syncs since one that was impossible, until one is back where it should be.
	strikes int
	// suspect is true while the grandmaster moves away so fast that it will be refused if it goes on.
	suspect bool
}

// remembered is the grandmaster's time as it was estimated at a Sync.
type remembered struct {
	time           servo.Mapping
	at             ptp.Time
	noise, slipped ptp.Span
}

// check looks at the grandmaster's latest Sync, if that is new, and reports whether it proves a lie.
func (m *monitor) check(r *round) (lied bool) {
	measured := r.grandmaster.Measured
	sync := &measured.Sync
	if sync.Arrival == m.checked {
		return false
	}
	m.checked = sync.Arrival

	var impossible, tooFast bool
	for i := range m.memory[:m.count] {
		then := &m.memory[i]
		since := sync.Arrival.Sub(then.at)
		straight := then.time.At(then.at).Add(since.Scale(then.time.RateAt(then.at)))
		off := sync.Time.Sub(straight).Abs() - m.margin(then, sync.Arrival)
		// The estimate's rate is as old as the Sync before.
		limit := r.threshold + r.drift(since.Duration(), r.interval)
		impossible = impossible || off > limit
		tooFast = tooFast || off > r.tangent(since.Duration())
	}
	if impossible || (m.strikes > 0 && m.staysAway(r)) {
		m.strikes++
	} else {
		m.strikes = 0
	}
	if !sync.Good {
		// The masters begin to keep together at once, as their estimates only age from here on.
		m.suspect = m.suspect || impossible
		return false
	}
	m.suspect = tooFast || m.strikes > 0
	if sync.Accepted && !m.suspect {
		m.remember(remembered{*r.grandmaster.Time, sync.Arrival, measured.Noise, m.slipped})
	}
	return m.strikes >= strikesToRefuse
}

// margin returns how far the errors of measuring may put a Sync from a remembered estimate.
func (m *monitor) margin(then *remembered, arrival ptp.Time) ptp.Span {
	return then.time.Bound(arrival) + then.noise + noiseDeviations*(m.slipped-then.slipped)
}

// staysAway reports whether the latest Sync is still far from the latest estimate. The limit
// grows with time, and would otherwise catch up with a lie before that had been confirmed.
func (m *monitor) staysAway(r *round) bool {
	sync, then := &r.grandmaster.Measured.Sync, &m.memory[0]
	return sync.Time.Sub(then.time.At(sync.Arrival)).Abs() > r.threshold/2+then.noise
}

func (m *monitor) remember(latest remembered) {
	if m.count < 2 || m.memory[0].at.Sub(m.memory[1].at) >= memoryStep {
		copy(m.memory[1:], m.memory[:])
		m.count = min(m.count+1, memories)
	}
	m.memory[0] = latest
}

// beforeFault returns the latest estimate that cannot have taken in the start of a fault. There must be one.
func (m *monitor) beforeFault() *servo.Mapping {
	i := 0
	for i < m.count-1 && m.memory[0].at.Sub(m.memory[i].at) < memoryStep {
		i++
	}
	return &m.memory[i].time
}

// forget starts afresh with the next Sync.
func (m *monitor) forget() { *m = monitor{checked: m.checked} }

// drift returns how far a sound grandmaster can stray, in a time t, from a straight line whose rate was already that old.
func (r *round) drift(t, age time.Duration) ptp.Span {
	return ptp.SpanOf(t) * ptp.Span(r.maxDrift) * ptp.Span((t/2 + age).Seconds())
}

// tangent returns how far the fastest jump in rate that is never refused has gone in a time t. That
// jump is √(2 × threshold × max_drift), and touches the limit at √(2 × threshold / max_drift).
func (r *round) tangent(t time.Duration) ptp.Span {
	share := math.Sqrt(float64(r.drift(t, 0) / r.threshold))
	if share >= 1 {
		return ptp.Span(math.Inf(1))
	}
	return 2*r.threshold*ptp.Span(share) + r.drift(t, r.interval) - r.drift(t, 0)
}
