package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// This file gives random networks the conditions that make an error bound hard to keep.

// condition is something about a network that lasts. It is no fault.
type condition string

const (
	longLine     condition = "a long line"
	phyBias      condition = "PHY bias"
	residence    condition = "residence"
	slowSync     condition = "slow Sync"
	heatCycles   condition = "60802-like crystals"
	otherMakes   condition = "bridges of another make"
	lateFix      condition = "GNSS with a late fix"
	appliance    condition = "an appliance"
	secondDomain condition = "a second domain"
)

const (
	// One network in longLineEvery is a line of shortestLine to longestLine nodes.
	longLineEvery, shortestLine, longestLine = 50, 12, 40
	// longestLinkDelay makes room for the latency of any two PHYs.
	longestLinkDelay = 5 * time.Microsecond
)

// phyLatencies are those of real parts, at 1 Gb/s or 100 Mb/s, and of a driver that has taken them off.
func phyLatencies() []settings.Latency {
	return []settings.Latency{{}, {Egress: 201, Ingress: 429}, {Egress: 85, Ingress: 377}, {Egress: 86, Ingress: 186}, {Egress: 705, Ingress: 2346}}
}

// hardNetwork draws a network as randomNetwork does, and then its conditions.
func hardNetwork(seed uint64, random *rand.Rand) (Network, []condition) {
	var network Network
	var conditions []condition
	if seed%longLineEvery == 0 {
		network = randomLine(seed, random)
		conditions = append(conditions, longLine)
	} else {
		network = randomNetwork(seed, random)
	}
	listPorts(&network)
	// A source of its own leaves the rest of the network as the seed makes it.
	random = rand.New(rand.NewPCG(seed, 10))
	// The other make knows only one domain, and a node has one source.
	ruledOutBy := map[condition]condition{secondDomain: otherMakes, appliance: lateFix}
	for _, option := range []struct {
		condition
		oneIn    int
		meshOnly bool
		impose   func(*Network, *rand.Rand)
	}{
		{phyBias, 3, false, hideLatencies},
		{residence, 4, false, holdSyncs},
		{slowSync, 6, false, slowSyncs},
		{heatCycles, 6, false, cycleHeat},
		{otherMakes, 4, true, mixMakes},
		{secondDomain, 8, true, addDomain},
		{lateFix, 8, true, addReceiver},
		{appliance, 8, true, addAppliance},
	} {
		clashes := slices.Contains(conditions, ruledOutBy[option.condition])
		if random.IntN(option.oneIn) == 0 && !clashes && (!option.meshOnly || shapeOf(seed) == mesh) {
			option.impose(&network, random)
			conditions = append(conditions, option.condition)
		}
	}
	return network, conditions
}

// randomLine draws a line that is led from one end.
func randomLine(seed uint64, random *rand.Rand) Network {
	p := &patchPanel{random: random}
	p.addNodes(seed, shortestLine+random.IntN(longestLine-shortestLine+1))
	p.Nodes[0].Config.Domains[0].Priority1 = 99
	for i := range p.Nodes[1:] {
		p.addCable(p.Nodes[i].Name, p.Nodes[i+1].Name)
	}
	return p.Network
}

// listPorts gives each node's config the ports that its links would add.
func listPorts(network *Network) {
	p := patchPanel{Network: *network}
	for i := range p.Nodes {
		for j := range p.Links {
			for _, end := range []*string{&p.Links[j].A, &p.Links[j].B} {
				if *end == p.Nodes[i].Name {
					_, *end = p.addPort(i)
				}
			}
		}
	}
}

func eachPort(network *Network, change func(*settings.PortConfig)) {
	for i := range network.Nodes {
		for j := range network.Nodes[i].Config.Ports {
			change(&network.Nodes[i].Config.Ports[j])
		}
	}
}

func hideLatencies(network *Network, random *rand.Rand) {
	for i := range network.Nodes {
		network.Nodes[i].Stamps.Latency = pick(random, phyLatencies()...)
	}
	eachPort(network, func(p *settings.PortConfig) { p.MaxLinkDelay = longestLinkDelay })
	if len(network.Switches) > 0 {
		return
	}
	// The pairs of a cable differ in length by up to a few in a hundred.
	for i := range network.Links {
		network.Links[i].Asymmetry = network.Links[i].Delay * ptp.Span(0.05*(2*random.Float64()-1))
	}
}

func holdSyncs(network *Network, random *rand.Rand) {
	for i := range network.Nodes {
		network.Nodes[i].Timing.Residence = time.Duration(pick(random, 1, 5, 10, 15)) * time.Millisecond
	}
}

func slowSyncs(network *Network, random *rand.Rand) {
	interval := pick[ptp.LogInterval](random, -1, 0)
	eachPort(network, func(p *settings.PortConfig) {
		p.SyncInterval = interval
		p.OperatingSyncInterval = interval
	})
}

func cycleHeat(network *Network, random *rand.Rand) {
	ramp := pick(random, HalfSine, QuarterSine)
	for i := range network.Nodes {
		crystal := &network.Nodes[i].Crystals[0]
		crystal.Ramp = ramp
		crystal.Swing = 0
	}
}

func mixMakes(network *Network, random *rand.Rand) {
	for i := range network.Nodes {
		if n := &network.Nodes[i]; random.IntN(3) == 0 {
			n.Make = &BoundaryClock{StepThreshold: pick(random, 100*time.Microsecond, time.Millisecond)}
			// It sends one event message at a time, and so loses no timestamp to another.
			n.Stamps = Stamps{Latency: n.Stamps.Latency}
			// It would lead at the rate of a clock that is far from nominal, which most NICs cannot follow.
			n.Crystals[0].Driver.Offset = 0
		}
	}
}

func addDomain(network *Network, random *rand.Rand) {
	for i, priority := range random.Perm(len(network.Nodes)) {
		c := &network.Nodes[i].Config
		c.Domains = append(c.Domains, settings.DomainConfig{Number: 1, Priority1: uint8(100 + priority), Priority2: 248})
	}
}

// noteRamps tells each clock's OnJump when a quarter-sine ramp begins, as the drift then jumps.
func noteRamps(s *Sim) {
	const steepest = 2.12 * ptp.PPM
	for _, h := range s.Hosts {
		c := h.Clocks[0]
		if c.crystal.Ramp != QuarterSine {
			continue
		}
		// The crystal moves evenly through each of its steps, and so begins up to one step early.
		first := heatCycle/2 - share(heatCycle, c.crystal.SwingPhase)%(heatCycle/2) - c.crystal.step
		begin := func() { c.jumped(Jump{Drift: steepest}) }
		s.At(first, func() {
			begin()
			s.Every(heatCycle/2, begin)
		})
	}
}

// scheduleHardFaults adds heat shocks, resets that take time and reloads to some networks.
func (r *trial) scheduleHardFaults(network *Network) {
	random := rand.New(rand.NewPCG(network.Seed, 11))
	if random.IntN(4) == 0 {
		h := pick(random, r.Hosts...)
		drift := ptp.PPM * ptp.Rate(2*random.Float64()-1)
		r.schedule(fault{
			kind: "heat shock", name: fmt.Sprintf("heat shock of %s by %v a second", h.Name, drift),
			inflict: func() { h.Clocks[0].ShiftDrift(drift) }, undo: func() { h.Clocks[0].ShiftDrift(-drift) },
		}, random)
	}
	if random.IntN(4) == 0 {
		h := pick(random, r.Hosts...)
		index, reset := random.IntN(len(h.Clocks)), randomReset(random)
		r.schedule(fault{
			kind: "reset in which the clock " + reset.Outage.String(), name: fmt.Sprintf("reset of clock %d of %s: %+v", index, h.Name, reset),
			inflict: func() { h.ResetNIC(index, reset) }, length: reset.Length(),
		}, random)
	}
	if random.IntN(3) == 0 {
		r.scheduleReload(network, random)
	}
}

// randomReset draws a reset of any kind. Most take their links down, a little before or after the clock.
func randomReset(random *rand.Rand) Reset {
	const lag = 50 * time.Millisecond
	reset := Reset{
		Outage: pick(random, RunsOn, ReadsZero, Fails, Stops, FailsAndStops, Replaced),
		After:  upTo(random, lag), For: upTo(random, pick(random, 20*time.Millisecond, 500*time.Millisecond, faultLength)),
		Loses: pick(random, 0, LosesTime, LosesRate, LosesTime|LosesRate),
	}
	if random.IntN(4) != 0 {
		reset.LinksAfter = upTo(random, lag)
		reset.LinksFor = reset.For + lag + upTo(random, time.Second)
	}
	return reset
}
