package localclock

import (
	"math"

	"gptpd/ptp"
)

// These govern the search for a grain. All are tuned.
const (
	// leastGrain is the smallest worth knowing, as it moves a clock by 4 ns between two Syncs. None is looked for beyond largestGrain.
	leastGrain   = 30 * ptp.PPB
	largestGrain = 10 * ptp.PPM
	// A grain that is wider than all the requests is tried with wideEdges edges among them.
	wideEdges = 12
	// Narrower ones are tried in steps of sizeRatio, down to maxCells among the requests, each with narrowEdges edges.
	sizeRatio   = 1.25
	maxCells    = 32
	narrowEdges = 8
	// The best model is promising if its cost is below that share of the cost of none.
	promising = 0.95
	// It is then refined over fineSteps values to either side.
	fineSteps = 6
	// leastCrossings is how often the requests must change cells, so that no single event can be explained away.
	leastCrossings = 12
	// Each half of a batch must show one part in halfParts of what the whole does.
	halfParts = 3
	// A batch is steady if neither half costs more than steadyRatio times the other.
	// Differences below leastCost, in ns², do not count.
	steadyRatio = 4
	leastCost   = 1
	// settling is the number of comparisons that the scoring filter gets to find the trend.
	settling = 8
)

// batch is a stretch of a clock's life. Its times count from its start.
type batch struct {
	comparisons []comparison
	changes     []rateChange
}

// comparison is how far crystal time, as booked, had got ahead of a smooth time.
type comparison struct{ at, ahead ptp.Span }

// rateChange is a request, and the rate that was booked for it.
type rateChange struct {
	at              ptp.Span
	request, booked ptp.Rate
}

// finding is the model that explains a batch best.
type finding struct {
	model grainModel
	// evidence is for that model against the present one: twice the logarithm of their likelihood ratio.
	evidence float64
	// steady is false if the other time was not smooth even by that model, and then the batch shows nothing.
	steady bool
}

// fit returns the best model, and count × ln(present cost / best cost) as the evidence for it.
func (t *trial) fit(present grainModel) finding {
	var best grainModel
	presentCost, gain := t.bestCost(present)
	bestCost, bestGain := presentCost, gain
	if present != (grainModel{}) {
		bestCost, bestGain = t.bestCost(grainModel{})
	}
	// Refining costs more than the search, and is not spent on a model that is no better than none.
	found, ok := t.search(gain, bestCost*promising)
	if ok && t.crossings(found) >= leastCrossings {
		found = t.refine(found, gain)
		if cost, foundGain := t.bestCost(found); cost < bestCost {
			best = t.centred(found)
			bestGain = foundGain
		}
	}
	count := len(t.comparisons)
	gained := math.Log(presentCost / t.cost(best, bestGain))
	// A grain must show in both halves, as a jump of the other time can look like one where it happens.
	middle := (settling + count) / 2
	earlyCost := t.costOver(best, bestGain, settling, middle, noLimit)
	lateCost := t.costOver(best, bestGain, middle, count, noLimit)
	early := t.costOver(present, gain, settling, middle, noLimit) / earlyCost
	late := t.costOver(present, gain, middle, count, noLimit) / lateCost
	return finding{
		model:    best,
		evidence: float64(count) * min(gained, halfParts*math.Log(min(early, late))),
		steady:   max(earlyCost, lateCost) <= steadyRatio*min(earlyCost, lateCost)+leastCost,
	}
}

// search returns the best of a coarse grid of models, if any costs less than limit.
func (t *trial) search(gain, limit float64) (best grainModel, found bool) {
	lowest, highest := t.changes[0].request, t.changes[0].request
	for _, change := range t.changes {
		lowest = min(lowest, change.request)
		highest = max(highest, change.request)
	}
	span := highest - lowest

	try := func(model grainModel) {
		if cost := t.costOver(model, gain, settling, len(t.comparisons), limit); cost < limit {
			best = model
			limit = cost
			found = true
		}
	}
	// The steering hunts around an edge, so the requests themselves are the places to try.
	for k := range wideEdges {
		edge := t.changes[(2*k+1)*len(t.changes)/(2*wideEdges)].request
		if size := t.wideSize(edge, span, gain); size >= leastGrain && size <= largestGrain {
			try(grainModel{size: size, edge: edge})
		}
	}
	for size := max(leastGrain, span/maxCells); size < span; size *= sizeRatio {
		for k := range narrowEdges {
			// The edge lies in the middle of the requests, so that refining the size leaves it in place.
			share := (ptp.Rate(k)+0.5)/narrowEdges - 0.5
			try(grainModel{size: size, edge: lowest + span/2 + share*size})
		}
	}
	return best, found
}

// wideSize returns the best size for a grain with only that edge among the requests. The cost is a parabola in it.
func (t *trial) wideSize(edge, span ptp.Rate, gain float64) ptp.Rate {
	unit := span + leastGrain
	once := t.cost(grainModel{size: unit, edge: edge}, gain)
	twice := t.cost(grainModel{size: 2 * unit, edge: edge}, gain)
	thrice := t.cost(grainModel{size: 3 * unit, edge: edge}, gain)
	curvature := once - 2*twice + thrice
	if !(curvature > 0) {
		return 0
	}
	return unit * ptp.Rate(2-(thrice-once)/(2*curvature))
}

// refine improves a model's edge and size in turn.
func (t *trial) refine(model grainModel, gain float64) grainModel {
	for _, scale := range [...]ptp.Rate{1, 1.0 / 4, 1.0 / 16} {
		model = t.scan(model, grainModel{edge: scale * model.size / (4 * fineSteps)}, gain)
		model = t.scan(model, grainModel{size: scale * model.size * (sizeRatio - 1) / fineSteps}, gain)
	}
	return model
}

// scan returns the best model within fineSteps strides of one. Of several that are equally good, it takes the middle one.
func (t *trial) scan(from, stride grainModel, gain float64) grainModel {
	at := func(steps ptp.Rate) grainModel {
		return grainModel{size: from.size + steps*stride.size, edge: from.edge + steps*stride.edge}
	}
	const tie = 1e-6
	bestCost := math.Inf(1)
	var first, last ptp.Rate
	for steps := ptp.Rate(-fineSteps); steps <= fineSteps; steps++ {
		cost := t.cost(at(steps), gain)
		if cost < bestCost*(1-tie) {
			bestCost = cost
			first = steps
		}
		if cost < bestCost*(1+tie) {
			last = steps
		}
	}
	return at((first + last) / 2)
}

// centred shifts a model so that its mean rate is the one booked so far, and crystal time keeps its rate.
func (t *trial) centred(model grainModel) grainModel {
	var sum ptp.Rate
	for _, change := range t.changes {
		sum += change.booked - model.applied(change.request)
	}
	model.shift = sum / ptp.Rate(len(t.changes))
	return model
}

func (t *trial) crossings(model grainModel) int {
	count := 0
	for i := 1; i < len(t.changes); i++ {
		if model.middleOf(t.changes[i].request) != model.middleOf(t.changes[i-1].request) {
			count++
		}
	}
	return count
}

// bestCost returns a model's cost with the filter that suits it best, and that filter's gain.
func (t *trial) bestCost(model grainModel) (cost, gain float64) {
	cost = math.Inf(1)
	for _, g := range [...]float64{0.01, 0.04, 0.1, 0.2, 0.35, 0.55, 0.8} {
		if c := t.cost(model, g); c < cost {
			cost = c
			gain = g
		}
	}
	return cost, gain
}

// cost books the batch again by a model, and returns how badly the result can be
// predicted: the variance of an alpha-beta filter's innovations, for that alpha.
func (t *trial) cost(model grainModel, alpha float64) float64 {
	return t.costOver(model, alpha, settling, len(t.comparisons), noLimit)
}

// noLimit lets costOver run to the end.
const noLimit = math.MaxFloat64

// rebook works out costOver. It stops once the cost is sure to pass limit, which for most models is soon.
func (t *trial) rebook(model grainModel, alpha float64, first, end int, limit float64) float64 {
	count := float64(end - first)
	beta := alpha * alpha / (2 - alpha)
	// misbooked is how far the model says that booked crystal time has run ahead by the time reached. It grows at excess.
	var misbooked, reached, excess ptp.Span
	var phase, rate, sum, squares float64
	phaseGain, rateGain := 1.0, 1.0
	next := 0
	for i := 1; i < end; i++ {
		now := t.comparisons[i]
		t.budget--
		for ; next < len(t.changes) && t.changes[next].at < now.at; next++ {
			change := &t.changes[next]
			misbooked += excess * (change.at - reached)
			reached = change.at
			excess = ptp.Span(model.applied(change.request) - change.booked)
		}
		measured := float64(now.ahead - misbooked - excess*(now.at-reached))
		elapsed := float64(now.at - t.comparisons[i-1].at)
		phase += rate * elapsed
		innovation := measured - phase

		// The filter starts as a least-squares line, and settles at its own gains.
		if phaseGain > alpha || rateGain > beta {
			points := float64(i + 1)
			weight := 1 / (points * (points + 1))
			phaseGain = max(alpha, 2*(2*points-1)*weight)
			rateGain = max(beta, 6*weight)
		}
		phase += phaseGain * innovation
		rate += rateGain / elapsed * innovation
		if i < first {
			continue
		}
		sum += innovation
		squares += innovation * innovation
		// The squares about their mean can only grow with more innovations.
		if seen := float64(i + 1 - first); squares*seen-sum*sum > limit*count*seen {
			return limit
		}
	}
	// A steady drift gives the innovations a mean, which says nothing of the model.
	return squares/count - sum*sum/(count*count)
}
