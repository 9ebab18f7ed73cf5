package as6802

import (
	"math"
	"math/bits"
	"slices"
)

const (
	seriesPoints  = 1000
	maxEvents     = 256
	histogramBins = 1 << 14
)

// meter turns clock readings into a Result, alike for runs and replays.
type meter struct {
	*timing
	scenario *Scenario
	length   picos

	clocks  []picos // filled in by the caller before a measurement; never leaves a node out
	masters []int
	tallies []nodeTally
	flows   []flowTally
	errors  *histogram
	spread  picos

	frames        int64
	loss          *Loss
	events        []Event
	eventsOmitted int64
}

type nodeTally struct {
	samples         int64
	sum, sumSquares float64
	worst           picos
	series          []Point
	bucket          picos // of the last point
	bucketWorst     picos

	syncedAt      picos
	maxCorrection ticks
	losses        int64
}

func (t *nodeTally) corrected(by ticks) { t.maxCorrection = max(t.maxCorrection, by, -by) }

type flowTally struct {
	*flow
	sent, accepted int64
	worst          picos
}

// arrived checks a frame against the receiver's schedule, which repeats each cycle.
func (f *flowTally) arrived(clock picos, t *timing) {
	cycle := t.span(t.cycle)
	deviation := abs(clock-t.span(f.offset)-f.transit) % cycle
	deviation = min(deviation, cycle-deviation)
	f.worst = max(f.worst, deviation)
	if deviation <= f.window {
		f.accepted++
	}
}

// histogram counts errors from -reach to reach; the end bins take the rest.
type histogram struct {
	reach picos
	scale float64
	bins  [histogramBins]int64
}

func (h *histogram) add(e picos) {
	e = max(-h.reach, min(h.reach, e))
	h.bins[min(histogramBins-1, int(float64(e+h.reach)*h.scale))]++
}

func abs(p picos) picos { return max(p, -p) }

func newMeter(s *Scenario, length picos) *meter {
	reach := 2 * s.span(s.precision)
	m := &meter{
		timing: &s.timing, scenario: s, length: length,
		clocks:  make([]picos, len(s.nodes)),
		tallies: make([]nodeTally, len(s.nodes)),
		errors:  &histogram{reach: reach, scale: histogramBins / float64(2*reach)},
	}
	for i, n := range s.nodes {
		m.tallies[i] = nodeTally{syncedAt: never, bucket: -1}
		if n.role == SyncMaster {
			m.masters = append(m.masters, i)
		}
	}
	for i := range s.flows {
		m.flows = append(m.flows, flowTally{flow: &s.flows[i]})
	}
	return m
}

// probePhase is when in the k-th cycle to sample. Error is a sawtooth, so a
// fixed phase would be biased; multiples of the golden ratio cover the cycle evenly.
func probePhase(k int64, cycle picos) picos {
	phase, _ := bits.Mul64(uint64(k)*0x9e3779b97f4a7c15, uint64(cycle))
	return picos(phase)
}

// median sorts a non-empty list and returns its middle.
func median(list []picos) picos {
	slices.Sort(list)
	low, high := list[(len(list)-1)/2], list[len(list)/2]
	return low + (high-low)/2
}

// peak lets the clocks raise the maxima. It returns network time, or false
// if no master is there to define it.
func (m *meter) peak(at picos) (picos, bool) {
	var buffer [maxMasters]picos
	masters := buffer[:0]
	for _, i := range m.masters {
		if m.clocks[i] != never {
			masters = append(masters, m.clocks[i])
		}
	}
	if len(masters) == 0 {
		return 0, false
	}
	reference := median(masters)
	bucket := at / (m.length/seriesPoints + 1)
	var low, high picos
	for i, clock := range m.clocks {
		if clock == never {
			continue
		}
		e, t := clock-reference, &m.tallies[i]
		low, high = min(low, e), max(high, e)
		if bucket != t.bucket {
			t.series = append(t.series, Point{})
			t.bucket, t.bucketWorst = bucket, -1
		}
		if abs(e) > t.bucketWorst {
			t.bucketWorst = abs(e)
			t.worst = max(t.worst, abs(e))
			t.series[len(t.series)-1] = Point{at.nanos(), e.nanos()}
		}
	}
	m.spread = max(m.spread, high-low)
	return reference, true
}

// sample also counts the clocks towards the means and the distribution.
func (m *meter) sample(at picos) {
	reference, ok := m.peak(at)
	if !ok {
		return
	}
	for i, clock := range m.clocks {
		if clock == never {
			continue
		}
		size, t := float64(abs(clock-reference)), &m.tallies[i]
		t.samples++
		t.sum += size
		t.sumSquares += float64(size * size) // the conversion forbids a fused multiply-add
		m.errors.add(clock - reference)
	}
}

func (t *nodeTally) statistics() (mean, rms, worst float64) {
	n := float64(max(1, t.samples))
	return t.sum / n / 1e3, math.Sqrt(t.sumSquares/n) / 1e3, t.worst.nanos()
}

func (m *meter) result(seed uint64) *Result {
	r := &Result{
		Scenario: m.scenario.Name, Protocol: Protocol, Seed: seed, DurationNs: m.length.nanos(),
		PrecisionNs: m.spread.nanos(), Loss: m.loss, Frames: m.frames,
		Events: m.events, EventsOmitted: m.eventsOmitted, errors: m.errors,
	}
	var all nodeTally
	for i, spec := range m.scenario.nodes {
		t := &m.tallies[i]
		n := NodeResult{
			Name: spec.name, Role: spec.role, Samples: t.samples, Losses: t.losses,
			MaxCorrectionNs: m.span(t.maxCorrection).nanos(), Series: t.series,
		}
		n.MeanNs, n.RMSNs, n.MaxNs = t.statistics()
		r.Nodes = append(r.Nodes, n)
		all.samples += t.samples
		all.sum += t.sum
		all.sumSquares += t.sumSquares
		all.worst = max(all.worst, t.worst)
	}
	r.Samples = all.samples
	r.MeanNs, r.RMSNs, r.MaxNs = all.statistics()
	for _, f := range m.flows {
		r.Flows = append(r.Flows, FlowResult{Name: f.name, Sent: f.sent, Missed: f.sent - f.accepted, MaxDeviationNs: f.worst.nanos()})
	}
	return r
}
