package servo

import "math"

// model is a Kalman filter over phase, rate and drift, in nanoseconds and
// seconds. Its covariances count in units of the measurement's variance, which
// it learns on the side, so its gains depend only on its bandwidth.
type model struct {
	phase, rate, drift           float64
	p00, p01, p02, p11, p12, p22 float64
	wander, swing                float64 // how fast the variances of rate and of drift grow
	noise                        float64 // the measurement's variance, in ns^2
	weight                       float64
	unforeseen                   float64 // the variance of the phase just before the last sample
}

// minNoise is the variance of rounding two timestamps to whole nanoseconds.
const minNoise = 1.0 / 6

// update moves on by dt, takes in a phase measured from the old origin, and
// makes that measurement the new origin. It returns the measurement's likelihood.
func (m *model) update(dt, measured, noiseGain float64) float64 {
	half := dt * dt / 2
	a0, a1, a2 := m.p00+dt*m.p01+half*m.p02, m.p01+dt*m.p11+half*m.p12, m.p02+dt*m.p12+half*m.p22
	b1, b2 := m.p11+dt*m.p12, m.p12+dt*m.p22
	wander, swing := m.wander*dt, m.swing*dt
	p00 := a0 + dt*a1 + half*a2 + half*(wander*(2.0/3)+swing*half*0.2)
	p01 := a1 + dt*a2 + dt*(wander*0.5+swing*half*0.25)
	p02 := a2 + swing*half*(1.0/3)
	p11 := b1 + dt*b2 + wander + swing*half*(2.0/3)
	p12 := b2 + swing*dt*0.5

	surprise := measured - (m.phase + dt*m.rate + half*m.drift)
	inverse := 1 / (p00 + 1)
	k1, k2 := p01*inverse, p02*inverse
	m.phase, m.unforeseen = -surprise*inverse, p00
	m.rate += dt*m.drift + k1*surprise
	m.drift += k2 * surprise
	m.p00, m.p01, m.p02 = p00*inverse, k1, k2
	m.p11, m.p12, m.p22 = p11-k1*p01, p12-k1*p02, m.p22+swing-k2*p02

	// Student's t with 15 degrees of freedom: no one sample decides between models.
	precision := inverse / m.noise
	square := surprise * surprise * precision
	tail := 1 + square*(1.0/15)
	tail *= tail
	tail *= tail
	m.noise = max(m.noise*(1+noiseGain*(min(square, gate*gate)-1)), minNoise)
	return math.Sqrt(precision) / (tail * tail)
}

// adopt takes over what another model knows, but keeps its own bandwidth and weight.
func (m *model) adopt(other *model) {
	wander, swing, weight := m.wander, m.swing, m.weight
	*m = *other
	m.wander, m.swing, m.weight = wander, swing, weight
	if swing == 0 {
		m.drift, m.p02, m.p12, m.p22 = 0, 0, 0, 0
	}
}
