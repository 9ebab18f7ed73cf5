package selector

import (
	"testing"

	"gptpd/ptp"
	"gptpd/servo"
)

func TestTwoRejectedSyncsGiveTheNewTimeAndRate(t *testing.T) {
	const jump = 5 * ptp.PPM
	start := ptp.TimeOf(1e18)
	estimate, truth := servo.Line(start, start, 0), servo.Line(start, start, jump)
	var m Measured
	m.Take(Sync{Arrival: start, Time: start, Accepted: true, Good: true}, &estimate, 0)
	for i, want := range []*servo.Mapping{&estimate, &truth} {
		arrival := start.Add(ptp.Span(i+1) * ptp.SpanOf(interval))
		m.Take(Sync{Arrival: arrival, Time: truth.At(arrival), Good: i > 0}, &estimate, 0)
		later := arrival.Add(ptp.SpanOf(interval))
		if off := m.Time.At(later).Sub(want.At(later)); off.Abs() > 0.01 {
			t.Errorf("after %d rejected Syncs the time is %v off", i+1, off)
		}
	}
}
