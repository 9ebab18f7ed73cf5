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

	"gptpd/internal/config"
	"gptpd/internal/sim"
	"gptpd/internal/sim/scenario"
	"gptpd/ptp"
	"gptpd/slot"
)

// Payloads of the messages. A shared port pads Sync to the length of the Pdelay messages.
const (
	pdelayPayload   slot.Bytes = 54
	followUpPayload slot.Bytes = 76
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

// chooseCycle returns the shortest period of a flow that leaves room for data, or else such a number of milliseconds.
func (p *planner) chooseCycle() (cycle time.Duration) {
	overhead := roundUp(p.Guard + p.Init + 2*p.Deviation)
	for _, f := range p.Network.Flows {
		if f.Period > overhead && (cycle == 0 || f.Period < cycle) {
			cycle = f.Period
		}
	}
	return cmp.Or(cycle, overhead.Truncate(time.Millisecond)+time.Millisecond)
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
		return 1.5 * ptp.SpanOf(cmp.Or(p.Nodes[p.index[name]].Timing.Processing, sim.DefaultProcessing))
	}
	e := extremes{host: host(seg.port.from), slowest: seg.port.rate}
	for _, way := range seg.paths {
		e.transit = max(e.transit, p.transit(way, p.size(seg.port.from, pdelayPayload)))
		e.host = max(e.host, host(way.last().to))
		e.slowest = min(e.slowest, way.slowest())
	}
	return e
}

// planSlots returns how long all of the segment's slots take, or 0 if it needs none.
func (p *planner) planSlots(seg segment) time.Duration {
	if !p.isSwitch(seg.port.to) {
		return 0
	}
	frame := p.size(seg.port.from, pdelayPayload)
	var paper time.Duration
	for _, way := range seg.paths {
		var rates []slot.BitRate
		for _, h := range way {
			rates = append(rates, h.rate)
		}
		paper = max(paper, slot.Length(cmp.Or(p.given.Frame, frame), rates...))
	}
	slices.SortFunc(seg.paths, func(a, b path) int { return p.index[a.last().to] - p.index[b.last().to] })
	length := roundUp(max(p.exchangeLength(seg, frame), ptp.SpanOf(paper)))
	p.SlotLength, p.PaperSlotLength = max(p.SlotLength, length), max(p.PaperSlotLength, paper)

	ports := []*hop{seg.port}
	for _, way := range seg.paths {
		ports = append(ports, way.last().back)
	}
	for n, h := range ports {
		// A switch waits for the whole of a frame on the way in, and adds a preamble on the way out.
		// Links between switches delay both directions alike, so only the two ends count.
		stored := frame - sim.Preamble
		asymmetry := (seg.port.rate.Transmit(stored) - h.rate.Transmit(stored)) / 2
		p.Ports = append(p.Ports, Port{h.from, h.iface, n, length, asymmetry.Duration()})
		if p.size(h.from, pdelayPayload) != frame {
			p.warn("%s and %s must both have a vlan, or neither: their frames differ in length", seg.port.from, h.from)
		}
	}
	all := length * time.Duration(len(ports))
	if sync := p.port(seg.port).SyncInterval; all > sync.Duration() {
		p.warn("the %d slots behind %s take %v, more than its sync_interval of %s; lengthen that",
			len(ports), seg.port.from, all, config.FormatInterval(sync))
	}
	return all
}

// exchangeLength returns the shortest slot in which no exchange meets an earlier one. A switch
// floods the request and both responses, so all three must clear each later node's slowest
// link. A node that is further away hears Sync later, and its request takes longer too.
func (p *planner) exchangeLength(seg segment, frame slot.Bytes) ptp.Span {
	var length, furthest ptp.Span
	for _, way := range seg.paths {
		transit := p.transit(way, frame)
		furthest = max(furthest, transit)
		length = max(length, 3*way.slowest().Transmit(frame+sim.Spacing)+2*(furthest-transit))
	}
	// Both hosts wake once and send once.
	return length + 4*p.extremesOf(seg).host
}

// planGuard makes room for one segment's frames.
func (p *planner) planGuard(seg segment, slots time.Duration) {
	from := seg.port.from
	for _, way := range seg.paths {
		// Equation 3, for any number of switches: a request there, and a response back.
		var oneWay ptp.Span
		for _, h := range way {
			oneWay += cmp.Or(p.given.DelayMessage, h.rate.Transmit(p.size(from, pdelayPayload)+sim.Spacing)) + p.switches[h.to].Latency
		}
		p.Paper.Guard = max(p.Paper.Guard, 2*oneWay)
	}
	e := p.extremesOf(seg)
	var burst ptp.Span
	for _, payload := range []slot.Bytes{pdelayPayload, followUpPayload, announcePayload + 8*slot.Bytes(p.Levels)} {
		burst += e.slowest.Transmit(p.size(from, payload)+sim.Spacing) * ptp.Span(len(p.Nodes[p.index[from]].Config.Domains))
	}
	exchange := 3*e.slowest.Transmit(p.size(from, pdelayPayload)+sim.Spacing) + 2*e.transit + 4*e.host
	if len(seg.paths) > 1 {
		exchange += ptp.SpanOf(slots)
	}
	p.Window = max(p.Window, roundUp(burst+exchange))
	p.Guard = max(p.Guard, e.transit+e.host)
}

func (p *planner) planBudgets(levels [][]int) {
	// Equation 5: the two largest deviations of each level, over two cycles.
	for _, level := range levels {
		var largest, second ptp.Span
		for _, i := range level {
			d := p.given.Deviation[i]
			largest, second = max(largest, d), max(second, min(largest, d))
		}
		p.Deviation += 2 * (largest + second)
	}
	var fabric ptp.Span
	for _, sw := range p.Switches {
		fabric = max(fabric, sw.Latency)
	}
	// Equation 6, if the network runs FTT-SE.
	if g := p.given; g.Trigger > 0 || g.Signal > 0 || g.Turnaround > 0 {
		p.Init = 2*(2*g.Trigger+fabric) + max(g.Turnaround, ptp.Span(g.SubnetNodes)*2*g.Signal)
	}
	trigger := p.given.GlobalTrigger
	for _, l := range p.Links {
		if p.given.GlobalTrigger == 0 {
			trigger = max(trigger, l.Rate.Transmit(sim.MinFrame+sim.Spacing))
		}
	}
	p.Guard = ptp.SpanOf(p.Window + roundUp(p.Guard))
	p.Paper.Init, p.Paper.Deviation = p.Init, p.Deviation
	p.Trigger = Budget{Init: p.Init + trigger, Deviation: ptp.Span(len(levels)) * (trigger + fabric)} // equation 7
	p.Cycle = cmp.Or(p.Cycle, p.chooseCycle())
	cycle := ptp.SpanOf(p.Cycle)
	for _, b := range []*Budget{&p.Budget, &p.Paper, &p.Trigger} {
		b.Usable = max(float64((cycle-b.Guard-b.Init-2*b.Deviation)/cycle), 0) // equation 4
	}
	if p.Usable == 0 {
		p.warn("the guard and margins leave nothing of a %v cycle; set a longer cycle under [plan]", p.Cycle)
		return
	}
	for _, seg := range p.segments {
		// An interval of "1ms" is really 2^-10 s.
		if sync := p.port(seg.port).SyncInterval; p.Cycle > sync.Duration()*41/40 {
			p.warn("%s sends Sync every %s, more often than the guard window opens, which gptpd refuses; shorten the cycle or lengthen sync_interval",
				seg.port.from, config.FormatInterval(sync))
			return
		}
	}
	// Socket priority 7, gptpd's default, is the only one in traffic class 1.
	p.Taprio = fmt.Sprintf("tc qdisc replace dev eth0 parent root taprio num_tc 2 map 0 0 0 0 0 0 0 1 0 0 0 0 0 0 0 0 "+
		"queues 1@0 1@1 base-time 0 sched-entry S 02 %d sched-entry S 01 %d clockid CLOCK_TAI",
		p.Guard.Duration(), p.Cycle-p.Guard.Duration())
}

func (p *planner) planFlows() {
	unaligned := 0
	for _, f := range p.Network.Flows {
		if f.Period == 0 {
			continue
		}
		if f.Period%p.Cycle != 0 {
			unaligned++
			continue
		}
		flow := Flow{Name: f.Name, Transit: p.transit(p.route(f.From, f.To), f.Size), Opens: roundUp(p.Guard + p.Init)}
		flow.Earliest = flow.Opens + roundUp(p.Deviation)
		flow.Latest = p.Cycle - roundUp(p.Deviation+flow.Transit)
		if flow.Latest < flow.Earliest && p.Usable > 0 {
			p.warn("flow %s takes %v to arrive, which does not fit in the cycle", f.Name, flow.Transit)
		}
		p.Flows = append(p.Flows, flow)
	}
	if unaligned > 0 {
		p.warn("%d of the flows are left out, as their period is not a whole number of %v cycles", unaligned, p.Cycle)
	}
}

// roundUp returns whole microseconds.
func roundUp(s ptp.Span) time.Duration {
	return time.Duration(math.Ceil(float64(s)/1e3)) * time.Microsecond
}
