package ptp4l

import (
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const ts2phcLetters = "ac:f:l:mqs:"

func isForTs2phc(name string) bool { return strings.HasPrefix(name, "ts2phc.") }

// readsAsTs2phc tells a file of ts2phc's from one of ptp4l's, or one that the two share.
func (p *process) readsAsTs2phc() bool {
	choosesProtocol := func(name string) bool {
		return hasRule(portRules(), name) && !hasRule(nicRules(), name) || name == "priority1" || name == "clockClass"
	}
	return p.hasOption(isForTs2phc) && !p.hasOption(choosesProtocol)
}

func (s *setup) ts2phcReads(file string) bool {
	return slices.ContainsFunc(s.ts2phc, func(p *process) bool { return filepath.Clean(p.name) == filepath.Clean(file) })
}

func (s *setup) addTs2phcCommand(text string) error {
	p, flags, err := s.command("ts2phc", ts2phcLetters, text)
	if err != nil {
		return err
	}
	return s.addTs2phc(p, flags)
}

// addTs2phc keeps each of ts2phc's own flags as an option with the flag for its name.
func (s *setup) addTs2phc(p *process, flags []argument) error {
	for _, a := range flags {
		o := a.asOption("ts2phc", "-"+string(rune(a.letter)), a.value)
		switch a.letter {
		case 0:
			long, err := a.longOption("ts2phc")
			if err != nil {
				return err
			}
			p.add(long)
		case 'c': // these add up
			p.options = append(p.options, o)
		default:
			p.add(o)
		}
	}
	sources := p.namedSources()
	for _, o := range sources {
		if !o.is(sources[0].value) {
			return o.errorf("ts2phc takes one source of pulses, and %v is one already", sources[0])
		}
	}
	s.ts2phc = append(s.ts2phc, p)
	return nil
}

// clocks lists what a ts2phc names with -c or with a section, each once.
func (p *process) clocks() []*option {
	var all []*option
	for _, o := range slices.Concat(p.flags("-c"), p.sections) {
		if !slices.ContainsFunc(all, func(earlier *option) bool { return earlier.value == o.value }) {
			all = append(all, o)
		}
	}
	return all
}

// namedSources lists what a ts2phc names with -s or with ts2phc.master. Either outranks ts2phc.tod_source.
func (p *process) namedSources() []*option {
	masters := only(p.clocks(), func(o *option) bool { return p.get(o.value, "ts2phc.master").is("1") })
	return append(p.flags("-s"), masters...)
}

// pulseFeed returns what a ts2phc copies. The source is a clock, "nmea" or "generic".
func pulseFeed(p *process) feed {
	source := append(p.namedSources(), p.get(global, "ts2phc.tod_source"))[0]
	sinks := only(p.clocks(), func(o *option) bool { return isHardwareClock(o.value) && o.value != source.value })
	return feed{p, source, sinks}
}

// standIn is the ptp4l of a set-up that names only ts2phc. It runs 802.1AS on ts2phc's interfaces.
func (s *setup) standIn() *process {
	s.lacksPtp4l = true
	p := &process{program: "ptp4l", name: "ptp4l"}
	for _, pair := range strings.Fields(`network_transport=L2 delay_mechanism=P2P transportSpecific=1 follow_up_info=1 path_trace_enabled=1
		ptp_dst_mac=01:80:C2:00:00:0E priority1=248 priority2=248 logSyncInterval=-3 logAnnounceInterval=0 syncReceiptTimeout=3 neighborPropDelayThresh=800`) {
		name, value, _ := strings.Cut(pair, "=")
		p.add(&option{section: global, name: name, value: value, origin: p.name, implied: true, typed: name + " " + value + ", as in 802.1AS"})
	}
	for _, each := range s.ts2phc {
		for _, o := range slices.Concat(each.clocks(), each.flags("-s")) {
			if isInterface(o.value) {
				p.addInterface(o.value)
			}
		}
	}
	return p
}

func (m *importer) convertPulses() {
	if m.lacksPtp4l {
		m.warnings = append(m.warnings, errors.New("no ptp4l is named, so the ports get the usual settings of 802.1AS; name its file too, if there is one"))
	}
	for _, p := range m.ptp4l {
		given := only(p.options, func(o *option) bool { return isForTs2phc(o.name) && o.line > 0 && !o.isDefault() })
		if len(given) > 0 && len(m.ts2phc) == 0 {
			m.warn(given[0], `this is an option of ts2phc's; if that read this file too, add its flags, as in --ts2phc "-f %s -s nmea", `+
				"or as grandmaster this node has no source", p.name)
		}
	}
	for _, p := range m.ts2phc {
		m.convertTs2phc(p)
		for _, o := range p.options {
			switch {
			case o.implied || o.fate != unseen:
			case o.name == "ts2phc.master" || o.name == "ts2phc.tod_source":
				o.needless("the source of the pulses is accounted for")
			case o.name == "ts2phc.holdover":
				o.judge()
			default:
				o.needless("gptpd does without it for these pins")
			}
		}
	}
}

// fromReceiver reports whether a ts2phc's pulses stood for true time. With -a, or on a node that only
// takes time, they were a signal by which the clocks of the ports were compared.
func (m *importer) fromReceiver(p *process) bool {
	return pulseFeed(p).source.is("nmea", "generic") && !p.automatic() && m.domains[0].canLead()
}

// takesPulses reports whether a [[pps_in]] stands for a ts2phc.
func (m *importer) takesPulses(p *process) bool {
	return m.fromReceiver(p) && p.steers() && p.get(global, "ts2phc.pulserate").is("1") && slices.ContainsFunc(pulseFeed(p).sinks, m.isPort)
}

// countsBySystemClock reports whether a ts2phc becomes a [[pps_in]] that takes its time of day from the system clock.
func (m *importer) countsBySystemClock(p *process) bool {
	return m.takesPulses(p) && pulseFeed(p).source.is("generic")
}

const byReading = "gptpd keeps its clocks together by reading them, not by pulses, which is less exact"

func (m *importer) convertTs2phc(p *process) {
	f := pulseFeed(p)
	ports := only(f.sinks, m.isPort)
	rate, external := p.get(global, "ts2phc.pulserate"), p.get(global, "ts2phc.external_pps")
	switch {
	case len(f.sinks) == 0 && !m.isPort(f.source):
		m.warn(f.source, `ts2phc names no clock to steer, so no pin is set up and the pulses are lost; give its -c too, as in --ts2phc "-c eth0 ..."`)
	case !p.steers():
		m.warn(f.source, "this ts2phc steered no clock, and only measured or fed an NTP daemon; keep ts2phc running if that is still wanted")
		p.dismiss("it stays with ts2phc")
	case m.takesPulses(p):
		m.convertInputs(f, ports)
	case p.automatic() && external.is("1"):
		external.unsupported("the node is left without that outside clock in holdover, and runs on its own oscillator")
	case isHardwareClock(f.source.value) && !m.isPort(f.source), !isHardwareClock(f.source.value) && !f.source.is("nmea", "generic"):
		m.keepSource(f, f.source, m.whyForeign(f.source))
	case len(ports) == 0 && len(f.sinks) > 0:
		m.keepSource(f, f.sinks[0], m.whyForeign(f.sinks[0]))
	case m.fromReceiver(p):
		m.keepSource(f, rate, "gptpd takes one pulse a second")
	default:
		m.convertComparison(f, ports)
	}
}

// convertInputs is for a receiver's pulses.
func (m *importer) convertInputs(f feed, ports []*option) {
	for i, sink := range ports {
		// Two readers of one receiver would each get a part of its sentences.
		if i > 0 && f.source.is("nmea") {
			m.warn(sink, "only %s takes the pulses; %s", m.portOf(ports[0]), byReading)
			continue
		}
		s := scope{m, f.by, sink.value, m.newPlace("pps_in")}
		s.put(sink, "interface", quoted(m.portOf(sink)))
		s.timeOfDay(f.source)
		s.apply(inputRules())
	}
	m.keepSinks(f)
}

// convertComparison is for pulses that carried the time of one of the ports to other clocks.
func (m *importer) convertComparison(f feed, ports []*option) {
	for _, sink := range ports {
		m.warn(sink, byReading)
	}
	if !m.domains[0].canLead() && len(m.interfaces) == 1 && len(ports) > 0 {
		m.warn(f.source, "this node is never grandmaster, so it takes its time from the network and is left without the pulses")
	}
	// A ts2phc that stays sets up the source's pin itself.
	if m.keepSinks(f) || !m.isPort(f.source) {
		return
	}
	s := scope{m, f.by, f.source.value, m.newPlace("pps_out")}
	s.put(f.source, "interface", quoted(m.portOf(f.source)))
	s.apply(outputRules())
}

func outputRules() []namedRule {
	return []namedRule{
		{"ts2phc.pin_index", given(number("pin", decimal))},
		{"ts2phc.pin_name", given(pinName)},
		{"ts2phc.channel", given(number("channel", decimal))},
		{"ts2phc.pulsewidth", given(number("pulse_width", nanoseconds))},
		{"ts2phc.pulserate", unless("1", "there is one pulse a second by default", number("period", periodOf))},
		{"ts2phc.perout_phase", unless("-1", "the pulse is on the second by default", number("phase", nanoseconds))},
	}
}

func inputRules() []namedRule {
	return []namedRule{
		{"ts2phc.pin_index", given(number("pin", decimal))},
		{"ts2phc.pin_name", given(pinName)},
		{"ts2phc.channel", given(number("channel", decimal))},
		{"ts2phc.nmea_serialport", fromNMEA(func(_ scope, o *option) { o.needless("the sentences come over TCP") })},
		{"ts2phc.nmea_remote_host", fromNMEA(func(_ scope, o *option) { o.needless("ts2phc used it only with a port") })},
		{"ts2phc.nmea_remote_port", fromNMEA(func(_ scope, o *option) { o.needless("time_of_day has it") })},
		{"ts2phc.nmea_baudrate", fromNMEA(baudRate)},
		{"ts2phc.nmea_delay", fromNMEA(given(number("sentence_delay", nanoseconds)))},
		{"ts2phc.extts_polarity", polarity},
		{"ts2phc.extts_correction", given(number("cable_delay", func(ns int64) string { return nanoseconds(-ns) }))},
		{"ts2phc.pulsewidth", given(number("pulse_width", nanoseconds))},
		{"leapfile", given(absolutePath("leap_file"))},
	}
}

func periodOf(hertz int64) string { return duration(time.Second / time.Duration(max(hertz, 1))) }

func pinName(s scope, o *option) {
	o.unsupported(fmt.Sprintf("gptpd takes a pin's number, and will use %s, which may be the wrong one; set pin under [[%s]]",
		s.get("ts2phc.pin_index").value, s.place.table))
}

// overTCP reports whether ts2phc read its sentences from a server, for which it needs both a host and a port.
func (s scope) overTCP() bool {
	return s.get("ts2phc.nmea_remote_host").value != "" && s.get("ts2phc.nmea_remote_port").value != ""
}

func (s scope) timeOfDay(o *option) {
	host, serial := s.get("ts2phc.nmea_remote_host"), s.get("ts2phc.nmea_serialport")
	switch {
	case !o.is("nmea"):
		s.put(o, "time_of_day", `"system"`)
		if o.implied && (!serial.implied || s.overTCP()) {
			s.warn(o, `the file names a receiver, but nothing selects it; if ts2phc's flags did, give them, as in --ts2phc "-f %s -s nmea"`, s.process.name)
		}
	case s.overTCP():
		s.put(host, "time_of_day", quoted("tcp://"+net.JoinHostPort(host.value, s.get("ts2phc.nmea_remote_port").value)))
	default:
		absolutePath("time_of_day")(s, serial)
	}
	s.warn(o, "ts2phc never changed what ptp4l announced; gptpd announces class 6 while it is locked to the pulses, and less when it is not")
}

func fromNMEA(next rule) rule {
	return func(s scope, o *option) {
		if !pulseFeed(s.process).source.is("nmea") {
			o.needless("the time of day does not come from NMEA")
			return
		}
		next(s, o)
	}
}

func baudRate(s scope, o *option) {
	if s.overTCP() {
		o.needless("the sentences come over TCP")
		return
	}
	number("baud", decimal)(s, o)
}

func polarity(s scope, o *option) {
	if o.is("falling") {
		s.put(o, "edge", `"falling"`)
		return
	}
	o.needless("gptpd takes the rising edge, and tells it from the other by itself")
}
