package doctor

import (
	"math/rand/v2"
	"strings"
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

func TestAClockThatCannotBeMadeToKeepTimeIsAProblem(t *testing.T) {
	for ppm, want := range map[float64]string{
		0: "", -1600: "", 3000: "steered by", 1_500_000: "no working clock", -500_000: "no working clock", -1_000_000: "stopped",
	} {
		c := Clock{MeasuredBy: "doctor", MaxFrequency: 2e6}
		c.Model.NominalOffset = ppm * 1e3
		var section Section
		c.checkBehaviour(&section)
		if finding := section.Findings[0]; (finding.Level == Fine) != (want == "") || !strings.Contains(finding.Text, want) {
			t.Errorf("at %+.0f ppm: %v", ppm, finding)
		}
	}
}
