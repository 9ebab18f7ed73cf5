package sim

import (
	"math"
	"time"

	"gptpd/ptp"
)

// Ramp is the shape in which a crystal's temperature goes from one end of its range to the other.
// The crystal and its cycle are like those of the simulations for IEC/IEEE 60802.
type Ramp uint8

// The shapes.
const (
	// NoRamp leaves the cycle out.
	NoRamp Ramp = iota
	// HalfSine starts and ends gently. The frequency drifts by up to 0.76 ppm/s.
	HalfSine
	// QuarterSine starts at its steepest, where the frequency drifts by 2.12 ppm/s.
	QuarterSine
)

// The temperature rises, rests, falls and rests.
const (
	coldest, hottest   = -40.0, 85.0 // in degrees Celsius
	rampTime, restTime = 125 * time.Second, 30 * time.Second
	heatCycle          = 2 * (rampTime + restTime)
)

// temperature returns the degrees Celsius at a time since a cycle began.
func (r Ramp) temperature(t time.Duration) float64 {
	t %= heatCycle
	from, to := coldest, hottest
	if t >= heatCycle/2 {
		from, to = to, from
		t -= heatCycle / 2
	}
	elapsed := min(t.Seconds()/rampTime.Seconds(), 1)
	covered := math.Sin(elapsed * math.Pi / 2)
	if r == HalfSine {
		covered *= covered
	}
	return from + (to-from)*covered
}

// thermalError returns the frequency error of a crystal at that many degrees Celsius.
func thermalError(celsius float64) ptp.Rate {
	return ptp.PPM * ptp.Rate(((0.00012*celsius-0.01005)*celsius-0.0305)*celsius+5.73845)
}

// ShiftDrift changes how fast the crystal's own frequency moves, by that much in each second. A heat shock is two such calls.
func (c *Clock) ShiftDrift(by ptp.Rate) {
	o, now := &c.crystal, c.region.now
	o.count(instant(now))
	o.Drift += by
	o.Offset -= by * ptp.Rate(now.Seconds())
	o.begin(now, o.rate(now))
	c.jumped(Jump{Drift: by})
}
