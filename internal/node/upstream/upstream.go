// Package upstream takes time from a grandmaster that speaks plain IEEE 1588, and makes an offer of it.
//
// Choosing among grandmasters, pairing Sync with Follow_Up, the timeouts, the estimate and its budget are all as in gPTP,
// so a Receiver keeps an instance of its own with one fixed receiver. Only the headers and the end-to-end delay differ.
package upstream

import (
	"math/rand/v2"

	"gptpd/bmca"
	"gptpd/internal/node/budget"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
)

// only is the index of the instance's one port.
const only = 0

// Config is a receiver's settings. The domain is that of IEEE 1588.
type Config struct {
	Instance instance.Config
	Port     instance.PortConfig
	// PeerDelay measures the link with Link, and not the path to the grandmaster.
	PeerDelay bool
	Link      pdelay.Config
}

// Receiver is one port that takes time.
type Receiver struct {
	config Config
	in     *instance.Instance
	link   *pdelay.Link
	path   endToEnd
	signs  signs
	up     bool
	// grandmaster is the last one whose time was usable, if there has been one.
	grandmaster ptp.Grandmaster
	hadTime     bool
	// hardware is from the last Frame.
	hardware Hardware
}

// Hardware is what the node's clocks add to the error of the port's timestamps.
type Hardware struct{ PairingError, RippleError ptp.Span }

// New returns a receiver whose link is down.
func New(now ptp.Mono, config Config, grid cadence.Grid, random *rand.Rand) *Receiver {
	r := &Receiver{config: config, in: instance.New(config.Instance, grid, nil), link: pdelay.New(config.Link, grid, random, 0)}
	r.path = endToEnd{random: random, sequenceID: uint16(random.Uint32())}
	r.in.AddPort(now, config.Port, 0, 0)
	r.Restart(now, false)
	return r
}

// Configure changes the settings. delayChange is what new latencies make of the delays measured so far.
func (r *Receiver) Configure(now ptp.Mono, config Config, delayChange ptp.Span) {
	if delayChange != 0 || config.Instance.Domain != r.config.Instance.Domain {
		r.Restart(now, r.up)
	}
	r.config = config
	r.in.Configure(config.Instance)
	r.in.ConfigurePort(now, only, config.Port)
	r.link.Configure(now, config.Link, 0)
}

// Restart follows a link that has come or gone.
func (r *Receiver) Restart(now ptp.Mono, up bool) {
	r.up = up
	r.signs = noSigns(now)
	r.Abandon()
	r.link.Restart(now)
	r.path.restart()
	r.in.RestartPort(now, only)
	r.in.SetLink(now, only, instance.LinkState{Up: up, Capable: up})
	r.elect(now)
}

// Abandon drops what is in flight, as its timestamps cannot be trusted.
func (r *Receiver) Abandon() {
	r.in.Abandon(only)
	r.link.Abandon()
	r.path.abandon()
}

// ChangeCrystal forgets what was measured against a crystal that is no longer the node's.
func (r *Receiver) ChangeCrystal() {
	r.in.ChangeCrystal()
	r.link.ChangeCrystal()
}

// Slip says that crystal time may have slipped, with that standard deviation.
func (r *Receiver) Slip(deviation ptp.Span) {
	r.in.Slip(deviation)
	r.link.Slip(deviation)
}

// Instance returns the receiver's instance, to be read or to have its timeouts postponed.
func (r *Receiver) Instance() *instance.Instance { return r.in }

func (r *Receiver) elect(now ptp.Mono) {
	if r.in.Elect(now, &instance.Candidacy{}).NewParent {
		r.path.restart()
		r.signs.parentSince = now
	}
}

// Deadline returns when Tick is next due.
func (r *Receiver) Deadline(now ptp.Mono) ptp.Mono {
	return min(r.in.Deadline(), r.in.PortDeadline(now, only, instance.Local{}), r.requestDue())
}

func (r *Receiver) requestDue() ptp.Mono {
	if r.config.PeerDelay {
		return r.link.Deadline(0)
	}
	return r.path.due
}

// Tick acts on the timeouts, and returns any request that is due.
func (r *Receiver) Tick(now ptp.Mono) (request ptp.Message, send, changed bool) {
	if changed = r.in.Expire(now); changed {
		r.elect(now)
	}
	switch {
	case now < r.requestDue():
		return request, false, changed
	case r.config.PeerDelay:
		next := r.link.Request(now, false)
		request, send = next.Message, next.Send
	default:
		request, send = r.path.request(now), true
	}
	request.SDO = ptp.SDO1588
	request.Domain = r.config.Instance.Domain
	return request, send, changed
}

// Delay returns what is known of the link's delay, or of the path's.
func (r *Receiver) Delay() pdelay.Measurement {
	if r.config.PeerDelay {
		return r.link.Measurement()
	}
	return r.path.Measurement()
}

// Offer returns the grandmaster's time.
func (r *Receiver) Offer() selector.Offer {
	estimate := r.in.Estimate()
	offer := selector.Offer{
		Time: estimate.Time, Budget: *r.in.Budget(), Interval: estimate.Interval, Timescale: r.in.Timescale(), Grandmaster: r.in.Best().Grandmaster,
		Usable: estimate.Usable && r.Delay().Support > 0, Mature: estimate.Mature,
	}
	offer.Budget.Origin = budget.Live
	if offer.Usable {
		r.grandmaster = offer.Grandmaster
		r.hadTime = true
	}
	return offer
}

// ordinary is the priority1 of a clock that nobody has chosen to lead.
const ordinary = 248

// Represent makes the node stand for election as the grandmaster whose time it has, if serving, or could have. An ordinary
// node takes on its priority1, so that a gPTP network which nobody has configured follows it. bound is the node's worst case.
func (r *Receiver) Represent(own *ptp.Grandmaster, serving bool, bound ptp.Span) {
	const unknown = 0xFE
	if !r.hadTime || own.Priority1 == bmca.NeverLeads {
		return
	}
	if own.Priority1 == ordinary {
		own.Priority1 = min(r.grandmaster.Priority1, ordinary-1)
	}
	if !serving {
		return
	}
	own.Quality = r.grandmaster.Quality
	own.Quality.Accuracy = unknown
	if budget.AccuracyLimit(r.grandmaster.Quality.Accuracy) != 0 {
		own.Quality.Accuracy = budget.ClockAccuracy(bound)
	}
}
