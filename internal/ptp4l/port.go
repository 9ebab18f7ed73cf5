package ptp4l

import (
	"slices"
	"strings"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// portRules cover the options of one port in one domain.
func portRules() []namedRule {
	return append([]namedRule{
		{"network_transport", given(judged)},
		{"delay_mechanism", given(judged)},
		{"transportSpecific", given(judged)},
		{"follow_up_info", judged},
		{"path_trace_enabled", announced(judged)},
		{"serverOnly", serverOnly},
		{"clientOnly", clientOnly},
		{"BMCA", bmca},
		{"inhibit_announce", partOfAutomotive("0")},
		{"asCapable", partOfAutomotive("auto")},
		{"ignore_source_id", given(partOfAutomotive("0"))},
		{"logSyncInterval", number("sync_interval", interval)},
		{"logAnnounceInterval", announced(number("announce_interval", interval))},
		{"syncReceiptTimeout", syncTimeout},
		{"announceReceiptTimeout", announced(given(number("announce_timeout", decimal)))},
		{"msg_interval_request", intervalRequest},
		{"operLogSyncInterval", operating("operating_sync_interval")},
		{"operLogPdelayReqInterval", operating("operating_pdelay_interval")},
		{"ptp_dst_mac", address("destination")},
	}, nicRules()...)
}

// nicRules cover the options that mean the same whatever a port speaks.
func nicRules() []namedRule {
	return []namedRule{
		{"ptp_minor_version", given(number("minor_version", decimal))},
		{"delayAsymmetry", given(asymmetry)},
		{"ingressLatency", given(number("ingress_latency", nanoseconds))},
		{"egressLatency", given(number("egress_latency", nanoseconds))},
		{"socket_priority", number("socket_priority", decimal)},
		{"time_stamping", given(timestamping)},
		{"twoStepFlag", twoStepFlag},
		{"tx_timestamp_timeout", given(txTimeout)},
		{"spp", unless("-1", "gptpd also signs nothing by default", number("spp", decimal))},
		{"active_key_id", activeKey},
	}
}

// linkRules cover the options of peer delay. With CMLDS, those of its server count.
func linkRules() []namedRule {
	return []namedRule{
		{"logMinPdelayReqInterval", given(number("pdelay_interval", interval))},
		{"allowedLostResponses", announced(number("allowed_lost_responses", decimal))},
		{"neighborPropDelayThresh", announced(maxLinkDelay)},
		{"min_neighbor_prop_delay", announced(minLinkDelay)},
		{"p2p_dst_mac", pdelayDestination},
	}
}

func (m *importer) convertPorts(p *process) {
	for _, iface := range m.interfaces {
		s := scope{m, p, iface, inPort(iface)}
		switch {
		case m.isUpstream(p, iface):
			s.apply(upstreamRules())
		case slices.Contains(p.interfaces, iface) && m.servesPlain1588(p, iface):
			s.apply(plainRules())
		case slices.Contains(p.interfaces, iface):
			s.warnUnlessGPTP()
			s.apply(portRules())
			s.convertLink()
		case m.onlyInOtherDomains(p, iface):
			s.setRole(p.get(global, "domainNumber"), settings.Off)
		}
	}
}

// onlyInOtherDomains reports whether gPTP ran on an interface, but not in p's domain.
func (m *importer) onlyInOtherDomains(p *process, iface string) bool {
	var numbers []string
	for _, other := range m.domains {
		if slices.Contains(other.interfaces, iface) && !m.servesPlain1588(other, iface) && !m.isUpstream(other, iface) {
			numbers = append(numbers, m.domainOf(other))
		}
	}
	return len(numbers) > 0 && !slices.Contains(numbers, m.domainOf(p))
}

func (s scope) convertLink() {
	mechanism := s.get("delay_mechanism")
	if !mechanism.is("COMMON_P2P") {
		s.apply(linkRules())
		return
	}
	for _, r := range linkRules() {
		s.get(r.option).needless("the CMLDS server measures the link")
	}
	at := slices.IndexFunc(s.cmlds, func(server *process) bool { return slices.Contains(server.interfaces, s.section) })
	if at < 0 {
		s.warn(mechanism, "the link's limits were the CMLDS server's; name its file too, or gptpd's defaults hold")
		return
	}
	s.process = s.cmlds[at]
	s.apply(linkRules())
	// One gptpd corrects Sync and peer delay alike.
	for _, r := range portRules() {
		if slices.Contains([]string{"delayAsymmetry", "ingressLatency", "egressLatency"}, r.option) {
			r.rule(s, s.get(r.option))
		}
	}
}

// setRole gives the port a role in the process's domain.
func (s scope) setRole(o *option, role settings.Role) {
	if s.severalDomains() {
		s.set(o, s.domain(), "roles."+quoted(s.section), quoted(string(role)))
	} else {
		s.put(o, "role", quoted(string(role)))
	}
}

func serverOnly(s scope, o *option) {
	if s.on(o) {
		s.setRole(o, settings.Transmitter)
	} else {
		o.needless("a port is not a fixed transmitter by default")
	}
}

func clientOnly(s scope, o *option) {
	switch {
	case !s.on(o):
		o.needless("gptpd can also be grandmaster by default")
	case s.process.fixedReceiver(s.section):
		s.setRole(o, settings.Receiver)
	case s.get("BMCA").is("noop"):
		o.needless("the port's role as a transmitter overrides it")
	case o.section != global:
		o.unsupported("it is for the whole clock, so belongs under [global]")
	case len(s.process.interfaces) > 1:
		s.warn(o, "ptp4l passed no time on; gptpd relays it to its other ports")
		fallthrough
	default:
		o.needless("priority1 = 255 says it")
	}
}

func bmca(s scope, o *option) {
	switch {
	case s.automotive:
		o.needless(`profile = "automotive" stands for it`)
	case o.is("ptp"):
		o.needless("gptpd holds an election by default")
	case o.is("noop") && (s.process.fixedReceiver(s.section) || s.get("serverOnly").is("1")):
		o.needless("a port with a fixed role takes no part in the election")
	default:
		o.unsupported("give each port that is to skip the election a fixed role instead")
	}
}

const onlyAutomotive = `it comes only with the whole of profile = "automotive"`

func partOfAutomotive(off string) rule {
	return func(s scope, o *option) {
		switch {
		case s.automotive && o.is(off):
			o.unsupported(`profile = "automotive" is all or nothing`)
		case s.automotive:
			o.needless(`profile = "automotive" stands for it`)
		case o.is(off):
			o.needless("it is also gptpd's default")
		default:
			o.unsupported(onlyAutomotive)
		}
	}
}

// announced is for an option that the automotive profile, in ptp4l too, makes no use of.
func announced(next rule) rule {
	return func(s scope, o *option) {
		if s.automotive {
			o.needless("the automotive profile makes no use of it")
			return
		}
		next(s, o)
	}
}

// asksForInterval reports whether ptp4l ever asks for the operating interval.
// It does so when its offset has been within servo_offset_threshold for a while.
func (s scope) asksForInterval() bool {
	return s.get("msg_interval_request").is("1") && !s.get("servo_offset_threshold").is("0") && s.process.steers()
}

func intervalRequest(s scope, o *option) {
	switch on := s.on(o); {
	case s.get("serverOnly").is("1"):
		o.needless("only a receiver asks for an interval")
	case !s.automotive && on:
		o.unsupported(onlyAutomotive)
	case !s.automotive:
		o.needless("it is also gptpd's default")
	case s.asksForInterval():
		o.needless("operating_sync_interval stands for it")
	default:
		s.put(o, "operating_sync_interval", `"off"`)
		if on {
			s.warn(o, "ptp4l asks for no interval without a servo_offset_threshold, so gptpd will not; "+
				`to have it ask, set operating_sync_interval = "1s"`)
		}
	}
}

func operating(key string) rule {
	return func(s scope, o *option) {
		switch {
		case !s.asksForInterval() || s.get("serverOnly").is("1"):
			o.needless("ptp4l never moved to it on this port")
		case s.automotive:
			number(key, interval)(s, o)
		case !o.implied:
			o.unsupported(onlyAutomotive)
		}
	}
}

func syncTimeout(s scope, o *option) {
	switch {
	case !o.is("0"):
		number("sync_timeout", decimal)(s, o)
	case s.get("serverOnly").is("1"):
		o.needless("a transmitter waits for no Sync")
	default:
		o.unsupported("gptpd gives up a parent whose Sync stops; sync_timeout says after how many intervals")
	}
}

// limitsLink reports whether ptp4l applies its limits on the link delay.
func (s scope) limitsLink() bool {
	return s.get("follow_up_info").is("1") && !s.get("asCapable").is("true")
}

func maxLinkDelay(s scope, o *option) {
	if s.limitsLink() {
		number("max_link_delay", nanoseconds)(s, o)
		return
	}
	s.put(o, "max_link_delay", `"off"`)
}

func minLinkDelay(s scope, o *option) {
	if s.limitsLink() {
		number("min_link_delay", nanoseconds)(s, o)
		return
	}
	o.needless("ptp4l applies it only with follow_up_info 1 and asCapable auto")
}

func asymmetry(s scope, o *option) {
	number("asymmetry", nanoseconds)(s, o)
	if !o.is("0") && s.get("transportSpecific").is("1") && s.get("delay_mechanism").is("P2P") {
		s.warn(o, "gptpd applies it once; linuxptp 4.4 also adds it to the link delay, which doubles it beside another ptp4l, "+
			"so check a value that was found by trial")
	}
}

func address(key string) rule {
	return unless(ptp.Multicast().String(), "it is gPTP's address", text(key))
}

// pdelayDestination is needed where ptp4l sent peer delay to another address than the rest.
func pdelayDestination(s scope, o *option) {
	destination := quoted(ptp.Multicast().String())
	if other := s.find(s.place, "destination"); other != nil {
		destination = other.value
	}
	if strings.EqualFold(quoted(o.value), destination) {
		o.needless("peer delay goes to the port's destination by default")
		return
	}
	s.put(o, "pdelay_destination", quoted(o.value))
}

func timestamping(s scope, o *option) {
	switch {
	case o.is("hardware", "software"):
		s.put(o, "timestamping", quoted(strings.ToLower(o.value)))
	case o.is("onestep"):
		s.put(o, "one_step", `"sync"`)
	case o.is("p2p1step"):
		s.put(o, "one_step", `"p2p"`)
	case o.is("legacy"):
		o.unsupported("Linux has dropped these timestamps; gptpd takes the NIC's, or else the kernel's")
	default:
		s.fail(o, "the value must be hardware, software, legacy, onestep or p2p1step")
	}
}

func twoStepFlag(s scope, o *option) {
	switch {
	case s.get("time_stamping").is("onestep", "p2p1step"):
		o.needless("time_stamping overrides it")
	case s.on(o):
		o.needless("gptpd sends two-step by default")
	default:
		s.put(o, "one_step", `"sync"`)
	}
}

func txTimeout(s scope, o *option) {
	usual := settings.DefaultPort(settings.Standard, "").TxTimeout
	ms, ok := s.integer(o)
	if timeout := time.Duration(ms) * time.Millisecond; ok && timeout > usual {
		s.put(o, "tx_timeout", duration(timeout))
		return
	}
	o.needless("gptpd never waits for a timestamp, and takes one up to " + usual.String() + " late")
}

func activeKey(s scope, o *option) {
	if s.get("spp").is("-1") {
		o.needless("it has no effect without an spp")
		return
	}
	number("key_id", decimal)(s, o)
}
