package ptp4l

import (
	"slices"
	"strings"
)

// linuxptp names a clock by an interface, by a device, or as CLOCK_REALTIME. This file finds which clock each name means.

const (
	realtime = "CLOCK_REALTIME"
	// hypervisorClock begins udev's names for the clocks that a virtual machine gets from its host, such as /dev/ptp_kvm.
	hypervisorClock = "/dev/ptp_"
)

// A feed is what one phc2sys or ts2phc copies. Each option's value is the name of a clock.
type feed struct {
	by *process
	// source is nil if the program went by ptp4l's port states.
	source *option
	sinks  []*option
}

func (s *setup) feeds() []feed {
	var all []feed
	for _, p := range s.ts2phc {
		all = append(all, pulseFeed(p))
	}
	for _, p := range s.phc2sys {
		all = append(all, readingFeed(p))
	}
	return all
}

func isDevice(name string) bool { return strings.Contains(name, "/") }

// isSystemClock is true of CLOCK_REALTIME, and not of the auxiliary system clocks.
func isSystemClock(o *option) bool { return o.is(realtime) }

// isHardwareClock tells the name of an interface or a device from linuxptp's keywords.
func isHardwareClock(name string) bool {
	upper := strings.ToUpper(name)
	return upper != "NMEA" && upper != "GENERIC" && !strings.HasPrefix(upper, "CLOCK_") && !strings.HasPrefix(name, "/dev/pps")
}

func isInterface(name string) bool { return isHardwareClock(name) && !isDevice(name) }

// hardwarePorts lists the interfaces whose hardware clock a ptp4l uses.
func (s *setup) hardwarePorts() []string {
	var ports []string
	for _, p := range s.ptp4l {
		if !p.software() {
			ports = append(ports, p.interfaces...)
		}
	}
	return ports
}

// findOwners notes the port whose clock each name means. A name that is left out means a clock that no port has.
func (m *importer) findOwners() {
	m.owners = map[string]string{}
	ports := m.hardwarePorts()
	var unknown []*option
	for _, o := range m.clockNames() {
		if port := m.knownOwner(o.value, ports); port != "" {
			m.owners[o.value] = port
		} else if isDevice(o.value) && !strings.HasPrefix(o.value, hypervisorClock) {
			unknown = append(unknown, o)
		}
	}
	// The machine has spoken for each port whose clock it knows.
	open := slices.DeleteFunc(ports, func(port string) bool { return m.deviceOf(port) != "" })
	for _, o := range unknown {
		at := slices.IndexFunc(open, func(port string) bool { return !m.copiedBetween(o.value, port) })
		if _, done := m.owners[o.value]; done || at < 0 {
			continue
		}
		m.owners[o.value] = open[at]
		m.warn(o, "%[1]s is taken for the clock of %[2]s; if \"ethtool -T %[2]s\" names another, "+
			"as where this is a timing card, keep %[3]s running, and import again on the machine itself", o.value, open[at], m.namedBy(o))
		open = slices.Delete(open, at, at+1)
	}
}

// clockNames lists the names of hardware clocks, first those that are likeliest to be a port's:
// the sinks on a node that may give time, and the sources on one that only takes it.
func (m *importer) clockNames() []*option {
	var sources, sinks []*option
	for _, f := range m.feeds() {
		if f.source != nil {
			sources = append(sources, f.source)
		}
		sinks = append(sinks, f.sinks...)
	}
	names := slices.Concat(sources, sinks)
	if m.ptp4l[0].canLead() {
		names = slices.Concat(sinks, sources)
	}
	return slices.DeleteFunc(names, func(o *option) bool { return !isHardwareClock(o.value) })
}

// deviceOf returns the device of a port's clock, as ptp4l was told it or else as the machine has it.
func (s *setup) deviceOf(port string) string {
	for _, p := range s.ptp4l {
		switch o := p.get(port, "phc_index"); {
		case !slices.Contains(p.interfaces, port) || o.is("-1"):
		case !isDevice(o.value):
			return "/dev/ptp" + o.value
		case port == p.interfaces[0]:
			return o.value
		}
	}
	return s.machine.ClockDevice(port)
}

// isOwnClock reports whether the clock that ptp4l was told to use is the one that its port has on this machine.
func (s *setup) isOwnClock(p *process, o *option) bool {
	port := o.section
	if port == global {
		port = p.interfaces[0]
	}
	own := s.machine.ClockDevice(port)
	return own != "" && slices.Contains([]string{o.value, "/dev/ptp" + o.value, s.machine.ClockDevice(o.value)}, own)
}

// knownOwner returns the port that is certain to have the named clock, or "".
func (s *setup) knownOwner(name string, ports []string) string {
	if slices.Contains(ports, name) {
		return name
	}
	device := s.machine.ClockDevice(name)
	for _, port := range ports {
		own := s.deviceOf(port)
		if own != "" && (own == name || own == device) || sameNIC(name, port) {
			return port
		}
	}
	return ""
}

// sameNIC reports whether two interfaces differ only in a VLAN's number, as eth0 and eth0.2 do.
func sameNIC(a, b string) bool {
	baseA, _, _ := strings.Cut(a, ".")
	baseB, _, _ := strings.Cut(b, ".")
	return baseA == baseB && !isDevice(a)
}

// copiedBetween reports whether time flows from one of two clocks to the other, which shows that they are two.
func (s *setup) copiedBetween(a, b string) bool {
	return slices.Contains(s.downstream(a), b) || slices.Contains(s.downstream(b), a)
}

// downstream lists a clock, and all that get its time.
func (s *setup) downstream(name string) []string {
	feeds := s.feeds()
	reached := []string{name}
	for i := 0; i < len(reached); i++ {
		for _, f := range feeds {
			if f.source == nil || !f.source.is(reached[i]) {
				continue
			}
			for _, sink := range f.sinks {
				if !slices.Contains(reached, sink.value) {
					reached = append(reached, sink.value)
				}
			}
		}
	}
	return reached
}

// namedBy returns the program that names a clock.
func (s *setup) namedBy(o *option) string {
	feeds := s.feeds()
	at := slices.IndexFunc(feeds, func(f feed) bool { return f.source == o || slices.Contains(f.sinks, o) })
	return feeds[at].by.program
}

// portOf returns the port of the result whose clock o names, or "".
func (m *importer) portOf(o *option) string {
	if port := m.owners[o.value]; slices.Contains(m.interfaces, port) {
		return port
	}
	return ""
}

func (m *importer) isPort(o *option) bool { return m.portOf(o) != "" }

// isForeign reports whether o names a clock that gptpd can neither read nor steer.
func (m *importer) isForeign(o *option) bool { return !isSystemClock(o) && !m.isPort(o) }

func valuesOf(options []*option) string {
	var values []string
	for _, o := range options {
		values = append(values, o.value)
	}
	return strings.Join(values, " and ")
}

// only returns the options that keep accepts.
func only(options []*option, keep func(*option) bool) []*option {
	return slices.DeleteFunc(slices.Clone(options), func(o *option) bool { return !keep(o) })
}
