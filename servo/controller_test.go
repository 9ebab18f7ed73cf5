package servo

import (
	"testing"
	"time"

	"gptpd/ptp"
)

func TestSteerWithNoHorizonSlewsAtTheLimit(t *testing.T) {
	c := Controller{MaxSlew: 100 * ptp.PPM, MaxFrequency: 500 * ptp.PPM}
	for _, horizon := range []time.Duration{0, -time.Second} {
		for offset, want := range map[ptp.Span]ptp.Rate{0: 0, 50: -c.MaxSlew, -50: c.MaxSlew} {
			if got := c.Steer(offset, 0, horizon); got != (Adjustment{Frequency: want}) {
				t.Errorf("Steer(%v, 0, %v) = %+v, want a frequency of %v", offset, horizon, got, want)
			}
		}
	}
}
