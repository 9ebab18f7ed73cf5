// Package plan works out a network's slots, asymmetries, guard window and usable
// bandwidth, with nothing simulated. Slots follow Zhu et al. (2020), and the cycle
// follows Ashjaei et al. (2013), whose equation numbers the comments give.
package plan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"gptpd/internal/sim"
	"gptpd/internal/sim/scenario"
	"gptpd/ptp"
	"gptpd/slot"
)

// Payloads of the messages. A shared port pads Sync to the length of the Pdelay messages.
const (
	pdelayPayload   slot.Bytes = 54
	followUpPayload slot.Bytes = 76
	// budgetPayload is what the error budget adds to a Follow_Up on a cable.
	budgetPayload slot.Bytes = 68
	// announcePayload leaves out the path trace's eight bytes for each hop.
	announcePayload slot.Bytes = 68
)

// Plan is what `gptpsim plan --json` prints.
type Plan struct {
	Scenario    string `json:"scenario"`
	Protocol    string `json:"protocol"`
	Grandmaster string `json:"grandmaster"`
	// Levels counts the levels of the time tree, the grandmaster's included.
	Levels int `json:"levels"`
	// SlotLength is the longest in Ports, or 0 with no plain switch. PaperSlotLength is by Zhu's equation 10 alone.
	SlotLength      time.Duration `json:"slot_length_ns"`
	PaperSlotLength time.Duration `json:"paper_slot_length_ns"`
	Ports           []Port        `json:"ports"`

	Cycle time.Duration `json:"cycle_ns"`
	// Window is the start of each cycle in which gPTP frames leave.
	Window time.Duration `json:"window_ns"`
	// Alternate is true if the scenario gives Pdelay and Sync cycles of their own. Slots then have no use.
	Alternate bool `json:"alternate"`
	// Budget is gptpd's. Its guard adds to Window the time for the last frames to arrive.
	Budget
	// Paper is the budget with the paper's one-step messages and instant hosts,
	// and Trigger that with a global trigger message in place of clocks.
	Paper   Budget `json:"paper"`
	Trigger Budget `json:"trigger_message"`

	Flows []Flow `json:"flows"`
	// Taprio reserves the guard on eth0. It is empty if the guard cannot be used.
	Taprio   string   `json:"taprio"`
	Warnings []string `json:"warnings"`
}

// Port holds the settings of one port behind a plain switch.
type Port struct {
	Node       string        `json:"node"`
	Interface  string        `json:"interface"`
	Slot       int           `json:"slot"`
	SlotLength time.Duration `json:"slot_length_ns"`
	Asymmetry  time.Duration `json:"asymmetry_ns"`
	// Destination is an address that a plain switch forwards.
	Destination string `json:"destination"`
	// VLAN is nil if the scenario's frames have no tag.
	VLAN *uint16 `json:"vlan"`
}

// Budget divides a cycle.
type Budget struct {
	Guard ptp.Span `json:"guard_ns"`
	Init  ptp.Span `json:"init_ns"`
	// Deviation is the furthest that two nodes' cycles may be apart.
	Deviation ptp.Span `json:"worst_deviation_ns"`
	// Usable is the fraction of the cycle that is left for data.
	Usable float64 `json:"usable_ratio"`
}

// Flow says when in the cycle a time-triggered frame may leave, so that it
// arrives between the receiver's Opens and the end of the receiver's cycle.
type Flow struct {
	Name     string        `json:"name"`
	Transit  ptp.Span      `json:"transit_ns"`
	Opens    time.Duration `json:"opens_ns"`
	Earliest time.Duration `json:"earliest_ns"`
	Latest   time.Duration `json:"latest_ns"`
}

type planner struct {
	Plan
	*topology
	given    scenario.Planning
	segments []segment
}

// New plans a scenario's main case.
func New(s *scenario.Scenario) Plan {
	p := planner{topology: newTopology(s.Main.Network(s.Seed)), given: s.Planning}
	leader := p.Nodes[s.Main.Leader]
	p.Plan = Plan{
		Scenario: s.Name, Protocol: scenario.Protocol, Grandmaster: leader.Name,
		Ports: []Port{}, Flows: []Flow{}, Warnings: []string{},
	}
	var levels [][]int
	p.segments, levels = p.tree(s.Main.Leader)
	p.Levels = len(levels) + 1
	if apart := len(p.Nodes) - 1 - len(slices.Concat(levels...)); apart > 0 {
		p.warn("no path leads from %s to %d of the nodes, which are left out", leader.Name, apart)
	}
	p.Cycle = cmp.Or(p.given.Cycle, leader.Config.Guard.Cycle)
	p.Alternate = leader.Config.AlternateCycles
	for _, seg := range p.segments {
		p.planGuard(seg, p.planSlots(seg))
	}
	p.planBudgets(levels)
	p.planFlows()
	return p.Plan
}

func (p *planner) warn(format string, args ...any) {
	p.Warnings = append(p.Warnings, fmt.Sprintf(format, args...))
}

// size returns the length of the frame that carries a payload from a node.
func (p *planner) size(from string, payload slot.Bytes) slot.Bytes {
	if p.Nodes[p.index[from]].Tagged {
		payload += sim.Tag
	}
	return payload + sim.Framing
}

// extremes describes a segment by its worst parts.
type extremes struct {
	transit, host ptp.Span
	slowest       slot.BitRate
}

func (p *planner) extremesOf(seg segment) extremes {
	// The simulator's hosts take up to half as long again as their mean.
	host := func(name string) ptp.Span {
		return 1.5 * ptp.SpanOf(p.Nodes[p.index[name]].Timing.MeanProcessing())
	}
	e := extremes{host: host(seg.port.from), slowest: seg.port.rate}
	for _, way := range seg.paths {
		e.transit = max(e.transit, p.transit(way, p.size(seg.port.from, pdelayPayload)))
		e.host = max(e.host, host(way.last().to))
		e.slowest = min(e.slowest, way.slowest())
	}
	return e
}

// roundUp returns whole microseconds.
func roundUp(s ptp.Span) time.Duration {
	return time.Duration(math.Ceil(float64(s)/1e3)) * time.Microsecond
}
