package ptp4l

import (
	"fmt"
	"slices"

	"gptpd/internal/config/ptp4lopt"
)

// A process is one running ptp4l, phc2sys or ts2phc: its file and its flags.
type process struct {
	program string
	// name is its file's, or else the program's.
	name string
	// wholeCommand is true of a ptp4l whose flags are all known, and not only its file and interfaces.
	wholeCommand bool
	// options are in the order in which they take effect, so flags come last. Defaults join as they are asked for.
	options    []*option
	interfaces []string
	// sections holds, for each of a file's sections, an option whose value is its name.
	sections []*option
	// inForce holds the option that counts, by section and current name.
	inForce map[[2]string]*option
}

func (p *process) add(o *option) {
	key := [2]string{o.section, o.currentName()}
	if earlier := p.inForce[key]; earlier != nil && o.line > 0 {
		earlier.needless(fmt.Sprintf("line %d overrides it", o.line))
	} else if earlier != nil {
		earlier.needless(fmt.Sprintf("%v overrides it", o))
	}
	if p.inForce == nil {
		p.inForce = map[[2]string]*option{}
	}
	p.inForce[key] = o
	p.options = append(p.options, o)
}

func (p *process) addInterface(name string) {
	if !slices.Contains(p.interfaces, name) {
		p.interfaces = append(p.interfaces, name)
	}
}

// get returns the option in force in a section, which may be linuxptp's default.
func (p *process) get(section, name string) *option {
	for _, where := range []string{section, global} {
		if o := p.inForce[[2]string{where, name}]; o != nil {
			return o
		}
	}
	known, _ := ptp4lopt.Lookup(name)
	o := &option{section: global, name: name, value: known.Default, origin: p.name, implied: true}
	p.add(o)
	return o
}

// getOr returns a flag, or else its default.
func (p *process) getOr(flag, usual string) *option {
	o := p.get(global, flag)
	if o.implied {
		o.value = usual
	}
	return o
}

// everywhere reports whether an option has one of the values on every port.
func (p *process) everywhere(name string, values ...string) bool {
	return !slices.ContainsFunc(p.interfaces, func(iface string) bool { return !p.get(iface, name).is(values...) })
}

func (p *process) automotive() bool {
	return p.everywhere("BMCA", "noop") && p.everywhere("inhibit_announce", "1")
}

func (p *process) speaksGPTP(iface string) bool {
	return p.get(iface, "network_transport").is("L2") && p.get(iface, "transportSpecific").is("1") &&
		p.get(iface, "delay_mechanism").is("P2P", "COMMON_P2P", "Auto")
}

// servesCMLDS reports whether the process only measures the links for others. 2 is that service's majorSdoId.
func (p *process) servesCMLDS() bool { return p.everywhere("transportSpecific", "2") }

func (p *process) software() bool { return p.everywhere("time_stamping", "software", "legacy") }

// steers reports whether the process adjusts a clock by itself.
func (p *process) steers() bool { return !p.get(global, "free_running").is("1") && !p.feedsNTP() }

// feedsNTP reports whether the process hands its samples to an NTP daemon.
func (p *process) feedsNTP() bool {
	return !p.get(global, "free_running").is("1") && p.get(global, "clock_servo").is("refclock_sock", "ntpshm")
}

// fixedReceiver reports whether the port takes time without an election.
func (p *process) fixedReceiver(iface string) bool {
	return p.get(iface, "BMCA").is("noop") && p.get(iface, "clientOnly").is("1") && !p.get(iface, "serverOnly").is("1")
}

// neverLeads returns the option that keeps the clock from being elected, or nil.
func (p *process) neverLeads() *option {
	if o := p.get(global, "gmCapable"); o.is("0") {
		return o
	}
	if o := p.get(global, "clientOnly"); o.is("1") && !p.everywhere("BMCA", "noop") {
		return o
	}
	return nil
}

func (p *process) canLead() bool {
	return p.neverLeads() == nil && !slices.ContainsFunc(p.interfaces, p.fixedReceiver)
}

func (p *process) canFollow() bool { return !p.everywhere("serverOnly", "1") }

// lowestThatFollows is the lowest clockClass at which ptp4l takes time from another clock.
const lowestThatFollows = 128

// takesTime reports whether a better clock would have been followed.
func (p *process) takesTime() bool {
	return p.canFollow() && (!p.canLead() || !p.get(global, "clockClass").below(lowestThatFollows))
}

// hasOption reports whether the process was given an option whose name keep accepts.
func (p *process) hasOption(keep func(name string) bool) bool {
	return slices.ContainsFunc(p.options, func(o *option) bool { return !o.implied && keep(o.currentName()) })
}

// flags returns each use of a flag that sets no option.
func (p *process) flags(flag string) []*option {
	return only(p.options, func(o *option) bool { return o.name == flag && !o.implied })
}

// automatic reports whether a phc2sys or ts2phc went by the states of ptp4l's ports.
func (p *process) automatic() bool { return len(p.flags("-a")) > 0 }
