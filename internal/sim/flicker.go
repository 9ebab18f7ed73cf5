package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"gptpd/ptp"
)

// Flicker noise is made as a sum of first-order Gauss-Markov processes. With time
// constants four times apart, the sum's Allan deviation is flat, and equal to
// each one's standard deviation. These reach from 0.1 s to half an hour.
const (
	flickerTerms    = 8
	flickerRatio    = 4
	flickerShortest = 100 * time.Millisecond
)

// flicker is noise in frequency with a 1/f spectrum and an Allan deviation of 1.
type flicker [flickerTerms]struct{ value, memory float64 }

// newFlicker returns noise that moves on by step at a time.
func newFlicker(step time.Duration, random *rand.Rand) *flicker {
	f := new(flicker)
	timeConstant := flickerShortest
	for i := range f {
		f[i].value = random.NormFloat64()
		f[i].memory = math.Exp(-step.Seconds() / timeConstant.Seconds())
		timeConstant *= flickerRatio
	}
	return f
}

// next moves on by one step, and returns the noise.
func (f *flicker) next(random *rand.Rand) ptp.Rate {
	sum := 0.0
	for i := range f {
		term := &f[i]
		term.value = term.memory*term.value + math.Sqrt(1-term.memory*term.memory)*random.NormFloat64()
		sum += term.value
	}
	return ptp.Rate(sum)
}
