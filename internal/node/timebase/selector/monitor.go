package selector

import (
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	// memoryIntervals is the age, in Sync intervals, of the prediction that the
	// grandmaster is held to: between one and two times this.
	memoryIntervals = 8
	// steadyRecoveries is how many times the recovery time a grandmaster must keep a new time or UTC offset to be believed.
	steadyRecoveries = 6
	// maxCrystalDrift is how fast the masters' crystals may have changed, in each second, while the grandmaster was silent.
	maxCrystalDrift = 0.2 * ptp.PPM
	// noiseGrowth is how much the usual noise may grow from one remembered prediction to the next.
	noiseGrowth = 1.05
)

// monitor decides whether a sync master may trust its grandmaster.
type monitor struct {
	// older and newer are the grandmaster's time as it was a moment ago, which is what the node's own crystal says it must be now.
	older, newer servo.Mapping
	remembered   int
	rotateAt     ptp.Mono
	// established is true once the grandmaster has been held to a prediction.
	established bool
	// usualNoise is how far the estimate may move by noise. It grows only slowly, or a liar could set its own limits.
	usualNoise ptp.Span

	// objection says why the grandmaster is not trusted, or is empty.
	objection string
	// Since the objection, agreed holds while it is where it should be, and steady while it is heard.
	agreed, steady cadence.Condition
	// doubtUntil leaves time for a small change to turn out as the start of a large one.
	doubtUntil ptp.Mono
	silent     bool
	heardAt    ptp.Mono
}

// check looks at the grandmaster's latest time, and returns it as it was before any fault that is now under way.
func (m *monitor) check(r *round, common *commonTime) (before servo.Mapping) {
	before = common.time
	if m.remembered > 1 {
		before = m.older
	}
	if !r.grandmaster.Usable {
		m.silent = true
		m.forget()
		return before
	}
	distance := r.claim().Sub(common.at(r.Input)).Abs()
	plausible := r.threshold + common.anchor.Bound(r.Crystal)
	if m.silent && distance > plausible+driftOver(r.Now.Sub(m.heardAt)) {
		m.object("it came back with a time that this node's crystal says is impossible")
	}
	m.silent = false
	m.heardAt = r.Now

	if m.remembered > 1 && r.claim().Sub(m.older.At(r.Crystal)).Abs() > r.threshold+m.older.Bound(r.Crystal) {
		if m.trusts(r) {
			common.anchor = m.older
		}
		m.object("its time moved in a way that this node's crystal says is impossible")
	}
	m.remember(r)

	m.agreed.Set(r.Now, distance <= plausible)
	m.steady.Set(r.Now, true)
	if r.Now >= min(m.agreed.Reaches(r.recovery), m.steady.Reaches(steadyRecoveries*r.recovery)) {
		m.objection = ""
	}
	return before
}

// driftOver returns how far a crystal can stray in that time.
func driftOver(d time.Duration) ptp.Span {
	return ptp.SpanOf(d) * ptp.Span(maxCrystalDrift) * ptp.Span(d.Seconds()) / 2
}

func (m *monitor) remember(r *round) {
	if r.Now < m.rotateAt || (m.remembered == 0 && !r.grandmaster.Mature) {
		return
	}
	m.older = m.newer
	m.newer = *r.grandmaster.Time
	m.remembered = min(m.remembered+1, 2)
	m.rotateAt = r.Now.Add(memoryIntervals * r.interval)
	m.established = m.established || m.remembered > 1

	noise := m.newer.Bound(r.afterLag()) / 2
	if m.usualNoise > 0 {
		noise = min(noise, m.usualNoise*noiseGrowth)
	}
	m.usualNoise = noise
}

// object stops trusting the grandmaster, and starts its probation afresh.
func (m *monitor) object(why string) {
	m.objection = why
	m.forget()
}

func (m *monitor) forget() {
	m.remembered = 0
	m.agreed = cadence.Condition{}
	m.steady = cadence.Condition{}
}

// doubt suspends trust for as long as it takes to find a change impossible.
func (m *monitor) doubt(r *round) { m.doubtUntil = r.Now.Add(2 * memoryIntervals * r.interval) }

func (m *monitor) trusts(r *round) bool {
	return r.grandmaster.Usable && m.objection == "" && r.Now >= m.doubtUntil
}
