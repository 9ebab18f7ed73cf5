package sim

import (
	"testing"
	"time"

	"gptpd/ptp"
)

func TestTheHeatCycleDriftsAsSteeplyAsItShould(t *testing.T) {
	const step = 100 * time.Millisecond
	for ramp, want := range map[Ramp]ptp.Rate{HalfSine: 0.76 * ptp.PPM, QuarterSine: 2.12 * ptp.PPM} {
		s := build(t, clocksOnly(0, Crystal{Ramp: ramp, SwingPhase: 0.3}))
		c := s.Hosts[0].Clocks[0]
		var steepest ptp.Rate
		for s.Now() < heatCycle {
			before := c.Rate()
			s.Run(step)
			steepest = max(steepest, (c.Rate()-before).Abs()/ptp.Rate(step.Seconds()))
		}
		if (steepest - want).Abs() > 0.015*ptp.PPM {
			t.Errorf("ramp %d drifts by up to %v a second, want %v", ramp, steepest, want)
		}
	}
}

func TestAHeatShockMovesTheFrequencyWithNoJump(t *testing.T) {
	s := build(t, clocksOnly(0, Crystal{}))
	c := s.Hosts[0].Clocks[0]
	s.RunUntil(55 * time.Second)
	c.ShiftDrift(ptp.PPM)
	s.Run(10 * time.Second)
	c.ShiftDrift(-ptp.PPM)
	s.Run(100 * time.Second)
	near(t, "the gain", c.Time().Sub(s.TrueTime()), 50_000+1_000_000, 1)
}
