package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/pps"
	"gptpd/ptp"
	"gptpd/status"
)

// This file gives the grandmaster of a random network a source of time.

const (
	// A receiver has its first fix within latestFix. Until then the system's date is all there is, and is up to worstDate off.
	latestFix, worstDate = 25 * time.Second, 2 * time.Millisecond
	// dateEvery is how often the daemon feeds the system's date to a node that waits for a fix.
	dateEvery = 200 * time.Millisecond
)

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
	n.Config.Clock.StepPolicy = pick(random, node.Step, node.Slew, node.Hold)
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
		r.Every(dateEvery, func() { r.feedDate(h, dateOff) })
		fix := upTo(random, latestFix)
		r.At(fix, r.happen("first fix", fmt.Sprintf("first fix of %s, whose date was %v off", h.Name, dateOff), func() { receiver.NoFix = false }))
		// It takes some pulses more to trust them.
		r.faultsEnd = max(r.faultsEnd, fix+repairTime)
		// A slew may last for hours, and a hold for ever.
		r.mayNeverRest = h.config.Clock.StepPolicy != node.Step
	}
}

func (r *trial) feedDate(h *Host, off ptp.Span) {
	if h.core == nil || r.Now() < h.stalledUntil || !h.core.AwaitsFix() {
		return
	}
	h.Do(func(core *node.Node, now ptp.Mono) {
		date := node.Reading{At: now, Time: r.TrueTime().Add(off)}
		core.SetSystemTime(now, 0, node.SystemTime{Reading: date, Timescale: status.Timescale{TAI: true, UTCOffset: 37}})
	})
}
