package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/ptp"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// fitOddNICs gives half of the networks NICs as they really are, on about two nodes in three.
func fitOddNICs(network *Network) {
	// A source of its own leaves the rest of the network as the seed makes it.
	random := rand.New(rand.NewPCG(network.Seed, 8))
	if random.IntN(2) == 0 {
		return
	}
	for i := range network.Nodes {
		n := &network.Nodes[i]
		switch random.IntN(3) {
		case 0:
			n.Fit(pick(random, NICs()...))
		case 1:
			n.Fit(mixedNIC(random))
		}
		// A one-step Sync is longer than the Pdelay messages, so a plain switch holds it for longer than convergedError allows.
		if n.Tagged {
			n.Stamps.TxType = input.TwoStep
		}
		// Two clocks are compared by reading them, and slow readings cannot keep them within convergedError.
		if d := &n.Crystals[0].Driver; d.Call+d.Jitter > 5*time.Microsecond {
			n.Crystals = n.Crystals[:1]
		}
	}
}

// mixedNIC draws a NIC that is in no table: one model's clock, another's timestamps, and a habit of some third driver.
func mixedNIC(random *rand.Rand) NIC {
	nic := pick(random, NICs()...)
	nic.Stamps = pick(random, NICs()...).Stamps
	d := &nic.Driver
	pick(random,
		func() { d.Rounding = ToNearest },
		func() {
			// These are the fec driver's rates. Far from nominal they would be 25 ppm apart.
			d.Offset = 0
			d.Rounding = AwayFromZero
			d.GrainGrowth = 10
			d.IgnoresBelow = ptp.PPB
		},
		func() { d.GainError = 0.001 },
		func() { d.Misreads = 0.002 },
		func() { d.Refusals = 0.005 },
		func() { d.CrossTimestamps = true },
		func() { d.OnLinkUp = LosesRate },
		func() { d.OnLinkUp = LosesTime },
		func() { nic.Stamps.RxHold = 2 * time.Millisecond },
		func() { nic.Stamps.TxType = input.OneStepSync },
	)()
	return nic
}

// scheduleNICFault adds a fault of a driver to some networks.
func (r *trial) scheduleNICFault(seed uint64) {
	random := rand.New(rand.NewPCG(seed, 9))
	h := pick(random, r.Hosts...)
	p := node.PortID(random.IntN(len(h.ports)))
	where := fmt.Sprintf(" on port %d of %s", p, h.Name)
	switch random.IntN(8) {
	case 0:
		r.schedule(fault{name: "a lost transmit timestamp" + where, inflict: func() { h.LoseTxStamp(p) }}, random)
		r.faultsEnd += h.Stamps.TxHang
	case 1:
		r.schedule(fault{name: "timestamping switched off" + where, inflict: func() { h.StopStamping(p) }}, random)
	case 2:
		reset := func() { h.clockOf(p).Reset(LosesRate) }
		r.schedule(fault{name: "a silent reset of the rate" + where, inflict: reset}, random)
	}
}
