// Package scenario reads simulator scenarios from TOML, runs them and measures
// every clock's true error. It also holds the built-in scenarios.
package scenario

import (
	"math/rand/v2"
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
)

// Protocol is the value of the top-level protocol key in this package's scenarios, and its default.
const Protocol = "gptp"

// Limits on a scenario's size.
const (
	maxNodes      = 10_000
	maxSwitches   = 1_000
	maxLinks      = 20_000
	maxFlows      = 1_000
	maxFaults     = 10_000
	maxVariants   = 32
	maxReferences = 16
	maxClocks     = 16 // in one node
	maxName       = 64 // characters
	// MaxDuration is the longest run.
	MaxDuration = 366 * 24 * time.Hour
)

// trueTime stands in a measure's reference for a perfect clock.
const trueTime = "true time"

// Scenario is a checked scenario file.
type Scenario struct {
	Name, About string
	// Seed is for callers that were given none.
	Seed     uint64
	Duration time.Duration
	// Main is the scenario as written, and Variants are the same with some settings changed.
	Main     Case
	Variants []Case
	Planning Planning
}

// Case is one network to run.
type Case struct {
	Name string
	// Leader is the index of the node that should win the election.
	Leader int

	network   sim.Network
	crystals  []crystal // by node
	faults    []fault
	receivers []receiver
	measure   measure
}

// Planning is what the planner needs to know beyond the network. Zero means not given.
type Planning struct {
	Cycle time.Duration
	// Deviation is, by node, how far it may part from its parent in one cycle.
	Deviation []ptp.Span
	// NICs is, by node and port, the settings that the core does not see.
	NICs [][]config.NIC
	// DelayMessage and GlobalTrigger are those messages' times on one link.
	DelayMessage, GlobalTrigger ptp.Span
	// Frame is the longest frame that a slot must make room for.
	Frame slot.Bytes
	// The rest describe FTT-SE's initialisation window.
	Trigger, Signal, Turnaround ptp.Span
	SubnetNodes                 int
}

// crystal describes a node's clocks, and which of their properties the seed picks.
type crystal struct {
	sim.Crystal
	clocks int
	// tolerance is the range of Offset, and spread that of Start.
	tolerance ptp.Rate
	start     ptp.Span
	spread    time.Duration
}

type measure struct {
	from, every time.Duration
	fromGiven   bool
	// published asks for the time that applications would read to be measured too.
	published bool
	// Each is a node's index; a reference or source of -1 is true time.
	references, sources, nodes []int
}

// Network returns the case's network, with the crystals that the seed picks.
// Every link names its interfaces.
func (c *Case) Network(seed uint64) sim.Network {
	random := rand.New(rand.NewPCG(seed, 1))
	either := func() ptp.Rate { return ptp.Rate(2*random.Float64() - 1) }
	network := c.network
	network.Seed, network.Nodes = seed, slices.Clone(network.Nodes)
	for i := range network.Nodes {
		n, spec := &network.Nodes[i], c.crystals[i]
		n.Timing.MonoOffset = 20 * ptp.PPM * either()
		for range spec.clocks {
			drawn := spec.Crystal
			drawn.Offset += spec.tolerance * either()
			drawn.Start = sim.Epoch().Add(spec.start).Add(ptp.SpanOf(spec.spread) * ptp.Span(random.Float64()))
			drawn.SwingPhase = random.Float64()
			n.Crystals = append(n.Crystals, drawn)
		}
	}
	return network
}
