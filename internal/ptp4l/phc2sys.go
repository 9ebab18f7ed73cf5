package ptp4l

import (
	"slices"
	"strings"

	"gptpd/internal/config"
)

const (
	phc2sysLetters = "arC:c:d:f:s:E:P:I:S:F:R:N:O:L:M:i:u:wn:xz:l:t:mq"
	realtime       = "CLOCK_REALTIME"
)

// addPhc2sys keeps each of phc2sys's own flags as an option with the flag for its name.
func (s *setup) addPhc2sys(text string) error {
	p, flags, err := s.command("phc2sys", phc2sysLetters, text)
	if err != nil {
		return err
	}
	// Its file is often ptp4l's, whose options are accounted for there.
	p.options = slices.DeleteFunc(p.options, func(o *option) bool {
		return !slices.Contains([]string{"clock_servo", "refclock_sock_address", "step_threshold", "first_step_threshold", "free_running"}, o.currentName())
	})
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
		case 'c', 'r': // these add up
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

// flags returns each use of a flag that sets no option.
func (p *process) flags(flag string) []*option {
	var uses []*option
	for _, o := range p.options {
		if o.name == flag && !o.implied {
			uses = append(uses, o)
		}
	}
	return uses
}

// A tie is how one process binds the system clock to network time. Each field is the option that says so, or nil.
type tie struct{ follow, source *option }

// tieOf reads what phc2sys copies to what. leader is the ptp4l that it works with.
func tieOf(p, leader *process) tie {
	if p.get(global, "free_running").is("1") {
		return tie{}
	}
	if len(p.flags("-a")) > 0 {
		switch r := p.flags("-r"); {
		case len(r) == 0:
			return tie{}
		case len(r) == 1:
			return tie{follow: r[0]}.possibleWith(leader)
		default:
			return tie{follow: r[0], source: r[1]}.possibleWith(leader)
		}
	}
	source := p.get(global, "-s")
	sinks := p.flags("-c")
	switch {
	case source.implied:
		return tie{}
	case source.is(realtime):
		return tie{source: source}
	case len(sinks) == 0 || slices.ContainsFunc(sinks, func(o *option) bool { return o.is(realtime) }):
		return tie{follow: source}
	}
	return tie{}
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
	return slices.ContainsFunc(m.phc2sys, func(p *process) bool { return tieOf(p, m.domains[0]).source != nil })
}

func (m *importer) convertSystemClock() {
	leader := m.domains[0]
	if leader.feedsNTP() {
		m.feedChrony(leader)
	}
	if leader.software() {
		m.convertSoftware(leader)
	}
	for _, p := range m.phc2sys {
		m.convertPhc2sys(p, leader)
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
	if p.steers() {
		t.follow = o
	}
	if !p.feedsNTP() {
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

func (m *importer) convertPhc2sys(p, leader *process) {
	t := tieOf(p, leader)
	if t.follow != nil && p.feedsNTP() {
		m.feedChrony(p)
	} else {
		m.setTie(t)
	}
	if t != (tie{}) {
		m.convertOffset(p, t)
		m.compareSteps(p, leader)
	} else {
		m.convertClockOffset(p, leader)
	}
	for _, o := range p.options {
		m.settlePhc2sys(o, leader)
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

// compareSteps warns where phc2sys stepped otherwise than ptp4l, as gptpd has one policy for all clocks.
func (m *importer) compareSteps(p, leader *process) {
	if !p.steers() {
		return
	}
	if !leader.steers() {
		s := scope{m, p, global, inTable("clock")}
		firstStepThreshold(s, s.get("first_step_threshold"))
		stepThreshold(s, s.get("step_threshold"))
		maxFrequency(s, s.get("max_frequency"))
		return
	}
	for _, name := range []string{"first_step_threshold", "step_threshold"} {
		own, theirs := p.get(global, name), leader.get(global, name)
		if m.seconds(own) == m.seconds(theirs) {
			own.needless("ptp4l's is the same")
		} else {
			own.unsupported("gptpd steps all its clocks alike, as ptp4l's " + theirs.String() + " says")
		}
	}
}

// settlePhc2sys gives a fate to an option of phc2sys that has none yet.
func (m *importer) settlePhc2sys(o *option, leader *process) {
	isClock := o.name == "-s" || o.name == "-c" || o.name == "-C"
	switch {
	case o.implied:
	case o.name == "-d":
		o.unsupported("gptpd reads the NIC's clock, and no PPS device")
	case o.name == "-x", o.name == "kernel_leap" && o.is("0"):
		o.unsupported("leap seconds go to the kernel when the system clock follows")
	case o.name == "-n" && !o.is(m.domainOf(leader)):
		o.unsupported("the system clock follows the first [[domain]], which is " + m.domainOf(leader))
	case isClock && strings.HasPrefix(o.value, "/dev/"):
		m.warn(o, "this is taken for the clock of one of the ports; gptpd steers no other")
		o.needless("gptpd finds each port's clock by itself")
	case isClock && !o.is(realtime) && !slices.Contains(m.interfaces, o.value):
		o.unsupported("gptpd reads and steers only the system clock, and the clocks of its own ports")
	case isClock, o.name == "-a", o.name == "-r":
		o.needless("gptpd steers every port's clock, and the system clock as its mode says")
	case o.name == "-w":
		o.needless("gptpd waits for lock, and takes the UTC offset that is announced")
	default:
		o.needless("gptpd reads, filters and logs by itself")
	}
}
