package localclock

import (
	"testing"
	"time"

	"gptpd/ptp"
)

func TestRoutineReadingsWaitForTheEndOfAQuietSpell(t *testing.T) {
	clock := &phc{}
	r := newRig(t, clock)
	r.run(10 * time.Second)
	quiet := Quiet{From: r.now.Add(-100 * ms), Length: 700 * ms, Period: time.Second}
	r.set.SetQuiet(0, quiet)
	var readings []ptp.Mono
	clock.spoil = func(reading *Reading) { readings = append(readings, reading.At) }
	r.run(5*time.Second + quiet.Length)
	if len(readings) != 5 {
		t.Errorf("%d readings, of the five that fell due", len(readings))
	}
	for range 100 {
		r.run(31 * ms)
		r.set.CheckRoutinely(r.now)
		r.serve()
	}
	for _, at := range readings {
		if into := at.Sub(quiet.From) % quiet.Period; into < quiet.Length {
			t.Errorf("a reading came %v into a quiet spell", into)
		}
	}
}
