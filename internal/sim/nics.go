package sim

import (
	"fmt"
	"slices"
	"time"

	"gptpd/internal/node/input"
	"gptpd/ptp"
)

// NIC is a model of a network card or switch chip. Its behaviour was read from
// the Linux 6.12 driver, and its delays are estimates: none was measured on hardware.
type NIC struct {
	Name   string
	Tick   time.Duration
	Driver Driver
	Stamps Stamps
}

// NICs returns the models.
func NICs() []NIC {
	const ns, us, ms = time.Nanosecond, time.Microsecond, time.Millisecond
	// belowUnit is less than any rate but 0 that the kernel passes on.
	const belowUnit = kernelRateUnit / 2
	e1000e := Stamps{OneOutstanding: true, TxDelay: 50 * us, TxJitter: 200 * us, TxHang: time.Second, RxHold: 150 * us}
	return []NIC{{
		Name: "i210", Tick: 8 * ns,
		Driver: Driver{MaxRate: 62_500 * ptp.PPM, Grain: 0.03 * ptp.PPB, Call: 4 * us, Jitter: 600 * ns, Bracket: 0.25, StepLoss: 4 * us},
		Stamps: Stamps{OneOutstanding: true, TxDelay: 20 * us, TxJitter: 80 * us, TxHang: 15 * time.Second},
	}, {
		Name: "i226", Tick: 3 * ns,
		Driver: Driver{
			MaxRate: 62_500 * ptp.PPM, Grain: 0.07 * ptp.PPB, Call: 2500 * ns, Jitter: 400 * ns, Bracket: 1, LatchBias: -0.2, StepLoss: 2500 * ns,
		},
		Stamps: Stamps{TxDelay: 10 * us, TxJitter: 40 * us},
	}, {
		Name: "i219", Tick: 125 * ns,
		Driver: Driver{MaxRate: 62_500 * ptp.PPM, Grain: 488 * ptp.PPB, Call: 1500 * ns, Jitter: 400 * ns, Bracket: 1},
		Stamps: e1000e,
	}, {
		Name: "i219-38", Tick: 26 * ns,
		Driver: Driver{Offset: -1600 * ptp.PPM, MaxRate: 62_500 * ptp.PPM, Grain: 73 * ptp.PPB, Call: 1500 * ns, Jitter: 400 * ns, Bracket: 1},
		Stamps: e1000e,
	}, {
		Name: "stmmac", Tick: 10 * ns,
		Driver: Driver{MaxRate: 62_500 * ptp.PPM, Grain: 0.5 * ptp.PPB, Call: us, Jitter: 400 * ns},
		Stamps: Stamps{TxDelay: 50 * us, TxJitter: ms},
	}, {
		Name: "rcar", Tick: 8 * ns,
		Driver: Driver{MaxRate: 50_000 * ptp.PPM, Grain: 127 * ptp.PPB, Call: us, Jitter: 10 * us, StepLoss: 5 * us},
		Stamps: Stamps{TxDelay: 50 * us},
	}, {
		Name: "lan966x", Tick: 6 * ns,
		Driver: Driver{MaxRate: 200 * ptp.PPM, IgnoresBelow: belowUnit, Call: 1500 * ns, Jitter: 400 * ns, StepLoss: 3 * us, ExactBelow: 500 * ms},
		Stamps: Stamps{TxDelay: 50 * us},
	}, {
		Name: "marvell", Tick: 8 * ns,
		Driver: Driver{MaxRate: 1000 * ptp.PPM, Grain: 0.9 * ptp.PPB, Call: 200 * us, Jitter: 20 * us, LatchBias: -0.17, Waits: 0.3, Wait: 400 * us},
		Stamps: Stamps{
			OneOutstanding: true, TxDelay: 500 * us, TxJitter: 9 * ms, TxHang: 40 * ms, RxHold: ms, ResponseLatch: true, HoldsEvents: true,
		},
	}, {
		Name: "cm4", Tick: 8 * ns,
		Driver: Driver{
			MaxRate: 100_000 * ptp.PPM, Grain: 0.47 * ptp.PPB, Call: 800 * us, Jitter: 400 * us, Bracket: 0.07, LatchBias: 0.45, StepLoss: 1300 * us,
		},
		Stamps: Stamps{OneOutstanding: true, TxDelay: ms, TxJitter: 10 * ms},
	}, {
		Name: "ksz", Tick: 8 * ns,
		Driver: Driver{MaxRate: 6250 * ptp.PPM, Call: 200 * us, Jitter: 200 * us},
		Stamps: Stamps{OneOutstanding: true, TxDelay: 200 * us, TxJitter: 500 * us, TxType: input.OneStepP2P},
	}}
}

// NICNames returns the names of the NICs.
func NICNames() []string {
	var names []string
	for _, nic := range NICs() {
		names = append(names, nic.Name)
	}
	return names
}

// NICNamed returns the NIC of that name, which must be one of NICNames.
func NICNamed(name string) NIC {
	i := slices.Index(NICNames(), name)
	if i < 0 {
		panic(fmt.Sprintf("there is no NIC %q", name))
	}
	return NICs()[i]
}

// Fit gives the node that NIC on every port, in place of its Stamps. Its crystals keep their frequencies.
func (n *Node) Fit(nic NIC) {
	n.Stamps = nic.Stamps
	n.Crystals = slices.Clone(n.Crystals)
	if len(n.Crystals) == 0 {
		n.Crystals = []Crystal{{}}
	}
	for i := range n.Crystals {
		n.Crystals[i].Tick = nic.Tick
		n.Crystals[i].Driver = nic.Driver
	}
}

// WithNICs returns the network with the named NICs dealt out to its nodes in turn.
func (n Network) WithNICs(names ...string) Network {
	n.Nodes = slices.Clone(n.Nodes)
	for i := range n.Nodes {
		n.Nodes[i].Fit(NICNamed(names[i%len(names)]))
	}
	return n
}
