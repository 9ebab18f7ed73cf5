package doctor

import (
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/phc"
	"gptpd/ptp"
)

func TestFitIsNotMisledByOneReading(t *testing.T) {
	const rate, noise = -1600 * ptp.PPM, 300
	random := rand.New(rand.NewPCG(1, 2))
	var readings []phc.Reading
	for i := range measureReadings {
		at := time.Duration(i) * measureEvery
		reading := ptp.TimeOf(1e18).Add(ptp.SpanOf(at).Scale(rate) + ptp.Span(noise*random.NormFloat64()))
		readings = append(readings, phc.Reading{At: ptp.Mono(at), Time: reading})
	}
	readings[9].Time = readings[9].Time.Add(1 << 32)
	if gotRate, spread := fit(readings); (gotRate-rate).Abs() > 5*ptp.PPM || spread < noise/2 || spread > 2*noise {
		t.Errorf("the rate is %v, and the spread %v", gotRate, spread)
	}
}
