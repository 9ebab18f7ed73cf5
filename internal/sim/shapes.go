package sim

import (
	"fmt"
	"math/rand/v2"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// TypicalCrystal draws a crystal like that of a good NIC: within 50 ppm, 1 ppb of
// wander, 8 ns timestamps, and a clock that starts up to a second after Epoch.
func TypicalCrystal(random *rand.Rand) Crystal {
	return Crystal{
		Start:  Epoch().Add(ptp.Span(random.Int64N(int64(time.Second)))),
		Offset: 50 * ptp.PPM * ptp.Rate(2*random.Float64()-1),
		Wander: ptp.PPB, Tick: 8 * time.Nanosecond,
	}
}

// Tree returns n default nodes with typical crystals, named n0, n1 and so on.
// Each has up to fanout below it, on 100 ns links. n0 wins the election.
func Tree(seed uint64, n, fanout int) Network {
	random := rand.New(rand.NewPCG(seed, 0))
	network := Network{Seed: seed}
	for i := range n {
		network.Nodes = append(network.Nodes, Node{
			Name: fmt.Sprintf("n%d", i), Config: settings.DefaultConfig(settings.Standard),
			Crystals: []Crystal{TypicalCrystal(random)},
			Timing:   Timing{MonoOffset: 20 * ptp.PPM * ptp.Rate(2*random.Float64()-1)},
		})
		if i > 0 {
			network.Links = append(network.Links, Link{A: network.Nodes[(i-1)/fanout].Name, B: network.Nodes[i].Name, Delay: 100})
		}
	}
	return network
}

// Line returns a Tree with no branches.
func Line(seed uint64, n int) Network { return Tree(seed, n, 1) }
