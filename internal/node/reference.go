package node

import (
	"time"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	// referenceLife is how long a Reference sample holds.
	referenceLife = 2 * time.Second
	// referenceNoise is a low first guess at how well one is paired.
	referenceNoise ptp.Span = 100
	// An outside time is usable from referenceConfirmed samples on, and mature from referenceMature.
	referenceConfirmed = 3
	referenceMature    = 16
)

// reference makes an offer out of the time that Reference is fed.
type reference struct {
	// estimate is nil until there is a sample.
	estimate  *servo.Estimate
	until     ptp.Mono
	timescale status.Timescale
}

func (r *reference) add(now ptp.Mono, crystal, outside ptp.Time, timescale status.Timescale) {
	if r.estimate == nil {
		r.estimate = servo.NewEstimate(servo.Path{Noise: referenceNoise})
	}
	r.estimate.Add(crystal, outside)
	r.until = now.Add(referenceLife)
	r.timescale = timescale
}

func (r *reference) offer(now ptp.Mono) selector.Offer {
	if r.estimate == nil {
		return selector.Offer{}
	}
	support := r.estimate.Support()
	return selector.Offer{
		Time: r.estimate.Mapping(), Usable: support >= referenceConfirmed && now < r.until, Mature: support >= referenceMature,
		Interval: localclock.MaxHorizon, Timescale: r.timescale,
	}
}

// Reference feeds an outside time, on the TAI scale and some 4 to 8 times a
// second. The node serves it, and steers its clocks to it, whenever it leads.
func (n *Node) Reference(now ptp.Mono, reading Reading, scale status.Timescale) {
	c := n.begin(now)
	if n.clocks.Primary() != localclock.None {
		n.reference.add(n.now, n.clocks.CrystalAt(reading.At), reading.Time, scale)
		c |= n.updateTime(false)
	}
	n.finish(c, NoPort)
}
