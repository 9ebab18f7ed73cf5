package ptp4l

import (
	"errors"
	"net"
	"slices"
	"strings"
)

const ts2phcLetters = "ac:f:l:mqs:"

func isForTs2phc(name string) bool { return strings.HasPrefix(name, "ts2phc.") }

func (s *setup) addTs2phc(text string) error {
	p, flags, err := s.command("ts2phc", ts2phcLetters, text)
	if err != nil {
		return err
	}
	for _, a := range flags {
		switch a.letter {
		case 0:
			o, err := a.longOption("ts2phc")
			if err != nil {
				return err
			}
			p.add(o)
		case 'c':
			p.addInterface(a.value)
		case 's':
			p.add(a.asOption("ts2phc", "ts2phc.tod_source", a.value))
		default:
			p.add(a.asOption("ts2phc", "-"+string(rune(a.letter)), a.value))
		}
	}
	s.ts2phc = append(s.ts2phc, p)
	return nil
}

// standIn is the ptp4l of a set-up that names only ts2phc. It runs 802.1AS on ts2phc's interfaces.
func (s *setup) standIn() *process {
	s.lacksPtp4l = true
	p := &process{name: "ptp4l"}
	for _, pair := range strings.Fields(`network_transport=L2 delay_mechanism=P2P transportSpecific=1 follow_up_info=1 path_trace_enabled=1
		ptp_dst_mac=01:80:C2:00:00:0E priority1=248 priority2=248 logSyncInterval=-3 logAnnounceInterval=0 syncReceiptTimeout=3 neighborPropDelayThresh=800`) {
		name, value, _ := strings.Cut(pair, "=")
		p.add(&option{section: global, name: name, value: value, origin: p.name, implied: true, typed: name + " " + value + ", as in 802.1AS"})
	}
	for _, each := range s.ts2phc {
		for _, name := range each.interfaces {
			if !strings.HasPrefix(name, "/") {
				p.addInterface(name)
			}
		}
	}
	return p
}

func (m *importer) convertPulses() {
	if m.lacksPtp4l {
		m.warnings = append(m.warnings, errors.New("no ptp4l is named, so the ports get the usual settings of 802.1AS; name its file too, if there is one"))
	}
	for _, p := range m.ts2phc {
		for _, iface := range p.interfaces {
			m.convertPin(p, iface)
		}
		if len(p.interfaces) == 0 {
			m.warn(p.get(global, "ts2phc.tod_source"), "ts2phc names no clock, so no pin is set up; every port's clock is steered all the same")
		}
		for _, o := range p.options {
			switch {
			case o.implied || o.fate != unseen:
			case isForTs2phc(o.name) && !hasRule(slices.Concat(inputRules(), outputRules()), o.name):
				o.judge()
			default:
				o.needless("gptpd does without it for these pins")
			}
		}
	}
}

// fromOutside reports whether ts2phc's pulses come from a receiver, and not from one of the machine's own clocks.
func (p *process) fromOutside() bool {
	source := p.get(global, "ts2phc.tod_source")
	hasMaster := slices.ContainsFunc(p.interfaces, func(iface string) bool { return p.get(iface, "ts2phc.master").is("1") })
	return source.is("nmea") || (source.is("generic") && !hasMaster && len(p.flags("-a")) == 0)
}

func (m *importer) convertPin(p *process, iface string) {
	master := p.get(iface, "ts2phc.master")
	switch {
	case !slices.Contains(m.interfaces, iface):
		m.warn(p.get(iface, "ts2phc.pin_index"), "%s is left out: gptpd uses the pins of its own ports, by the interface's name", iface)
	case master.is("1"):
		s := scope{m, p, iface, place{"pps_out", iface}}
		s.put(master, "interface", quoted(iface))
		s.apply(outputRules())
	case p.fromOutside():
		s := scope{m, p, iface, place{"pps_in", iface}}
		s.put(s.get("ts2phc.tod_source"), "interface", quoted(iface))
		s.apply(inputRules())
	default:
		m.warn(p.get(iface, "ts2phc.pin_index"), "gptpd keeps its clocks together by reading them, not by pulses, which is less exact")
	}
}

func outputRules() []namedRule {
	return []namedRule{
		{"ts2phc.pin_index", given(number("pin", decimal))},
		{"ts2phc.channel", given(number("channel", decimal))},
		{"ts2phc.pulsewidth", given(number("pulse_width", nanoseconds))},
		{"ts2phc.perout_phase", unless("-1", "the pulse is on the second by default", number("phase", nanoseconds))},
	}
}

func inputRules() []namedRule {
	return []namedRule{
		{"ts2phc.pin_index", given(number("pin", decimal))},
		{"ts2phc.channel", given(number("channel", decimal))},
		{"ts2phc.tod_source", timeOfDay},
		{"ts2phc.nmea_serialport", fromNMEA(func(_ scope, o *option) { o.needless("the sentences come over TCP") })},
		{"ts2phc.nmea_remote_host", fromNMEA(func(_ scope, o *option) { o.needless("it is empty") })},
		{"ts2phc.nmea_remote_port", fromNMEA(func(_ scope, o *option) { o.needless("time_of_day has it") })},
		{"ts2phc.nmea_baudrate", fromNMEA(baudRate)},
		{"ts2phc.nmea_delay", fromNMEA(given(number("sentence_delay", nanoseconds)))},
		{"ts2phc.extts_polarity", polarity},
		{"ts2phc.extts_correction", given(number("cable_delay", func(ns int64) string { return nanoseconds(-ns) }))},
		{"ts2phc.pulsewidth", given(number("pulse_width", nanoseconds))},
		{"leapfile", given(text("leap_file"))},
	}
}

func timeOfDay(s scope, o *option) {
	host := s.get("ts2phc.nmea_remote_host")
	switch {
	case !o.is("nmea"):
		s.put(o, "time_of_day", `"system"`)
	case host.value != "":
		s.put(host, "time_of_day", quoted("tcp://"+net.JoinHostPort(host.value, s.get("ts2phc.nmea_remote_port").value)))
	default:
		text("time_of_day")(s, s.get("ts2phc.nmea_serialport"))
	}
	s.warn(o, "ts2phc never changed what ptp4l announced; gptpd announces class 6 while it is locked to the pulses, and less when it is not")
}

func fromNMEA(next rule) rule {
	return func(s scope, o *option) {
		if !s.get("ts2phc.tod_source").is("nmea") {
			o.needless("the time of day does not come from NMEA")
			return
		}
		next(s, o)
	}
}

func baudRate(s scope, o *option) {
	if s.get("ts2phc.nmea_remote_host").value != "" {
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
