package servo

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"gptpd/ptp"
)

// Whatever was done to a clock, a timestamp converts to the crystal time at which
// it was taken, or, only if a step came near it, to nothing.
func TestCrystalTimeSurvivesAnyAdjustments(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const maxAge = 100e6
		now := ptp.TimeOf(rapid.Int64Range(0, 2e18).Draw(t, "start"))
		clock, frequency := now, ptp.Rate(0)
		crystal := NewCrystal(now, frequency)
		var stamps []sample
		lastStep := now.Add(-1e12)
		for range rapid.IntRange(1, 100).Draw(t, "adjustments") {
			for range 2 {
				wait := ptp.Span(rapid.Float64Range(2e6, 60e6).Draw(t, "wait"))
				now, clock = now.Add(wait), clock.Add(wait.Scale(frequency))
				stamps = append(stamps, sample{now, clock})
			}
			var step time.Duration
			if rapid.IntRange(0, 9).Draw(t, "steps") == 0 {
				step, lastStep = time.Duration(rapid.Int64Range(-1e16, 1e16).Draw(t, "step")), now
			}
			frequency = ptp.Rate(rapid.Float64Range(-500, 500).Draw(t, "ppm")) * ptp.PPM
			clock = ptp.TimeOf(clock.Nanoseconds() + int64(step)).Add(clock.Fraction())
			crystal.Adjust(now, step, frequency)

			for _, s := range stamps {
				if now.Sub(s.x) > maxAge-1 {
					continue
				}
				got, ok := crystal.Convert(s.y, now.Add(-maxAge), now.Add(1))
				if ok && got.Sub(s.x).Abs() > 0.01 || !ok && now.Sub(lastStep) > maxAge+stepSlack {
					t.Fatalf("a stamp %v old came out %v off (converted: %v)", now.Sub(s.x), got.Sub(s.x), ok)
				}
			}
		}
	})
}

func TestOnlyAmbiguousStampsAreDropped(t *testing.T) {
	ms := func(n int64) ptp.Time { return ptp.TimeOf(n * 1e6) }
	for step, want := range map[time.Duration]bool{time.Hour: true, -time.Hour: true, 10 * time.Millisecond: true, -10 * time.Millisecond: false} {
		crystal := NewCrystal(ms(0), 0)
		crystal.Adjust(ms(1000), step, 0)
		if got, ok := crystal.Convert(ms(995), ms(950), ms(1020)); ok != want || (ok && got != ms(995)) {
			t.Errorf("across a step of %v: %v, %v", step, got, ok)
		}
	}
}

func TestControllerKeepsToItsLimits(t *testing.T) {
	c := Controller{StepThreshold: time.Millisecond, MaxSlew: 100 * ptp.PPM, MaxFrequency: 150 * ptp.PPM}
	for _, test := range []struct {
		offset ptp.Span
		rate   ptp.Rate
		want   Adjustment
	}{
		{1000, 0, Adjustment{0, -ptp.PPM}},
		{-900e3, 0, Adjustment{0, 100 * ptp.PPM}},
		{-900e3, 90 * ptp.PPM, Adjustment{0, 150 * ptp.PPM}},
		{2e6, ptp.PPM, Adjustment{-2 * time.Millisecond, ptp.PPM}},
	} {
		if got := c.Steer(test.offset, test.rate, time.Second); got.Step != test.want.Step || (got.Frequency-test.want.Frequency).Abs() > 1e-15 {
			t.Errorf("offset %v: %+v, want %+v", test.offset, got, test.want)
		}
	}
}
