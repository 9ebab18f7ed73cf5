package servo

import (
	"math"

	"gptpd/ptp"
)

// No one bandwidth suits both a quiet crystal and an engine bay, so a bank runs
// a ladder of them and weighs each by how well it has been predicting. Each rung
// has one model whose rate wanders and one whose drift does.
const (
	rungs      = 18
	slowest    = 0.012 // rad/s, at the nominal interval
	rungRatio  = 1.8
	nominal    = 0.125 // s
	modelCount = 2 * rungs
	// Faster rungs than this must earn their weight, or they would let in any early outlier.
	usual = 5 // rad/s

	// Weight leaks to the neighbouring rungs and never falls below a floor, so
	// that a change of conditions is followed within a few samples.
	leak        = 3e-4
	weightFloor = 1e-7
	// Models below this weight may be far off, and are left out of the result.
	negligible = 1e-3

	// caution widens the forecast: a calm spell can make the wander look a rung lower than it is.
	caution = 1.7

	// noiseMemory is the number of samples over which noise is learnt.
	noiseMemory = 400
	// rateDoubt is the standard deviation of a rate not yet measured, in ns/s.
	rateDoubt = 200e3
)

type bank struct {
	active   int     // faster models than these would only repeat the last sample
	interval float64 // about the shortest between recent samples
	learnt   float64 // how many samples the noise rests on
	models   [modelCount]model
}

func (b *bank) start(rate ptp.Rate, noise float64) {
	bandwidth := slowest
	for i := 0; i < modelCount; i += 2 {
		m := model{rate: float64(rate / ptp.PPB), p00: 1, p11: rateDoubt * rateDoubt / noise, noise: noise}
		fourth := bandwidth * bandwidth * bandwidth * bandwidth * nominal
		prior := 1.0 / rungs
		if bandwidth > usual {
			prior *= negligible
		}
		wandering, drifting := m, m
		wandering.wander, wandering.weight = fourth, 0.8*prior
		drifting.swing, drifting.weight = fourth*bandwidth*bandwidth, 0.2*prior
		drifting.p22 = 20 * fourth * bandwidth
		b.models[i], b.models[i+1] = wandering, drifting
		bandwidth *= rungRatio
	}
	b.active, b.interval, b.learnt = modelCount, math.Inf(1), 0
}

// update takes in a phase measured dt after the last one, from that one.
func (b *bank) update(dt, measured float64) {
	b.fit(dt)
	b.learnt++
	// The first guess at the noise must fade faster than a plain mean would let it.
	noiseGain := max(3/(b.learnt+5), 1.0/noiseMemory)
	models := b.models[:b.active]
	total, best := 0.0, &models[0]
	for i := range models {
		m := &models[i]
		m.weight *= m.update(dt, measured, noiseGain)
		total += m.weight
		if m.weight > best.weight {
			best = m
		}
	}
	scale := 1 / max(total, math.SmallestNonzeroFloat64*0x1p60)
	var below [2]float64
	for i := range models {
		m := &models[i]
		own, near := m.weight*scale, below[i&1]
		if i+2 < len(models) {
			near += models[i+2].weight * scale
		}
		below[i&1], m.weight = own, own+leak*near+weightFloor
		// A model that has lost its way starts again from the best, to be of use when things calm down.
		if apart := m.phase - best.phase; own < negligible && apart*apart > 16*best.noise*(m.p00+best.p00) {
			m.adopt(best)
		}
	}
}

// fit switches off the rungs that are too fast for the rate at which samples come.
func (b *bank) fit(dt float64) {
	b.interval = min(dt, b.interval*1.25)
	cube := b.interval * b.interval * b.interval
	for b.active > 2 && b.models[b.active-2].wander*cube > 1000 {
		b.active -= 2
	}
	for ; b.active < modelCount && b.models[b.active].wander*cube < 50; b.active += 2 {
		for i := b.active; i < b.active+2; i++ {
			b.models[i].adopt(&b.models[i-2])
			b.models[i].weight = weightFloor
		}
	}
}

// blend returns the weighted mean of the models, anchored at the last sample,
// and the variance of a measurement. Where they disagree, that adds to the uncertainty.
func (b *bank) blend(x, y ptp.Time) (Mapping, float64) {
	var total, phase, rate, drift, noise float64
	models := b.models[:b.active]
	for i := range models {
		if m := &models[i]; m.weight >= negligible {
			total += m.weight
			phase += m.weight * m.phase
			rate += m.weight * m.rate
			drift += m.weight * m.drift
			noise += m.weight * m.noise
		}
	}
	if !(total > 0) {
		return Line(x, y, 0), b.models[0].noise
	}
	phase, rate, drift = phase/total, rate/total, drift/total
	result := Mapping{from: x, to: y.Add(ptp.Span(phase)), rate: rate, drift: drift}
	v := &result.variance
	for i := range models {
		if m := &models[i]; m.weight >= negligible {
			w, d0, d1, d2 := m.weight/total, m.phase-phase, m.rate-rate, m.drift-drift
			// Where wander swamps the noise between samples, the noise is easily underrated.
			v[0] += w * (m.noise*(m.p00+m.unforeseen/50) + d0*d0)
			v[1] += w * (m.noise*m.p01 + d0*d1) * 2
			v[2] += w * (m.noise*(m.p11*caution+m.p02) + d1*d1 + d0*d2)
			v[3] += w * (m.noise*(m.p12+m.wander*caution/3) + d1*d2)
			v[4] += w * (m.noise*m.p22 + d2*d2) / 4
			v[5] += w * m.noise * m.swing / 20
		}
	}
	return result, noise / total
}

// scaleNoise multiplies the noise variance by factor, and learns it afresh from there.
func (b *bank) scaleNoise(factor float64) {
	for i := range b.models {
		b.models[i].noise = max(b.models[i].noise*factor, minNoise)
	}
	b.learnt = min(b.learnt, 50)
}

// loosen makes the models forget their phase but for variance, in units of the noise.
func (b *bank) loosen(variance float64) {
	for i := range b.models {
		b.models[i].p00 += variance
	}
}

// allowNoise raises each model's noise until it expects a surprise of that
// variance after dt, and gives them all a fresh chance to explain what follows.
func (b *bank) allowNoise(dt, variance float64) {
	for i := range b.active {
		m := &b.models[i]
		trial := *m
		trial.update(dt, 0, 0)
		m.noise = max(m.noise, variance/(trial.unforeseen+1))
		m.weight = max(m.weight, 10*negligible)
	}
	b.learnt = min(b.learnt, 20)
}
