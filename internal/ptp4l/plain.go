package ptp4l

import "slices"

// A ptp4l port of plain IEEE 1588 can move if it is there to serve time, as it is in front of a lidar.

func (p *process) speaksPlain1588(iface string) bool {
	return p.get(iface, "network_transport").is("L2", "UDPv4") && p.get(iface, "transportSpecific").is("0") &&
		p.get(iface, "delay_mechanism").is("E2E") && !p.get(iface, "clientOnly").is("1")
}

// servesPlain1588 reports whether a port is to serve plain IEEE 1588. One that neither says so nor stands
// beside gPTP more likely chose gPTP on a command line that the import has not been given.
func (m *importer) servesPlain1588(p *process, iface string) bool {
	hasGPTP := func(other *process) bool { return slices.ContainsFunc(other.interfaces, other.speaksGPTP) }
	return p.speaksPlain1588(iface) && (p.get(iface, "serverOnly").is("1") || slices.ContainsFunc(m.ptp4l, hasGPTP))
}

func (m *importer) servesOnlyPlain1588(p *process) bool {
	return !slices.ContainsFunc(p.interfaces, func(iface string) bool { return !m.servesPlain1588(p, iface) })
}

func plainRules() []namedRule {
	said := func(_ scope, o *option) { o.needless("protocol says it") }
	return append([]namedRule{
		{"network_transport", protocol},
		{"delay_mechanism", said},
		{"transportSpecific", said},
		{"serverOnly", onlyServes},
		{"domainNumber", given(number("domain", decimal))},
		{"priority1", ownPriority},
		{"logSyncInterval", number("sync_interval", interval)},
		{"logAnnounceInterval", number("announce_interval", interval)},
		{"logMinDelayReqInterval", number("delay_req_interval", interval)},
		{"ptp_dst_mac", given(plainDestination)},
		{"udp_ttl", given(unless("1", "gptpd's is 1 too", func(_ scope, o *option) { o.unsupported("gptpd sends with a time to live of 1") }))},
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
	if s.process.software() {
		s.put(s.get("time_stamping"), "timescale", `"utc"`)
	}
}

func onlyServes(s scope, o *option) {
	if s.on(o) {
		o.needless("a plain IEEE 1588 port only serves")
		return
	}
	s.warn(o, "ptp4l could also take time on %s; gptpd only serves plain IEEE 1588", s.section)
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

func unmarked(s scope, o *option) {
	if o.is("0") || s.get("network_transport").is("L2") {
		o.needless("gptpd marks no datagram either")
		return
	}
	o.unsupported("gptpd marks no datagram; see socket_priority")
}

// convertPlainServer is for a ptp4l whose clock a phc2sys kept on network time.
func (m *importer) convertPlainServer(p *process) {
	for _, iface := range p.interfaces {
		scope{m, p, iface, inPort(iface)}.apply(plainRules())
	}
	for _, name := range []string{"priority2", "clockClass", "clockAccuracy", "offsetScaledLogVariance", "clockIdentity", "timeSource", "utc_offset", "uds_address"} {
		if o := p.get(global, name); !o.implied {
			o.unsupported("a plain IEEE 1588 port is part of the one node, and announces that node's grandmaster")
		}
	}
}

// convertClockOffset is for a phc2sys that copies one NIC's clock to another with -O, which is how a sensor is given UTC.
func (m *importer) convertClockOffset(p, leader *process) {
	o := p.get(global, "-O")
	if o.implied || o.is("0") {
		o.needless("gptpd keeps every port's clock on network time")
		return
	}
	seconds, _ := m.integer(o)
	utcOffset, _ := m.integer(leader.get(global, "utc_offset"))
	for _, sink := range p.flags("-c") {
		if seconds == -utcOffset && m.find(inPort(sink.value), "protocol") != nil {
			m.set(o, inPort(sink.value), "timescale", `"utc"`)
		} else {
			o.unsupported("gptpd keeps every port's clock on network time; only a plain IEEE 1588 port can serve UTC instead")
		}
	}
}
