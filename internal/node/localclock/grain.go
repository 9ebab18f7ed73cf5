package localclock

import (
	"math"

	"gptpd/ptp"
)

// Many clocks can run only at whole multiples of some smallest change of frequency, their grain, while the kernel
// reports the frequency that was asked for. Crystal time is worked out from the booked rate: the one believed to be in force.
// The grain shows when the clock is compared with a smooth time: its phase follows a staircase of the requests better than
// the requests themselves. A batch is the run of comparisons that one fit is made over.

// These govern how often a grain is looked for. All are tuned.
const (
	// A batch is first tried at firstBatch comparisons, then at each doubling up to lastBatch.
	firstBatch = 128
	lastBatch  = 512
	// A batch that fills within shortestBatch has changes so close together that no grain matters.
	shortestBatch ptp.Span = 2e9
	// A gap of gapIntervals times the usual between comparisons ends a batch.
	gapIntervals = 16
	// maxChanges bounds the changes of frequency in a batch.
	maxChanges = 2 * lastBatch
	// After a batch that showed nothing new, comparisons are skipped: twice as many each time, up to maxRest.
	maxRest = 32 * lastBatch
	// It takes firstEvidence to believe in a grain, and laterEvidence to change the model. Below someEvidence a batch is not worth growing.
	firstEvidence = 25
	laterEvidence = 12
	someEvidence  = 8
	// Two batches agree if neither finds a grain that is more than agreementRatio times the other's.
	agreementRatio = 1.5
)

// These limit how far a clock strays from its booked rate between changes of rate. Both are tuned.
const (
	// Until a grain is known or ruled out, what looks like noise may be the clock's own ripple, up to rippleNoises times that.
	rippleNoises = 3
	// A known grain may be wrong by grainDoubt of itself.
	grainDoubt = 0.5
)

// grainModel says which rate a clock really takes for each request. The zero value is a clock with no grain.
type grainModel struct {
	// Requests from edge plus k times size, up to the next such, all give one rate: the middle of that cell, plus shift.
	size, edge, shift ptp.Rate
}

func (m *grainModel) middleOf(request ptp.Rate) ptp.Rate {
	cell := math.Floor(float64((request - m.edge) / m.size))
	return m.edge + (ptp.Rate(cell)+0.5)*m.size
}

// applied returns the rate that a request gives.
func (m *grainModel) applied(request ptp.Rate) ptp.Rate {
	if m.size == 0 {
		return request
	}
	return m.middleOf(request) + m.shift
}

// requestFor returns a request that gives the rate closest to the one wanted. It keeps to the
// middle half of its cell, where a slightly wrong edge does no harm and a wrong model still shows.
func (m *grainModel) requestFor(wanted ptp.Rate) ptp.Rate {
	if m.size == 0 {
		return wanted
	}
	middle := m.middleOf(wanted - m.shift)
	return middle + (wanted-m.shift-middle)/2
}

// grain learns a clock's grainModel.
type grain struct {
	model grainModel
	// decided is true once a batch has shown a grain, or shown none.
	decided bool
	// queued is true if the comparisons come through a plain switch. candidate is then the size that the last batch found, or 0.
	queued    bool
	candidate ptp.Rate
	// rest is the number of comparisons still to skip, and nextRest what it will be set to.
	rest, nextRest int
	// The batch counts from the comparison at origin and reference. request and applied are in force now.
	origin, reference ptp.Time
	request, applied  ptp.Rate
	route             Route
	batch             batch
	trial             trial
}

func (g *grain) coarse() bool { return g.model.size > 0 }

// interrupt drops the batch, as crystal time has slipped.
func (g *grain) interrupt() {
	g.batch.comparisons = g.batch.comparisons[:0]
	g.batch.changes = g.batch.changes[:0]
	g.trial.running = false
}

// record notes a request that took effect at a crystal time, and the rate that was booked for it.
func (g *grain) record(at ptp.Time, request, applied ptp.Rate) {
	g.request = request
	g.applied = applied
	if len(g.batch.changes) > 0 && len(g.batch.changes) < maxChanges {
		g.batch.changes = append(g.batch.changes, rateChange{at.Sub(g.origin), request, applied})
	}
}

// compare notes that a smooth time read reference at a crystal time.
func (g *grain) compare(now ptp.Mono, at, reference ptp.Time) {
	if g.rest > 0 {
		g.rest--
		return
	}
	b := &g.batch
	if g.trial.running && g.trial.full() {
		return
	}
	if b.endsBefore(at.Sub(g.origin)) {
		g.interrupt()
	}
	if len(b.comparisons) == 0 {
		g.origin = at
		g.reference = reference
		b.changes = append(b.changes, rateChange{0, g.request, g.applied})
	}
	elapsed := at.Sub(g.origin)
	b.comparisons = append(b.comparisons, comparison{elapsed, elapsed - reference.Sub(g.reference)})

	count := len(b.comparisons)
	if !b.full() && count != firstBatch && count != 2*firstBatch {
		return
	}
	if count < firstBatch || elapsed < shortestBatch {
		g.judge(finding{model: g.model, steady: true}, b.full())
		return
	}
	g.trial.start(now, *b)
}

func (b *batch) full() bool { return len(b.comparisons) == lastBatch || len(b.changes) == maxChanges }

// endsBefore reports whether a comparison comes after a gap. Whatever the two times did in that could pass for a grain.
func (b *batch) endsBefore(next ptp.Span) bool {
	intervals := len(b.comparisons) - 1
	if intervals < 1 {
		return false
	}
	last := b.comparisons[intervals].at
	return next-last > gapIntervals*last/ptp.Span(intervals)
}

// tick gives a trial its turn, if that is due.
func (g *grain) tick(now ptp.Mono) {
	if now < g.trial.deadline() {
		return
	}
	result, finished := g.trial.turn(now, g.model)
	if finished {
		g.judge(result, g.trial.full())
	}
}

// judge takes a better model, or lets the batch grow further unless it is full.
func (g *grain) judge(found finding, full bool) {
	switch {
	case !found.steady:
		g.interrupt()
		return
	case found.evidence > firstEvidence && g.needsConfirming(found.model.size):
		g.candidate = found.model.size
		g.interrupt()
		return
	case found.evidence > firstEvidence || (found.evidence > laterEvidence && g.coarse()):
		g.model = found.model
		g.nextRest = 0
	case !full && (found.evidence > someEvidence || g.coarse()):
		return
	case !g.coarse():
		// A known grain is followed without a rest, as the crystal's drift takes the requests to new cells.
		g.nextRest = min(max(2*g.nextRest, firstBatch), maxRest)
		g.rest = g.nextRest
	}
	g.decided = true
	g.candidate = 0
	g.interrupt()
}

// needsConfirming reports whether a second batch must find a grain too. Behind a switch, the
// steering follows the Syncs that waited a little, and a staircase can fit that by chance.
func (g *grain) needsConfirming(size ptp.Rate) bool {
	agrees := size < agreementRatio*g.candidate && g.candidate < agreementRatio*size
	return g.queued && !g.coarse() && !agrees
}

// RippleError bounds how far the primary clock strays from its booked rate, given the noise of the comparisons.
func (s *Set) RippleError(noise ptp.Span) ptp.Span {
	c := s.primary
	switch {
	case !s.checksSteps(c) || !s.steerable(c):
		return 0
	case !c.grain.decided:
		return rippleNoises * noise
	}
	return ptp.Span(s.RateError()) * ptp.SpanOf(fastRead)
}

// RateError bounds how far the primary clock's rate is from the booked one. That adds up once there is no time to compare it with.
func (s *Set) RateError() ptp.Rate { return grainDoubt * s.primary.grain.model.size }

// Route tells apart the ways by which a time can reach the node. It is a port's index, or ByPulses.
type Route int

// ByPulses is the Route of a pulse input.
const ByPulses Route = -1

// Compare notes that the time which the node follows read reference at a timestamp of the primary clock's, in crystal time.
func (s *Set) Compare(now ptp.Mono, by Route, at, reference ptp.Time) {
	s.primary.grain.queued = false
	s.compare(now, by, at, reference)
}

// CompareQueued is Compare for a time that has come through a plain switch.
func (s *Set) CompareQueued(now ptp.Mono, by Route, at, reference ptp.Time) {
	s.primary.grain.queued = true
	s.compare(now, by, at, reference)
}

func (s *Set) compare(now ptp.Mono, by Route, at, reference ptp.Time) {
	c := s.primary
	if by != c.grain.route {
		// Each route has a delay of its own. The step between them moves the steering, and so would pass for a grain.
		c.grain.route = by
		c.grain.interrupt()
	}
	if s.checksSteps(c) && c.steering.written && c.step.phase == idle {
		c.grain.compare(now, at, reference)
	}
}
