package servo_test

import (
	"fmt"
	"time"

	"gptpd/ptp"
	"gptpd/servo"
)

// A clock starts at zero and follows one that is an hour ahead and 20 ppm faster.
func Example() {
	const interval = 125 * time.Millisecond
	crystal := servo.NewCrystal(ptp.TimeOf(0), 0)
	estimate := servo.NewEstimate(servo.Path{Noise: 30})
	controller := servo.Controller{StepThreshold: time.Millisecond, MaxSlew: 100 * ptp.PPM, MaxFrequency: 500 * ptp.PPM}

	var now, other ptp.Time
	for elapsed := time.Duration(0); elapsed < 5*time.Second; elapsed += interval {
		now = ptp.TimeOf(int64(elapsed))
		other = ptp.TimeOf(int64(time.Hour)).Add(ptp.SpanOf(elapsed).Scale(20 * ptp.PPM))
		if estimate.Add(now, other); estimate.Support() >= 3 {
			target := estimate.Mapping()
			a := controller.Steer(crystal.Clock(now).Sub(target.At(now)), target.RateAt(now), 2*interval)
			crystal.Adjust(now, a.Step, a.Frequency)
		}
	}
	fmt.Println(crystal.Frequency(), crystal.Clock(now).Sub(other).Abs())
	// Output: 20.000ppm 0.0ns
}
