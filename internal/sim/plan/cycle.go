package plan

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
)

const (
	// A cycle of the planner's own choosing loses at most modestLoss to overhead, and a guard above heavyLoss is warned of.
	modestLoss = 0.1
	heavyLoss  = 0.2
	// longestCycle is 802.1AS's limit on residence time, since a relayed Sync may wait for a whole cycle.
	longestCycle = 10 * time.Millisecond
)

// guardShare is the fraction of each cycle that is closed to other traffic.
func (p Plan) guardShare() float64 { return float64(p.Guard / ptp.SpanOf(p.Cycle)) }

// fitsSync reports whether the guard window opens for every Sync. An interval of "1ms" is really 2^-10 s.
func (p *planner) fitsSync(cycle time.Duration, seg segment) bool {
	if p.Alternate {
		return 2*cycle <= p.port(seg.port).SyncInterval.Duration()
	}
	return cycle <= p.port(seg.port).SyncInterval.Duration()*41/40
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
	followUp := followUpPayload
	if port := p.port(seg.port); !port.Shared && port.ExchangeBudget != settings.BudgetOff {
		followUp += budgetPayload
	}
	var burst ptp.Span
	for _, payload := range []slot.Bytes{pdelayPayload, followUp, announcePayload + 8*slot.Bytes(p.Levels)} {
		burst += e.slowest.Transmit(p.size(from, payload)+sim.Spacing) * ptp.Span(len(p.Nodes[p.index[from]].Config.Domains))
	}
	exchange := 3*e.slowest.Transmit(p.size(from, pdelayPayload)+sim.Spacing) + 2*e.transit + 4*e.host
	if len(seg.paths) > 1 {
		exchange += ptp.SpanOf(slots)
	}
	window := burst + exchange
	if p.Alternate {
		// A bridge relays a Sync in the window that it arrives in, or in a later one.
		window = max(burst+e.transit+2*e.host, exchange)
	}
	p.Window = max(p.Window, roundUp(window))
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
		if !p.fitsSync(p.Cycle, seg) {
			p.warn("%s sends Sync every %s, more often than the guard window opens, which gptpd refuses; shorten the cycle or lengthen sync_interval",
				seg.port.from, config.FormatInterval(p.port(seg.port).SyncInterval))
			return
		}
	}
	if share := p.guardShare(); share > heavyLoss {
		p.warn("the guard takes %s of each link from other traffic; lengthen the cycle and sync_interval, or leave out the guard and taprio", percent(share))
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

// chooseCycle returns the shortest period of a flow that leaves room for data, or else a whole number of milliseconds.
func (p *planner) chooseCycle() time.Duration {
	var cycle time.Duration
	overhead := roundUp(p.Guard + p.Init + 2*p.Deviation)
	for _, f := range p.Network.Flows {
		if f.Period > overhead && (cycle == 0 || f.Period < cycle) {
			cycle = f.Period
		}
	}
	if cycle != 0 {
		return cycle
	}
	cycle = overhead.Truncate(time.Millisecond) + time.Millisecond
	for overhead.Seconds() > modestLoss*cycle.Seconds() {
		longer := cycle + time.Millisecond
		if longer > longestCycle || slices.ContainsFunc(p.segments, func(seg segment) bool { return !p.fitsSync(longer, seg) }) {
			break
		}
		cycle = longer
	}
	return cycle
}
