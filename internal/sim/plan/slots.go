package plan

import (
	"cmp"
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
)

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
		port := Port{Node: h.from, Interface: h.iface, Slot: n, SlotLength: length, Asymmetry: asymmetry.Duration()}
		port.address(p.given.NICs[p.index[h.from]][p.portIndex(h)])
		p.Ports = append(p.Ports, port)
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

// forwardable is IEEE 1588's general address. Unlike gPTP's own, a switch that follows 802.1D passes it on.
const forwardable = "01:1b:19:00:00:00"

// address takes the destination and tag that the scenario gives.
func (port *Port) address(nic config.NIC) {
	port.Destination = forwardable
	if nic.Destination != ptp.Multicast() {
		port.Destination = nic.Destination.String()
	}
	if nic.Tagged {
		port.VLAN = &nic.VLAN
	}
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
