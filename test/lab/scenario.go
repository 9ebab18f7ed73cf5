// Package lab runs unmodified daemons in a QEMU guest, on emulated NICs with
// drifting hardware clocks, and records every clock's true reading.
//
// A test describes a [Scenario], runs it with [Test] and asserts on the
// [Result]. The guest has no outside network and the host's clocks and
// kernel are never touched. docs/evidence/lab.md says what is modelled.
package lab

import (
	"cmp"
	"slices"
	"time"
)

// Scenario is a network and what happens to it. Nodes are numbered from 0,
// and node N's ports are called nNp0, nNp1 and so on, in the order of Links
// and then Switch. Times count from the daemons' start.
//
// Node 0 has priority1 100 and a clock that shows 2026. The other clocks boot
// in 1970. All nodes share the guest's one system clock.
type Scenario struct {
	Name, About string

	Links []Link
	// Switch lists nodes that are plugged into one switch that knows nothing of gPTP.
	Switch []int
	// Nodes holds the nodes that differ from the default.
	Nodes map[int]Node
	// Daemon runs on every node that names no other. The default is Gptpd.
	Daemon Daemon
	// Automotive gives every port a fixed role, away from node 0, and sends no Announce.
	Automotive bool

	Crystal Crystal
	// GNSS wires the pulses of a perfect clock to node 0's pulse input. That clock can be the Reference.
	GNSS bool
	// ClockPerPort gives each port a clock of its own instead of one per node.
	ClockPerPort bool
	// Faults are "nic port" settings for every port, such as "loss 20000".
	Faults []string
	// Seed chooses crystals, cable lengths and noise. The default is 1.
	Seed uint64

	// Setup is guest shell that runs once the network stands, before any daemon.
	Setup  string
	Events []Event
	// Figures are measured from Window to Duration, which is the end of the run.
	Window, Duration time.Duration
	// Reference is the node whose clock errors are measured against.
	Reference int
	// Ignore lists the nodes that are left out of the figures, and may be dead at the end.
	Ignore []int
	// Watch lists gptpd nodes whose status is saved every second, for [Result.Claims].
	// Asking costs them CPU time.
	Watch []int
	// Limits are what gptpd must reach with its default settings, on any seed.
	Limits Figures

	// Programs are copied from the host, with their libraries, to the guest's
	// PATH. The daemons, busybox, ip and tc are there already.
	Programs []string
	// Modules are kernel modules to load, such as "bridge", "bonding" or "macvlan".
	Modules []string
	// Files are written to the guest's /lab, by name.
	Files map[string]string
}

// GNSS stands for the perfect clock of [Scenario.GNSS] wherever a node is named.
const GNSS = -1

// Link is a cable between two nodes, the one nearer to node 0 first.
type Link [2]int

// Chain links nodes 0 to hops in a line.
func Chain(hops int) []Link {
	links := make([]Link, hops)
	for near := range links {
		links[near] = Link{near, near + 1}
	}
	return links
}

// Node says how one node differs from the default.
type Node struct {
	Daemon    Daemon
	Priority1 uint8
	NIC       NIC
	// NewClockAt lists the ports, by number, at which another card with its own clock begins.
	NewClockAt []int
	// Extra is added to the end of the generated config, which for gptpd is
	// the last [[port]] table. Config replaces the generated config.
	Extra, Config string
	// Command replaces the shell that runs the daemon. It finds the config's
	// path in $config, and should end with exec.
	Command string
	// Late leaves starting the daemon to an event.
	Late bool
	// Systemd makes this node a Debian system with systemd as process 1. The
	// lab starts no daemon there; events reach it with the verb "debian".
	Systemd bool
}

// Crystal describes every clock of a scenario. Each starts up to 50 ppm off.
type Crystal struct {
	// WalkPPB is the frequency's random walk after one second. The default is 1.
	WalkPPB float64
	// SwingPPB is the amplitude of a two-minute temperature cycle.
	SwingPPB float64
	// Tick is the granularity of timestamps, and Noise their uniform error
	// either way. The defaults are 8 ns and 6 ns.
	Tick, Noise time.Duration
}

// Event is a line of guest shell and its time. The verbs are in
// guest/verbs.sh. A command that fails ends the run with an error, and one
// that takes long delays the events after it.
type Event struct {
	At time.Duration
	Do string
}

// At makes an event at a time in seconds.
func At(seconds float64, do string) Event { return Event{Seconds(seconds), do} }

// Seconds converts a time in seconds.
func Seconds(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Microsecond)
}

func (s Scenario) withDefaults() Scenario {
	s.Daemon = cmp.Or(s.Daemon, Gptpd)
	s.Seed = cmp.Or(s.Seed, 1)
	s.Crystal.WalkPPB = cmp.Or(s.Crystal.WalkPPB, 1)
	s.Crystal.Tick = cmp.Or(s.Crystal.Tick, 8*time.Nanosecond)
	s.Crystal.Noise = cmp.Or(s.Crystal.Noise, 6*time.Nanosecond)
	return s
}

func (s Scenario) nodeCount() int {
	all := append([]int{0}, s.Switch...)
	for _, link := range s.Links {
		all = append(all, link[:]...)
	}
	return slices.Max(all) + 1
}

func (s Scenario) priority1(node int) uint8 {
	if node == 0 {
		return cmp.Or(s.Nodes[node].Priority1, 100)
	}
	return cmp.Or(s.Nodes[node].Priority1, 248)
}

func (s Scenario) daemon(node int) Daemon {
	switch daemon := cmp.Or(s.Nodes[node].Daemon, s.Daemon); {
	case daemon != MixedEven && daemon != MixedOdd:
		return daemon
	case (node%2 == 1) == (daemon == MixedOdd):
		return Gptpd
	default:
		return Ptp4l
	}
}

// runs reports whether the lab starts a daemon of that kind on some node.
func (s Scenario) runs(gptpd bool) bool {
	for node := range s.nodeCount() {
		if !s.Nodes[node].Systemd && (s.daemon(node) == Gptpd) == gptpd {
			return true
		}
	}
	return false
}

func (s Scenario) hasSystemd() bool {
	for _, node := range s.Nodes {
		if node.Systemd {
			return true
		}
	}
	return false
}
