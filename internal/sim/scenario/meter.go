package scenario

import (
	"math"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

const (
	// A plot has plotPoints for each node. Any of a large network may turn out to be the worst,
	// so its nodes share allPoints, down to fewestPoints each.
	plotPoints   = 600
	allPoints    = 100 * plotPoints
	fewestPoints = 60
	lockedError  = 1000
)

// tally sums up absolute errors.
type tally struct {
	count        uint64
	sum, squares float64
	most         ptp.Span
}

func (t *tally) add(size ptp.Span) {
	t.count++
	t.sum += float64(size)
	t.squares += float64(size * size)
	t.most = max(t.most, size)
}

func (t *tally) errors() Errors {
	n := float64(max(t.count, 1))
	return Errors{ptp.Span(t.sum / n), ptp.Span(math.Sqrt(t.squares / n)), t.most}
}

// histogram has 64 bins to each power of two, which the top bits of a float32 give for free.
type histogram [1 << 14]uint64

const binShift = 17

func (h *histogram) add(size ptp.Span) { h[math.Float32bits(float32(size))>>binShift]++ }

func (h *histogram) median(count uint64) ptp.Span {
	var below uint64
	for bin, n := range h {
		below += n
		if 2*below >= count {
			return ptp.Span(math.Float32frombits(uint32(bin) << binShift))
		}
	}
	return 0
}

// series keeps the largest error of each stretch of a run.
type series struct {
	points  []Point
	stretch time.Duration
	// ends is when the stretch of the last point does.
	ends time.Duration
}

// add returns the point as kept, or nil if its stretch has a larger one.
func (s *series) add(p Point) *Point {
	last := len(s.points) - 1
	switch {
	case p.At >= s.ends:
		s.points = append(s.points, p)
		s.ends = p.At.Truncate(s.stretch) + s.stretch
	case p.Error.Abs() > s.points[last].Error.Abs():
		s.points[last] = p
	default:
		return nil
	}
	return &s.points[len(s.points)-1]
}

// boundOf returns the bound on a host's time plus the distance of its clock from that time, or 0 if it gives none.
func boundOf(h *sim.Host) ptp.Span {
	t, ok := h.NetworkTime()
	if !ok || t.Bound <= 0 {
		return 0
	}
	return t.Bound + h.Time().Sub(t.Time).Abs()
}

// meter samples the true errors of a run, in memory that does not grow with its length.
type meter struct {
	measure
	sim      *sim.Sim
	onSample func(Sample)

	all     tally
	sizes   histogram
	tallies []tally  // by measured node
	plots   []series // likewise
	worst   series
	times   []ptp.Time // of the references

	// unlocked is the last sample before from with an error over lockedError.
	unlocked time.Duration
	// peaks are the samples before from that no later one exceeds.
	peaks     []Point
	linkError *ptp.Span
}

func newMeter(s *sim.Sim, m measure, duration time.Duration) *meter {
	plot := series{stretch: duration/plotPoints + 1}
	t := &meter{
		measure: m, sim: s, worst: plot,
		tallies: make([]tally, len(m.nodes)), times: make([]ptp.Time, len(m.references)),
	}
	points := min(max(allPoints/len(m.nodes), fewestPoints), plotPoints)
	for range m.nodes {
		t.plots = append(t.plots, series{stretch: duration/time.Duration(points) + 1})
	}
	return t
}

func (m *meter) sample() {
	now := m.sim.Now()
	for i, r := range m.references {
		m.times[i] = ptp.TimeOf(sim.Epoch().Nanoseconds() + int64(now))
		if r >= 0 {
			m.times[i] = m.sim.Hosts[r].Time()
		}
	}
	if now >= m.from && m.all.count == 0 {
		for i := range m.plots {
			m.plots[i].ends = 0 // An error from before measuring must not hide the first measured ones.
		}
	}
	var worst ptp.Span
	for i, index := range m.nodes {
		h := m.sim.Hosts[index]
		e := m.errorOf(h.Time())
		worst = max(worst, e.Abs())
		if now >= m.from {
			m.all.add(e.Abs())
			m.sizes.add(e.Abs())
			m.tallies[i].add(e.Abs())
		}
		if kept := m.plots[i].add(Point{At: now, Error: e}); kept != nil {
			kept.Bound = boundOf(h)
		}
		if m.onSample != nil {
			m.onSample(Sample{now, h.Name, e, stateOf(h)})
		}
	}
	m.worst.add(Point{At: now, Error: worst})
	if now < m.from {
		m.settle(Point{At: now, Error: worst})
	}
}

// errorOf measures against the farthest reference.
func (m *meter) errorOf(t ptp.Time) (e ptp.Span) {
	for _, reference := range m.times {
		if d := t.Sub(reference); d.Abs() > e.Abs() {
			e = d
		}
	}
	return e
}

func (m *meter) settle(p Point) {
	if p.Error > lockedError {
		m.unlocked = p.At
	}
	// Errors within 1% count as one peak, which keeps the list short.
	for n := len(m.peaks); n > 0 && m.peaks[n-1].Error <= p.Error; n-- {
		m.peaks = m.peaks[:n-1]
	}
	if n := len(m.peaks); n > 0 && m.peaks[n-1].Error < p.Error*1.01+0.001 {
		m.peaks[n-1].At = p.At
		return
	}
	m.peaks = append(m.peaks, p)
}

// sampleLinks compares the delays that the measured nodes report with the true ones.
func (m *meter) sampleLinks() {
	for _, index := range m.nodes {
		h := m.sim.Hosts[index]
		snapshot := h.Snapshot()
		if snapshot == nil {
			continue
		}
		for p, port := range snapshot.Ports {
			if c := h.Cable(node.PortID(p)); c.Direct() && port.Up && port.Exchanges > 0 {
				if m.linkError == nil {
					m.linkError = new(ptp.Span)
				}
				*m.linkError = max(*m.linkError, (port.LinkDelay - c.Delay).Abs())
			}
		}
	}
}

func (m *meter) figures() Figures {
	f := Figures{
		Errors: m.all.errors(), Median: m.sizes.median(m.all.count), Samples: m.all.count,
		LinkDelayError: m.linkError, Worst: m.worst.points,
	}
	if lock := m.unlocked + m.every; lock < m.from {
		f.Lock = &lock
	}
	for _, p := range m.peaks {
		if p.Error > 2*f.Max {
			f.Settling = p.At + m.every
		}
	}
	running, synchronised := 0, 0
	for _, index := range m.nodes {
		if h := m.sim.Hosts[index]; h.Running() {
			running++
			if h.State().Synchronised() {
				synchronised++
			}
		}
	}
	f.Synchronised = running > 0 && synchronised == running
	return f
}
