package node_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
)

// worstOfAHundredHops returns the worst error of every tenth hop of a line of 60802-like crystals, from 30 to 70 s after its start.
func worstOfAHundredHops(t *testing.T, seed uint64, ramp sim.Ramp, residence time.Duration) ptp.Span {
	network := sim.Line(seed, 101)
	network.Nodes[0].Config.Domains[0].Priority1 = 100
	eachPort(&network, func(p *settings.PortConfig) { p.PdelayInterval = -3 })
	random := rand.New(rand.NewPCG(seed-1, 1))
	for i := range network.Nodes {
		n := &network.Nodes[i]
		n.Timing.Residence = residence
		n.Crystals[0].Ramp = ramp
		n.Crystals[0].SwingPhase = random.Float64()
	}
	_, worst := start(t, network, 30*second).errors(40*second, 0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100)
	return worst
}

// Here a crystal near the grandmaster begins a ramp.
func TestALongLineDoesNotAmplifyASuddenDrift(t *testing.T) {
	if worst := worstOfAHundredHops(t, 2, sim.QuarterSine, 15*ms); worst > 8000 {
		t.Errorf("the error reaches %v", worst)
	}
}
