package ptp4l

import (
	"slices"

	"gptpd/internal/config"
)

const phc2sysLetters = "arC:c:d:f:s:E:P:I:S:F:R:N:O:L:M:i:u:wn:xz:l:t:mq"

// isForServo is true of the options that all of linuxptp's programs read, and that bear on how a clock is steered.
func isForServo(name string) bool {
	return hasRule(steeringRules(), name) || slices.Contains([]string{"clock_servo", "refclock_sock_address", "free_running", "kernel_leap"}, name)
}

// addPhc2sys keeps each of phc2sys's own flags as an option with the flag for its name.
func (s *setup) addPhc2sys(text string) error {
	p, flags, err := s.command("phc2sys", phc2sysLetters, text)
	if err != nil {
		return err
	}
	// Its file is often ptp4l's, whose options are accounted for there.
	p.options = only(p.options, func(o *option) bool { return isForServo(o.currentName()) })
	equals := map[byte]string{'E': "clock_servo", 'S': "step_threshold", 'F': "first_step_threshold", 'i': "-s"}
	for _, a := range flags {
		name, ok := equals[a.letter]
		if !ok {
			name = "-" + string(rune(a.letter))
		}
		o := a.asOption("phc2sys", name, a.value)
		switch a.letter {
		case 0:
			o, err = a.longOption("phc2sys")
			if err != nil {
				return err
			}
			p.add(o)
		case 'c', 'r', 'n', 'z': // these add up
			p.options = append(p.options, o)
		default:
			p.add(o)
		}
	}
	if len(p.flags("-a"))+len(p.flags("-s"))+len(p.flags("-d")) == 0 {
		return usagef("--phc2sys: it has neither -a nor -s, so copies no clock; give its whole command line")
	}
	s.phc2sys = append(s.phc2sys, p)
	return nil
}

// readingFeed returns what a phc2sys copies.
func readingFeed(p *process) feed {
	f := feed{by: p, sinks: p.flags("-c")}
	if p.automatic() {
		if len(p.flags("-r")) > 0 {
			f.sinks = append(f.sinks, p.getOr("-C", realtime))
		}
		return f
	}
	f.source = p.get(global, "-s")
	if f.source.implied {
		f.source = p.get(global, "-d")
	}
	if len(f.sinks) == 0 {
		f.sinks = append(f.sinks, p.getOr("-c", realtime))
	}
	return f
}

// A tie is how one process binds the system clock to network time. Each field is the option that says so, or nil.
type tie struct{ follow, source *option }

// tieOf returns the part of a phc2sys's work that a mode of [system_clock] stands for.
func (m *importer) tieOf(p *process) tie {
	f := readingFeed(p)
	toSystem := slices.ContainsFunc(f.sinks, isSystemClock)
	switch r := p.flags("-r"); {
	case p.get(global, "free_running").is("1"):
	case f.source == nil && toSystem && len(r) == 1:
		return tie{follow: r[0]}.possibleWith(m.timeTaker())
	case f.source == nil && toSystem && len(r) > 1 && m.servesOnlyPlain1588(m.timeTaker()):
		return tie{source: r[1]}
	case f.source == nil && toSystem && len(r) > 1:
		return tie{follow: r[0], source: r[1]}.possibleWith(m.timeTaker())
	case f.source == nil:
	case m.isPort(f.source) && toSystem:
		return tie{follow: f.source}
	case isSystemClock(f.source) && p.steers() && slices.ContainsFunc(f.sinks, m.isPort) && m.relayOf(f) == nil:
		return tie{source: f.source}
	}
	return tie{}
}

// relayOf returns the phc2sys that set the system clock from a port, if f copies that clock on to other ports.
func (m *importer) relayOf(f feed) *process {
	if f.source == nil || !isSystemClock(f.source) {
		return nil
	}
	for _, p := range m.phc2sys {
		first := readingFeed(p)
		fromPort := first.source == nil && m.timeTaker().takesTime() && len(m.interfaces) > 1 || first.source != nil && m.isPort(first.source)
		if p.steers() && fromPort && slices.ContainsFunc(first.sinks, isSystemClock) {
			return p
		}
	}
	return nil
}

// possibleWith drops the direction that the roles of a ptp4l rule out.
func (t tie) possibleWith(p *process) tie {
	if !p.canFollow() {
		t.follow = nil
	}
	if !p.canLead() {
		t.source = nil
	}
	return t
}

// servesSystemClock reports whether a phc2sys copies the system clock to the NIC's.
func (m *importer) servesSystemClock() bool {
	return slices.ContainsFunc(m.phc2sys, func(p *process) bool { return m.tieOf(p).source != nil })
}

func (m *importer) convertSystemClock() {
	leader := m.timeTaker()
	if leader.feedsNTP() && leader.canFollow() {
		m.feedChrony(leader)
	}
	if leader.software() {
		m.convertSoftware(leader)
	}
	// There is one mode, and a grandmaster's source matters most.
	for _, serves := range []bool{true, false} {
		for _, p := range m.phc2sys {
			if serves == (m.tieOf(p).follow == nil) {
				m.convertPhc2sys(p)
			}
		}
	}
}

func (m *importer) setMode(o *option, mode config.SystemClockMode) {
	m.set(o, inTable("system_clock"), "mode", quoted(string(mode)))
}

// setTie takes the mode that stands for t. gptpd copies in one direction only.
func (m *importer) setTie(t tie) {
	switch {
	case t.follow != nil:
		m.setMode(t.follow, config.SystemClockFollow)
		if t.source != nil {
			m.warn(t.source, `linuxptp also served the system clock while this node was grandmaster; gptpd does one or the other, `+
				`so if this is the grandmaster, change mode = "follow" to "source"`)
		}
	case t.source != nil:
		m.setMode(t.source, config.SystemClockSource)
	}
}

// convertSoftware is for a ptp4l with software timestamps, whose clock is the system's. It keeps UTC, and says so by announcing no timescale.
func (m *importer) convertSoftware(p *process) {
	o := p.get(p.interfaces[0], "time_stamping")
	m.set(o, inTable("clock"), "timescale", `"utc"`)
	t := tie{source: o}
	if p.steers() && p.takesTime() && !m.systemClockIsFed() && !m.servesOnlyPlain1588(p) {
		t.follow = o
	}
	if !p.feedsNTP() || !p.canFollow() {
		m.setTie(t.possibleWith(p))
	}
}

func (m *importer) feedChrony(p *process) {
	servo := p.get(global, "clock_servo")
	m.setMode(servo, config.SystemClockChrony)
	if servo.is("ntpshm") {
		m.warn(servo, `gptpd feeds chronyd through a socket, and no other NTP daemon; in chrony.conf, change "refclock SHM" to "refclock SOCK %s"`,
			config.Default("").SystemClock.ChronySocket)
		return
	}
	socket := p.get(global, "refclock_sock_address")
	m.set(socket, inTable("system_clock"), "chrony_socket", quoted(socket.value))
}

func (m *importer) convertPhc2sys(p *process) {
	f, t := readingFeed(p), m.tieOf(p)
	switch {
	case p.get(global, "free_running").is("1"):
		p.dismiss("this phc2sys only measured")
		return
	case f.source != nil && m.isForeign(f.source):
		m.keepSource(f, f.source, m.whyForeign(f.source))
		return
	case t.follow != nil && p.steers() && slices.ContainsFunc(m.ts2phc, m.countsBySystemClock):
		m.warn(t.follow, "the pulses take their time of day from the system clock, so gptpd does not steer that clock too; "+
			`keep phc2sys running, or nothing sets the system clock; with a receiver's own time_of_day, mode = "follow" can do it`)
		p.dismiss("it stays with phc2sys")
		return
	case t.follow != nil && m.hasOtherMode(p):
		m.warn(t.follow, "gptpd has one mode for the system clock, and that is taken; keep this phc2sys running, or what it fed is left without network time")
		p.dismiss("it stays with phc2sys")
		return
	case t.source != nil && slices.ContainsFunc(m.ts2phc, m.takesPulses):
		t.source.unsupported("the pulses set the time that this node serves")
		t.source = nil
	}
	m.keepSinks(f)
	if t.follow != nil && p.feedsNTP() {
		m.feedChrony(p)
	} else {
		m.setTie(t)
	}
	if t != (tie{}) {
		m.convertOffset(p, t)
	}
	if t.source == nil {
		m.convertPortOffset(f)
	}
	m.convertDomain(f, t)
	for _, o := range p.options {
		settlePhc2sys(o)
	}
}

// hasOtherMode reports whether the system clock has a mode already that does not stand for a phc2sys that reads a port.
func (m *importer) hasOtherMode(p *process) bool {
	wanted := config.SystemClockFollow
	if p.feedsNTP() {
		wanted = config.SystemClockChrony
	}
	mode := m.find(inTable("system_clock"), "mode")
	return mode != nil && mode.value != quoted(string(wanted))
}

func (m *importer) utcOffset() int64 {
	seconds, _ := m.integer(m.domains[0].get(global, "utc_offset"))
	return seconds
}

// offsetOf returns how many seconds a phc2sys kept its sinks ahead of its source. usual holds without -O.
func (m *importer) offsetOf(p *process, usual int64) int64 {
	o := p.get(global, "-O")
	if o.implied {
		return usual
	}
	seconds, _ := m.integer(o)
	return seconds
}

// convertPortOffset is for the ports' clocks that a phc2sys set from another port's, directly or by way of the system clock.
func (m *importer) convertPortOffset(f feed) {
	o, seconds := f.by.get(global, "-O"), m.offsetOf(f.by, 0)
	if first := m.relayOf(f); first != nil {
		seconds = m.offsetOf(first, -m.utcOffset()) + m.offsetOf(f.by, m.utcOffset())
		if o.implied {
			o = f.source
		}
	}
	m.convertClockOffset(f, o, seconds)
}

// convertDomain is for a phc2sys that gave the system clock the time of another domain than the one that gptpd's clocks follow.
func (m *importer) convertDomain(f feed, t tie) {
	if t.follow == nil || !m.severalDomains() {
		return
	}
	for _, p := range m.domains {
		socket := p.get(global, "uds_address")
		names := only(f.by.flags("-n"), func(o *option) bool { return o.is(m.domainOf(p)) })
		names = append(names, only(f.by.flags("-z"), func(o *option) bool { return !socket.implied && o.value == socket.value })...)
		if f.source != nil && m.hasClock(p, f.source) && m.onlyInOtherDomains(m.domains[0], m.portOf(f.source)) {
			names = append(names, f.source)
		}
		if len(names) == 0 {
			continue
		}
		if m.domainOf(p) != m.domainOf(m.domains[0]) {
			m.set(names[0], inTable("system_clock"), "domain", m.domainOf(p))
		}
		if len(f.by.flags("-z")) > 1 {
			m.warn(names[0], "phc2sys chose among several domains; the system clock now takes only the time of domain %s", m.domainOf(p))
		}
		return
	}
}

// convertOffset carries -O, which is the sink minus the source. gptpd's key is network time minus the system clock.
func (m *importer) convertOffset(p *process, t tie) {
	o := p.get(global, "-O")
	if o.implied {
		return
	}
	seconds, _ := m.integer(o)
	if t.follow != nil {
		seconds = -seconds
	}
	m.set(o, inTable("system_clock"), "utc_offset", decimal(seconds))
}

// settlePhc2sys gives a fate to an option of phc2sys that has none yet.
func settlePhc2sys(o *option) {
	switch {
	case o.implied:
	case o.name == "-d":
		o.unsupported("gptpd reads the NIC's clock, and no PPS device")
	case o.name == "-x", o.name == "kernel_leap" && o.is("0"):
		o.unsupported("leap seconds go to the kernel when the system clock follows")
	case slices.Contains([]string{"-s", "-c", "-C", "-a", "-r"}, o.name):
		o.needless("gptpd steers every port's clock, and the system clock as its mode says")
	case o.name == "-w":
		o.needless("gptpd waits for lock, and takes the UTC offset that is announced")
	default:
		o.needless("gptpd reads, filters and logs by itself")
	}
}
