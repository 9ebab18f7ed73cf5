package servo

import (
	"math"
	"slices"

	"gptpd/ptp"
)

// A queue can only delay a sample. So those that did not wait lie on one line, the
// minimum-delay envelope, and all others lie behind it. On a queued path, an Estimate
// changes its mind only when the recent samples show an envelope that it does not match.
//
// The candidates are the edges of the samples' upper convex hull. If waits alone had
// spread n samples over a depth D, the share of them within w of a candidate would be
// f = w/D. The evidence for a candidate that has the share p there is the log-likelihood ratio
//
//	n (p ln(p/f) + (1-p) ln((1-p)/(1-f)))
//
// which leaves out the two samples that fix the line. All of these constants are tuned.
const (
	// envelopeWindow is how many recent samples are kept.
	envelopeWindow = 64
	// envelopeEvidence is what an envelope needs. It needs twice that to overrule an estimate that lies ahead of it.
	envelopeEvidence = 10
	// An envelope is at least envelopeNoises times the noise wide. One that is wider takes up at most one part in envelopeParts of the depth.
	envelopeNoises = 4
	envelopeParts  = 4
	// A run of rejected samples is too long for chance at longRunGaps times the mean gap between accepted ones, and at least at shortestLongRun.
	longRunGaps     = 8
	shortestLongRun = 16
	// gapMemory is the number of gaps that their mean runs over.
	gapMemory = 32
	// maxQueueDelay is the longest wait that is put down to a switch.
	maxQueueDelay ptp.Span = 2e6
)

// searchLengths are the numbers of latest samples that are searched. Older ones may come from before a jump.
var searchLengths = [...]int{4, 6, 8, 12, 16, 24, 32, 48, envelopeWindow}

// window is what an Estimate remembers of a queued path.
type window struct {
	recent []sample // oldest first
	// run counts the samples rejected since the last accepted one, and meanRun is what that usually comes to.
	run     int
	meanRun float64
}

func (w *window) clear() {
	w.recent = w.recent[:0]
	w.run = 0
}

// add keeps a sample. It drops the others if crystal time has gone back.
func (w *window) add(newest sample) {
	if n := len(w.recent); n > 0 && newest.x.Sub(w.recent[n-1].x) <= 0 {
		w.recent = w.recent[:0]
	}
	if len(w.recent) == envelopeWindow {
		w.recent = slices.Delete(w.recent, 0, 1)
	}
	w.recent = append(w.recent, newest)
}

func (w *window) endRun() {
	w.meanRun += (float64(w.run) - w.meanRun) / gapMemory
	w.run = 0
}

// longRun returns how many rejected samples in a row are too many for chance.
func (w *window) longRun() int {
	return min(max(int(longRunGaps*(1+w.meanRun)), shortestLongRun), envelopeWindow)
}

// point is a sample as seen from the newest: x is how much later it came, and y how far it is ahead, at the estimate's present rate.
type point struct{ x, y ptp.Span }

// envelope is a line among points, with the samples that lie within width behind it.
type envelope struct {
	through    point
	rateChange ptp.Rate
	width      ptp.Span
	// length is the number of latest samples in which it was found.
	length   int
	evidence float64
}

func (l *envelope) distance(p point) ptp.Span {
	return l.through.y + (p.x-l.through.x)*ptp.Span(l.rateChange) - p.y
}

// noise returns the variance of the samples on the envelope.
func (l *envelope) noise() float64 {
	deviation := float64(l.width / envelopeNoises)
	return max(deviation*deviation, minNoise)
}

// envelopeSearch says what to look for.
type envelopeSearch struct {
	// shortest is the least number of samples to search, and evidence the least to settle for.
	shortest int
	evidence float64
	// Samples that are more than horizon behind the estimate are left out.
	horizon ptp.Span
	// leastDepth is how far the newest sample is from the estimate, which a queue would have to explain too.
	leastDepth ptp.Span
	// An envelope is from narrowest to usual wide. If there is none and mayWiden is true, it may be wider.
	narrowest, usual ptp.Span
	mayWiden         bool
}

// addQueued is Add on a queued path.
func (e *Estimate) addQueued(s sample) Verdict {
	w := &e.window
	w.add(s)
	if e.support > 0 && e.innovation(s) > e.gateWidth(s.x) {
		e.rollBack()
	}
	if !e.Plausible(s.x, s.y) {
		w.run = min(w.run+1, envelopeWindow)
		verdict := Jumped
		switch {
		case e.jumpToEnvelope(s):
		case e.support < lineSupport && e.innovation(s) > 0:
			// The only sample so far has waited. The gate would widen until that wait passed for a rate.
			e.restart([]sample{s}, e.noise)
			verdict = Accepted
		default:
			return Rejected
		}
		w.run = 0
		e.checkpoint.drop()
		return verdict
	}
	w.endRun()
	if e.narrowToEnvelope(s) {
		e.checkpoint.drop()
		return Jumped
	}
	switch innovation := e.innovation(s); {
	case e.support < lineSupport:
	case innovation < -e.spread():
		e.holdCheckpoint()
	case innovation <= e.spread():
		e.checkpoint.drop()
	}
	e.acceptPlausible(s)
	return Accepted
}

// narrowToEnvelope rescues an estimate that has taken waits for noise. If the samples
// within its gate have an envelope that is narrower than that noise, it moves there.
func (e *Estimate) narrowToEnvelope(newest sample) bool {
	search := envelopeSearch{
		shortest: min(shortestLongRun, len(e.window.recent)), evidence: envelopeEvidence, horizon: e.gateWidth(newest.x),
		narrowest: envelopeNoises * e.path.Noise, usual: maxQueueDelay,
	}
	if e.Noise() <= search.narrowest || e.innovation(newest) < 0 {
		return false
	}
	line, found := e.findEnvelope(&search)
	if !found || line.width >= e.Noise() {
		return false
	}
	var buffer [envelopeWindow]sample
	group := e.appendMembers(buffer[:0], &line)
	if e.support <= envelopeWindow || e.turns(group, line.width) {
		e.restartOn(&line, group)
		return true
	}
	// The rate rests on more samples than the envelope does, and fits it.
	e.noise = line.noise()
	e.bank.narrowNoise(e.noise)
	e.step(group, e.innovation(newest))
	return true
}

// turns reports whether any of a group is further than width from a line through the newest at the estimate's rate.
func (e *Estimate) turns(group []sample, width ptp.Span) bool {
	newest := group[len(group)-1]
	return slices.ContainsFunc(group, func(s sample) bool { return e.difference(s, newest).Abs() > width })
}

// jumpToEnvelope moves the estimate to an envelope that has the newest sample on it, although that is outside the gate.
func (e *Estimate) jumpToEnvelope(newest sample) bool {
	w := &e.window
	innovation := e.innovation(newest)
	trusted := e.support >= trustedSupport
	search := envelopeSearch{
		evidence: envelopeEvidence, horizon: ptp.Span(math.Inf(1)), leastDepth: innovation.Abs(),
		narrowest: envelopeNoises * min(e.path.Noise, e.Noise()), usual: e.spread(),
	}
	mayHaveWaited := trusted && innovation < 0 && innovation > -maxQueueDelay
	runIsLong := w.run >= w.longRun()
	if mayHaveWaited && !runIsLong {
		return false
	}
	if mayHaveWaited {
		search.shortest = w.longRun()
		search.evidence = 2 * envelopeEvidence
	}
	// A long run may also mean that the noise has grown.
	search.mayWiden = runIsLong
	line, found := e.findEnvelope(&search)
	if !found {
		return false
	}
	var buffer [envelopeWindow]sample
	group := e.appendMembers(buffer[:0], &line)
	if trusted && !e.turns(group, e.spread()) && newest.x.Sub(e.last.x) > 0 {
		e.step(group, innovation)
		w.clear()
	} else {
		e.restartOn(&line, group)
	}
	return true
}

// restartOn forgets every sample but the group, which are those on the line.
func (e *Estimate) restartOn(line *envelope, group []sample) {
	newest := group[len(group)-1]
	// The old rate may be so wrong that a fresh filter would let in none of the group but the first.
	e.mapping = Line(newest.x, newest.y, e.mapping.RateAt(newest.x)+line.rateChange)
	e.restart(group, line.noise())
}

func (e *Estimate) pointOf(s sample) point {
	newest := e.window.recent[len(e.window.recent)-1]
	later := s.x.Sub(newest.x)
	return point{later, s.y.Sub(newest.y) - later.Scale(e.mapping.RateAt(newest.x))}
}

// appendMembers appends the samples that lie on an envelope.
func (e *Estimate) appendMembers(group []sample, line *envelope) []sample {
	recent := e.window.recent
	for _, s := range recent[len(recent)-line.length:] {
		if line.distance(e.pointOf(s)) <= line.width {
			group = append(group, s)
		}
	}
	return group
}

// findEnvelope returns an envelope that has the newest sample on it, from as few of the latest samples as show one.
func (e *Estimate) findEnvelope(search *envelopeSearch) (line envelope, found bool) {
	recent := e.window.recent
	rate := e.mapping.RateAt(recent[len(recent)-1].x)
	var buffer [envelopeWindow]point
	for _, length := range searchLengths {
		length = min(length, len(recent))
		if length < search.shortest {
			continue
		}
		points := buffer[:0]
		for _, s := range recent[len(recent)-length:] {
			if e.innovation(s) >= -search.horizon {
				points = append(points, e.pointOf(s))
			}
		}
		// A crystal's drift bends the envelope. Over t seconds, it then lies within drift × t²/8 of a line.
		seconds := recent[len(recent)-1].x.Sub(recent[len(recent)-length].x).Seconds()
		line = search.best(points, search.usual+ptp.Span(maxUnseenDrift*seconds*seconds/8))
		if line.evidence < search.evidence && search.mayWiden {
			line = search.best(points, maxQueueDelay)
		}
		line.length = length
		found = line.evidence >= search.evidence && line.distance(point{}) <= line.width && (rate+line.rateChange).Abs() < maxRateChange
		if found || length == len(recent) {
			break
		}
	}
	return line, found
}

// best returns the candidate with the most evidence, among those no wider than widest.
func (search *envelopeSearch) best(points []point, widest ptp.Span) (best envelope) {
	var buffer [envelopeWindow]point
	hull := appendUpperHull(buffer[:0], points)
	for i := 1; i < len(hull); i++ {
		line := envelope{through: hull[i], rateChange: slope(hull[i-1], hull[i])}
		search.weigh(&line, points, widest)
		if line.evidence > best.evidence {
			best = line
		}
	}
	return best
}

func slope(from, to point) ptp.Rate { return ptp.Rate((to.y - from.y) / (to.x - from.x)) }

// appendUpperHull appends the corners of the upper convex hull of points that are in order of x.
func appendUpperHull(hull, points []point) []point {
	for _, p := range points {
		for n := len(hull); n >= lineSupport && slope(hull[n-2], hull[n-1]) <= slope(hull[n-1], p); n-- {
			hull = hull[:n-1]
		}
		hull = append(hull, p)
	}
	return hull
}

// weigh gives a line the width at which it has the most evidence.
func (search *envelopeSearch) weigh(l *envelope, points []point, widest ptp.Span) {
	var buffer [envelopeWindow]ptp.Span
	distances := buffer[:0]
	for _, p := range points {
		distances = append(distances, l.distance(p))
	}
	slices.Sort(distances)
	depth := min(max(distances[len(distances)-1], search.leastDepth), maxQueueDelay)
	widest = max(min(widest, depth/envelopeParts), search.narrowest)
	others := distances[lineSupport:]
	for i, distance := range others {
		width := max(distance, search.narrowest)
		if width > widest {
			return
		}
		if evidence := crowding(i+1, len(others), float64(width/depth)); evidence > l.evidence {
			l.evidence = evidence
			l.width = width
		}
	}
}

// crowding returns the evidence that members of count samples are more than the share that chance would give.
func crowding(members, count int, chance float64) float64 {
	share := float64(members) / float64(count)
	if share <= chance {
		return 0
	}
	evidence := float64(members) * math.Log(share/chance)
	if members < count {
		evidence += float64(count-members) * math.Log((1-share)/(1-chance))
	}
	return evidence
}
