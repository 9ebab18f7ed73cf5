package ptp4l

import "slices"

// One port of a node can take time from a grandmaster of plain IEEE 1588.

// An upstream is that port, and the ptp4l that ran on it. The zero value means that there is none.
type upstream struct {
	process *process
	port    string
}

// findUpstream picks the first ptp4l that took its time that way and can move.
func (m *importer) findUpstream() {
	for _, p := range m.ptp4l {
		if o, _ := m.cannotTake(p); o == nil && (m.takesPlain1588(p) || m.bridgesFromPlain1588(p)) {
			m.upstream = upstream{p, p.upstreamPort()}
			return
		}
	}
}

// bridgesFromPlain1588 reports whether a ptp4l that transmitted gPTP could have its time only from a port of plain IEEE 1588.
func (m *importer) bridgesFromPlain1588(p *process) bool {
	takers := slices.DeleteFunc(slices.Clone(p.interfaces), func(iface string) bool { return p.get(iface, "serverOnly").is("1") })
	return p.hasGPTP() && len(takers) == 1 && p.get(takers[0], "transportSpecific").is("0") && !m.isFed(p)
}

// cannotTake returns the option that keeps gptpd from taking time as a ptp4l did, and why, or else nil.
func (m *importer) cannotTake(p *process) (*option, string) {
	port := p.upstreamPort()
	if o := p.get(port, "network_transport"); !o.is("L2", "UDPv4") {
		return o, "gptpd takes time only over Ethernet and IPv4"
	}
	if table := only(p.options, func(o *option) bool { return o.section == unicastTable }); len(table) > 0 {
		return table[0], "gptpd takes time only by multicast"
	}
	if o := p.get(global, "dataset_comparison"); !o.is("ieee1588") {
		return o, "gptpd has no telecom profile"
	}
	if o := p.get(port, "delay_mechanism"); !o.is("E2E", "P2P", "Auto") {
		return o, "gptpd measures the delay itself, end to end or to its peer"
	}
	const onePort = "gptpd takes plain IEEE 1588 on one port, and then leads gPTP"
	for _, other := range m.ptp4l {
		if o := other.neverLeads(); o != nil && (other.hasGPTP() || other == p && len(p.interfaces) > 1) {
			return o, onePort
		}
	}
	if m.upstream.process != nil && m.upstream.process != p {
		return p.get(port, "clientOnly"), onePort
	}
	for _, iface := range p.interfaces {
		if o, why := p.cannotServe(iface); o != nil && iface != port && !p.speaksGPTP(iface) {
			return o, why
		}
	}
	return nil, ""
}

func (m *importer) isUpstream(p *process, iface string) bool { return m.upstream == upstream{p, iface} }

// timeTaker returns the ptp4l through which time came to the machine, if it came through any.
func (m *importer) timeTaker() *process {
	if m.upstream.process != nil {
		return m.upstream.process
	}
	return m.domains[0]
}

func upstreamRules() []namedRule {
	followed := given(func(_ scope, o *option) { o.needless("the port goes by the grandmaster's intervals") })
	return append([]namedRule{
		{"network_transport", protocol},
		{"transportSpecific", func(_ scope, o *option) { o.needless("protocol says it") }},
		{"clientOnly", onlyTakes},
		{"delay_mechanism", delayMechanism},
		{"domainNumber", given(number("domain", decimal))},
		{"announceReceiptTimeout", given(number("announce_timeout", decimal))},
		{"syncReceiptTimeout", given(unless("0", "gptpd goes into holdover when Sync stops", number("sync_timeout", decimal)))},
		{"logSyncInterval", followed},
		{"logAnnounceInterval", followed},
		{"logMinDelayReqInterval", followed},
		{"ptp_dst_mac", given(plainDestination)},
		{"udp_ttl", given(timeToLive)},
		{"dscp_event", given(unmarked)},
		{"dscp_general", given(unmarked)},
	}, nicRules()...)
}

func onlyTakes(s scope, o *option) {
	s.put(o, "role", `"receiver"`)
	if s.process.canLead() {
		s.warn(o, "ptp4l also served %s when it heard no better clock; gptpd only takes time there", s.section)
	}
	for _, p := range s.domains {
		if p != s.process && p.hasGPTP() && !s.isFed(p) {
			s.warn(o, "nothing gave this time to %s; gptpd passes it on as gPTP", p.name)
		}
	}
}

func delayMechanism(s scope, o *option) {
	switch {
	case o.is("P2P"):
		s.put(o, "delay_mechanism", `"p2p"`)
		given(number("pdelay_interval", interval))(s, s.get("logMinPdelayReqInterval"))
	case o.is("Auto"):
		s.warn(o, `ptp4l went over to peer delay if its neighbour used it; if so, set delay_mechanism = "p2p"`)
		fallthrough
	default:
		o.needless("gptpd also measures end to end by default")
	}
}
