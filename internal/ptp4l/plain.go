package ptp4l

func plainRules() []namedRule {
	said := func(_ scope, o *option) { o.needless("protocol says it") }
	return append([]namedRule{
		{"network_transport", protocol},
		{"delay_mechanism", endToEnd},
		{"BMCA", func(_ scope, o *option) { o.needless("a plain IEEE 1588 port only serves") }},
		{"transportSpecific", said},
		{"serverOnly", onlyServes},
		{"domainNumber", given(number("domain", decimal))},
		{"priority1", ownPriority},
		{"logSyncInterval", number("sync_interval", interval)},
		{"logAnnounceInterval", number("announce_interval", interval)},
		{"logMinDelayReqInterval", number("delay_req_interval", interval)},
		{"ptp_dst_mac", given(plainDestination)},
		{"udp_ttl", given(timeToLive)},
		{"dscp_event", given(unmarked)},
		{"dscp_general", given(unmarked)},
	}, nicRules()...)
}

func protocol(s scope, o *option) {
	if o.is("L2") {
		s.put(o, "protocol", `"1588-l2"`)
	} else {
		s.put(o, "protocol", `"1588-udp4"`)
	}
	if s.process.software() && !s.isUpstream(s.process, s.section) {
		s.put(s.get("time_stamping"), "timescale", `"utc"`)
	}
}

func onlyServes(s scope, o *option) {
	if s.on(o) {
		o.needless("a plain IEEE 1588 port only serves")
		return
	}
	if !s.process.takesTime() {
		o.needless("at its clockClass, ptp4l took no time either")
		return
	}
	s.warn(o, "ptp4l could also take time on %s; gptpd only serves there, unless that port is given role = \"receiver\" in place of its serving keys", s.section)
}

func endToEnd(s scope, o *option) {
	if o.is("Auto") {
		s.warn(o, "ptp4l went over to peer delay if a sensor used it; gptpd answers only end-to-end requests")
	}
	o.needless("protocol says it")
}

// ownPriority keeps the priority of a ptp4l that stood for a grandmaster of its own.
func ownPriority(s scope, o *option) {
	if s.servesOnlyPlain1588(s.process) {
		number("announce_priority1", decimal)(s, o)
	}
}

func plainDestination(s scope, o *option) {
	if s.get("network_transport").is("L2") {
		text("destination")(s, o)
		return
	}
	o.needless("it is not for UDP")
}

func timeToLive(_ scope, o *option) {
	if o.is("1") {
		o.needless("gptpd's is 1 too")
		return
	}
	o.unsupported("gptpd sends with a time to live of 1")
}

func unmarked(s scope, o *option) {
	if o.is("0") || s.get("network_transport").is("L2") {
		o.needless("gptpd marks no datagram either")
		return
	}
	o.unsupported("gptpd marks no datagram; see socket_priority")
}

// convertPlainProcess is for a ptp4l of plain IEEE 1588 beside the one that gives the node its settings.
func (m *importer) convertPlainProcess(p *process) {
	for _, iface := range p.interfaces {
		rules := plainRules()
		if m.isUpstream(p, iface) {
			rules = upstreamRules()
		}
		scope{m, p, iface, inPort(iface)}.apply(rules)
	}
	for _, name := range []string{"priority2", "clockClass", "clockAccuracy", "offsetScaledLogVariance", "clockIdentity", "timeSource", "utc_offset", "uds_address"} {
		if o := p.get(global, name); !o.implied {
			o.unsupported("a plain IEEE 1588 port is part of the one node, and announces that node's grandmaster")
		}
	}
}

// convertClockOffset is for a phc2sys that kept a port's clock some seconds from network time, which is how a sensor is given UTC.
func (m *importer) convertClockOffset(f feed, o *option, seconds int64) {
	if seconds == 0 {
		o.needless("gptpd keeps every port's clock on network time")
		return
	}
	for _, sink := range only(f.sinks, m.isPort) {
		if at := inPort(m.portOf(sink)); seconds == -m.utcOffset() && m.find(at, "protocol") != nil {
			m.set(o, at, "timescale", `"utc"`)
		} else {
			o.unsupported("gptpd keeps every port's clock on network time; only a plain IEEE 1588 port can serve UTC instead")
		}
	}
}
