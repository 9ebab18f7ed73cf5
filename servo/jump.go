package servo

import (
	"math"
	"slices"

	"gptpd/ptp"
)

const (
	maxSuspects = 16
	// maxQueue is the longest wait that is put down to a switch.
	maxQueue ptp.Span = 2e6
	// maxTick is the coarsest resolution of timestamps that is allowed for.
	maxTick ptp.Span = 2500
	// maxTurn is the largest change of rate that is believed.
	maxTurn = 2000 * ptp.PPM
)

// suspects are the recent samples that an Estimate rejected.
type suspects struct {
	n    int
	run  int                  // rejections since the last accepted sample
	list [maxSuspects]suspect // oldest first
}

type suspect struct {
	sample
	residual ptp.Span
	acquits  int // samples accepted since
}

func (s *suspects) held() []suspect { return s.list[:s.n] }

func (s *suspects) add(newest suspect) {
	if s.n == maxSuspects {
		s.n = copy(s.list[:], s.list[1:])
	}
	s.list[s.n] = newest
	s.n++
	s.run++
}

// acquit notes an accepted sample. Behind a queue, one that came early is not
// refuted by one that came later, so it stays for a while.
func (s *suspects) acquit(queued bool) {
	kept := 0
	for _, old := range s.held() {
		if old.acquits++; queued && old.residual > 0 && old.acquits < maxSuspects {
			s.list[kept] = old
			kept++
		}
	}
	s.n, s.run = kept, 0
}

// doubt handles a rejected sample. It and the other suspects may show a step,
// a change of rate, or that the noise has grown.
func (e *Estimate) doubt(s sample) Verdict {
	if e.suspects.n > 0 && s.x.Sub(e.suspects.list[e.suspects.n-1].x) <= 0 {
		e.suspects.n = 0
	}
	residual := s.y.Sub(e.mapping.At(s.x))
	e.suspects.add(suspect{sample: s, residual: residual})
	spread, trusted := e.spread(), e.support > 3

	// The smaller the jump, the more it looks like noise, and the less harm waiting does.
	witnesses, patience := 5, 8
	if residual.Abs() > 1e3+10*spread {
		witnesses = 3
	}
	if e.path.Queued {
		patience = 3 * maxSuspects
		if trusted && residual < 0 && residual > -maxQueue && e.suspects.run < maxSuspects {
			return Rejected
		}
	}
	var room [maxSuspects]sample
	if group := e.agreeing(room[:0], 0, 0, spread); trusted && len(group) >= witnesses && s.x.Sub(e.last.x) > 0 {
		e.step(group, residual)
		return Jumped
	}
	for first, old := range e.suspects.held()[:e.suspects.n-1] {
		turn := ptp.Rate(e.apart(old.sample, s) / old.x.Sub(s.x))
		if group := e.agreeing(room[:0], first, turn, spread); turn.Abs() < maxTurn && len(group) > 3 &&
			(len(group) >= witnesses || !trusted) {
			e.restart(group, e.noise)
			return Jumped
		}
	}
	if e.suspects.run >= patience && e.suspects.n > 4 {
		e.widen()
		return Jumped
	}
	if n := e.suspects.n; e.suspects.run > 1 && n > 1 && (e.suspects.list[n-2].residual-residual).Abs() < 0.7*residual.Abs() {
		return Disputed
	}
	return Rejected
}

// spread is how far two samples may differ by noise alone.
func (e *Estimate) spread() ptp.Span { return ptp.Span(gate*math.Sqrt(2*e.noise)) + gateSlack }

// apart returns a's residual minus b's, exactly even when both are years.
func (e *Estimate) apart(a, b sample) ptp.Span {
	return a.y.Sub(b.y) - e.mapping.At(a.x).Sub(e.mapping.At(b.x))
}

// agreeing appends the suspects from first on that lie on a line through the
// newest, turned that far from the estimate.
func (e *Estimate) agreeing(group []sample, first int, turn ptp.Rate, spread ptp.Span) []sample {
	newest := e.suspects.list[e.suspects.n-1].sample
	for _, s := range e.suspects.held()[first:] {
		if (e.apart(s.sample, newest) - s.x.Sub(newest.x)*ptp.Span(turn)).Abs() <= spread {
			group = append(group, s.sample)
		}
	}
	return group
}

// step moves the phase to the group's, and keeps all that was learnt about the rate.
func (e *Estimate) step(group []sample, size ptp.Span) {
	newest := group[len(group)-1]
	var sum ptp.Span
	for _, s := range group {
		sum += e.apart(s, newest)
	}
	*e.suspects = suspects{}
	// A second shift takes up what the first loses to rounding when it is years long.
	e.Shift(size)
	e.Shift(newest.y.Sub(e.mapping.At(newest.x)) + sum/ptp.Span(len(group)))
	e.bank.loosen(1 / float64(len(group)))
	// A very small step, or a small one that comes again, is more likely a coarse tick, which is noise.
	again := e.stepped > 0 && e.support-e.stepped < noiseMemory
	if size.Abs() < 100 || (again && size.Abs() < maxTick) {
		e.bank.scaleNoise(1 + float64(size*size)/(12*e.noise))
	}
	e.stepped = e.support
	e.take(newest)
}

func (e *Estimate) restart(group []sample, noise float64) {
	e.support, e.stepped, e.noise, *e.suspects = 0, 0, noise, suspects{}
	for _, s := range group {
		if e.Plausible(s.x, s.y) {
			e.take(s)
		}
	}
}

// widen starts again with the noise that the suspects show among themselves.
func (e *Estimate) widen() {
	var room [maxSuspects]sample
	var bendRoom [maxSuspects]ptp.Span
	group, bends := room[:0], bendRoom[:0]
	for _, s := range e.suspects.held() {
		group = append(group, s.sample)
	}
	for i := 2; i < len(group); i++ {
		a, b, c := group[i-2], group[i-1], group[i]
		bends = append(bends, (b.y.Sub(a.y) - c.y.Sub(a.y)*b.x.Sub(a.x)/c.x.Sub(a.x)).Abs())
	}
	slices.Sort(bends)
	// The median distance of a sample from its neighbours' chord is about 0.83 standard deviations.
	deviation := min(float64(bends[len(bends)/2])/0.83, float64(maxQueue))
	e.restart(group[len(group)-4:], max(deviation*deviation, min(4*e.noise, float64(maxQueue*maxQueue))))
}
