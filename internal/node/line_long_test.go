//go:build long

package node_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// IEC/IEEE 60802 asks for 1 us over 100 hops.
func TestAHundredHopsOf60802LikeCrystals(t *testing.T) {
	const (
		hops = 100
		// A run covers a whole ramp of every crystal, wherever that starts.
		warmUp, length = 30 * second, 160 * second
	)
	seeds := uint64(50)
	if testing.Short() {
		seeds = 3
	}
	for residence, limit := range map[time.Duration]ptp.Span{5 * ms: 250, 15 * ms: 500} {
		for _, ramp := range []sim.Ramp{sim.HalfSine, sim.QuarterSine} {
			t.Run(fmt.Sprint(residence, ", ramp ", ramp), func(t *testing.T) {
				t.Parallel()
				var worstOfAll ptp.Span
				for seed := range seeds {
					network := sim.Line(seed+1, hops+1)
					network.Nodes[0].Config.Domains[0].Priority1 = 100
					eachPort(&network, func(p *node.PortConfig) { p.PdelayInterval = -3 })
					random := rand.New(rand.NewPCG(seed, 1))
					for i := range network.Nodes {
						n := &network.Nodes[i]
						n.Timing.Residence = residence
						n.Crystals[0].Ramp = ramp
						n.Crystals[0].SwingPhase = random.Float64()
					}
					_, worst := start(t, network, warmUp).errors(length, 0, hops/2, hops)
					worstOfAll = max(worstOfAll, worst)
					if worst > limit {
						t.Errorf("with seed %d the error reaches %v, want at most %v", seed+1, worst, limit)
					}
				}
				t.Logf("the worst error of %d seeds is %v", seeds, worstOfAll)
			})
		}
	}
}
