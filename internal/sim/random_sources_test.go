package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gptpd/internal/node/pps"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
)

// This file gives the grandmaster of a random network a source of time.

// A receiver has its first fix within latestFix. Until then the system's date is all there is, and is up to worstDate off.
const latestFix, worstDate = 25 * time.Second, 2 * time.Millisecond

// bestNode returns the index of the node that should win the election.
func bestNode(network *Network) int {
	best := slices.MinFunc(network.Nodes, func(a, b Node) int {
		return int(a.Config.Domains[0].Priority1) - int(b.Config.Domains[0].Priority1)
	})
	return slices.IndexFunc(network.Nodes, func(n Node) bool { return n.Name == best.Name })
}

// addReceiver gives the best node a pulse input, under any step policy.
func addReceiver(network *Network, random *rand.Rand) {
	n := &network.Nodes[bestNode(network)]
	input := pps.DefaultConfig()
	input.Interface = n.Config.Ports[0].Interface
	input.TimeOfDay = "gpsd"
	n.Make = nil
	n.Config.PulseInputs = []pps.Config{input}
	n.Config.Clock.StepPolicy = pick(random, step.Step, step.Slew, step.Hold)
}

// wireReceivers connects a receiver to each pulse input. It has no fix at first.
func (r *trial) wireReceivers(random *rand.Rand) {
	for _, h := range r.Hosts {
		if len(h.config.PulseInputs) == 0 {
			continue
		}
		receiver := &Receiver{Noise: 6, SentenceDelay: 200 * time.Millisecond, NoFix: true}
		r.Wire(h, 0, receiver)
		dateOff := ptp.SpanOf(worstDate) * ptp.Span(2*random.Float64()-1)
		r.FeedDate(h, dateOff)
		fix := upTo(random, latestFix)
		r.At(fix, r.happen("first fix", fmt.Sprintf("first fix of %s, whose date was %v off", h.Name, dateOff), func() { receiver.NoFix = false }))
		// It takes some pulses more to trust them.
		r.faultsEnd = max(r.faultsEnd, fix+repairTime)
		// A slew may last for hours, and a hold for ever.
		r.mayNeverRest = h.config.Clock.StepPolicy != step.Step
	}
}

// addAppliance puts a grandmaster of plain IEEE 1588 above the best node, on a cable or through a switch.
func addAppliance(network *Network, random *rand.Rand) {
	p := &patchPanel{Network: *network, random: random}
	best := bestNode(network)
	p.Nodes[best].Make = nil
	taker, below := p.addPort(best)
	taker.Protocol = settings.IEEE1588L2
	taker.Role = settings.Receiver

	config := settings.DefaultConfig(settings.Standard)
	config.Clock.Quality.Class = 6
	config.Clock.Quality.Accuracy = 0x21
	config.Clock.Timescale.UTCOffsetValid = true
	p.Nodes = append(p.Nodes, Node{Name: "appliance", Config: config, Crystals: []Crystal{TypicalCrystal(random)}})
	giver, above := p.addPort(len(p.Nodes) - 1)
	giver.Protocol = settings.IEEE1588L2
	giver.SyncInterval = pick[ptp.LogInterval](random, -3, 0)

	if coin(random) {
		p.Switches = append(p.Switches, Switch{Name: "plain", Latency: 1000, Jitter: pick[ptp.Span](random, 0, 20, 100)})
		p.addCable(above, "plain")
		above = "plain"
	}
	p.addCable(above, below)
	*network = p.Network
}

// isAppliance reports whether a host speaks nothing but plain IEEE 1588.
func isAppliance(h *Host) bool { return h.config.Ports[0].Protocol.Plain1588() }

// takes1588 reports whether a port takes time from an appliance.
func takes1588(p settings.PortConfig) bool {
	return p.Protocol.Plain1588() && p.Role == settings.Receiver
}
