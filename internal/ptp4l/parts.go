package ptp4l

import (
	"fmt"
	"slices"
)

// This file gives each ptp4l its part: a gPTP domain, the link service, plain IEEE 1588, or none that gptpd can play.

// The defaults of ptp4l's election. A clock that is given a better value is meant to win.
const (
	usualPriority = 128
	usualClass    = 248
)

func (m *importer) sortProcesses() error {
	var following, others, stuck []*process
	for _, p := range m.ptp4l {
		switch {
		case p.servesCMLDS():
			m.cmlds = append(m.cmlds, p)
		case m.servesOnlyPlain1588(p) || p == m.upstream.process && !p.hasGPTP():
			m.plain = append(m.plain, p)
		case !p.hasGPTP() && (m.takesPlain1588(p) || slices.ContainsFunc(m.ptp4l, (*process).hasGPTP)):
			stuck = append(stuck, p)
		case p.steers() && p.canFollow():
			following = append(following, p)
		default:
			others = append(others, p)
		}
	}
	m.domains = slices.Concat(following, others)
	switch {
	case len(m.domains) > 0:
	case len(m.plain) > 0:
		if at := slices.Index(m.plain, m.upstream.process); at > 0 {
			m.plain[0], m.plain[at] = m.plain[at], m.plain[0]
		}
		m.domains, m.plain = m.plain[:1], m.plain[1:]
	case len(stuck) > 0:
		o, why := m.obstacle(stuck[0], stuck[0].upstreamPort())
		return o.errorf("%s, so this set-up cannot move; keep ptp4l running, or if its flags selected gPTP, add them to this command", why)
	default:
		m.domains, m.cmlds = m.cmlds[:1], m.cmlds[1:]
	}
	for _, p := range stuck {
		m.keepPtp4l(p)
	}
	if err := m.checkDomains(); err != nil {
		return err
	}
	m.automotive = !slices.ContainsFunc(m.domains, func(p *process) bool { return !p.automotive() })
	return m.gatherInterfaces()
}

// checkDomains lets several ptp4l share a domain only if time came in through one of them.
func (m *importer) checkDomains() error {
	for i, p := range m.domains {
		for _, earlier := range m.domains[:i] {
			number := m.domainOf(p)
			shared := slices.IndexFunc(p.interfaces, func(name string) bool { return slices.Contains(earlier.interfaces, name) })
			switch {
			case number != m.domainOf(earlier):
			case shared >= 0:
				return fmt.Errorf("%s and %s both run domain %s on %s, which two ptp4l cannot have done; "+
					`give each its own flags, as in --ptp4l "-f a.cfg -i eth0"`, earlier.name, p.name, number, p.interfaces[shared])
			case p.canFollow():
				return fmt.Errorf("%s and %s both run domain %s and could each take time, and one gptpd would make a bridge of them; "+
					"import each by itself, or give all the interfaces to one", earlier.name, p.name, number)
			case earlier.canFollow() && !m.isFed(p):
				m.warn(p.get(p.interfaces[0], "serverOnly"), "nothing gave this ptp4l the time of %s; gptpd relays that time to its ports", earlier.name)
			}
		}
	}
	return nil
}

func (m *importer) gatherInterfaces() error {
	for _, p := range slices.Concat(m.domains, m.plain) {
		for _, name := range p.interfaces {
			if !slices.Contains(m.interfaces, name) {
				m.interfaces = append(m.interfaces, name)
			} else if m.servesPlain1588(p, name) || m.isUpstream(p, name) {
				return fmt.Errorf("%s: another ptp4l runs on %s too, but a port of gptpd's speaks one protocol, and plain IEEE 1588 in one domain; "+
					"import the other, and keep this ptp4l running", p.name, name)
			}
		}
	}
	return nil
}

// keepPtp4l is for a ptp4l that cannot move, beside one that can.
func (m *importer) keepPtp4l(p *process) {
	port := p.upstreamPort()
	o, why := m.obstacle(p, port)
	loss := "what is on " + port + " is left without time"
	if m.takesPlain1588(p) {
		loss = "this node is left without the time that came in on " + port
	}
	m.warn(o, "%s; keep this ptp4l running, with a uds_address of its own, or %s", why, loss)
	p.dismiss("it stays with its ptp4l")
}

func (p *process) hasGPTP() bool { return slices.ContainsFunc(p.interfaces, p.speaksGPTP) }

// upstreamPort returns the first port that could take time, or else the first.
func (p *process) upstreamPort() string {
	at := slices.IndexFunc(p.interfaces, func(iface string) bool { return !p.get(iface, "serverOnly").is("1") })
	return p.interfaces[max(at, 0)]
}

// isFed reports whether a phc2sys or ts2phc set the clock of one of a ptp4l's ports from another clock.
func (m *importer) isFed(p *process) bool {
	for _, f := range m.feeds() {
		switch {
		case !f.by.steers():
		case f.source == nil:
			if len(f.by.flags("-r")) > 1 || len(f.by.flags("-z")) > 1 {
				return true
			}
		case !m.hasClock(p, f.source) && slices.ContainsFunc(f.sinks, func(o *option) bool { return m.hasClock(p, o) }):
			return true
		}
	}
	return false
}

// isRead reports whether a phc2sys or ts2phc took the time of a ptp4l's clock to other clocks.
func (m *importer) isRead(p *process) bool {
	return slices.ContainsFunc(m.feeds(), func(f feed) bool {
		if f.source == nil {
			return len(m.ptp4l) == 1 && len(f.by.flags("-r")) > 0
		}
		return m.hasClock(p, f.source) && slices.ContainsFunc(f.sinks, func(o *option) bool { return !m.hasClock(p, o) })
	})
}

func (m *importer) hasClock(p *process, o *option) bool {
	return slices.Contains(p.interfaces, m.owners[o.value])
}

// meantToLead reports whether a ptp4l was set up as a grandmaster by other means than serverOnly.
func (m *importer) meantToLead(p *process) bool {
	outranks := p.get(global, "priority1").below(usualPriority) || p.get(global, "priority2").below(usualPriority) ||
		p.get(global, "clockClass").below(usualClass)
	return p.canLead() && (outranks || m.isFed(p))
}

// takesPlain1588 reports whether a ptp4l is sure to have had its time from a grandmaster of plain IEEE 1588.
func (m *importer) takesPlain1588(p *process) bool {
	if !p.everywhere("transportSpecific", "0") || !p.canFollow() {
		return false
	}
	servesElsewhere := !p.everywhere("serverOnly", "0")
	asksByUnicast := p.hasOption(func(name string) bool { return name == "table_id" })
	return !p.canLead() || (servesElsewhere || asksByUnicast || m.isRead(p)) && !m.meantToLead(p)
}

// cannotServe returns the option that asks for a kind of plain IEEE 1588 that gptpd does not serve, and why, or else nil.
func (p *process) cannotServe(iface string) (*option, string) {
	if o := p.get(iface, "network_transport"); !o.is("L2", "UDPv4") {
		return o, "gptpd serves plain IEEE 1588 only over Ethernet and IPv4"
	}
	if o := p.get(iface, "delay_mechanism"); !o.is("E2E", "Auto") {
		return o, "gptpd serves plain IEEE 1588 only with end-to-end delay"
	}
	if o := p.get(iface, "transportSpecific"); !o.is("0") {
		return o, "gPTP has transportSpecific 1 with network_transport L2 and delay_mechanism P2P, and gptpd serves plain IEEE 1588 only with 0"
	}
	if o := p.get(iface, "inhibit_multicast_service"); o.is("1") {
		return o, "gptpd serves plain IEEE 1588 only by multicast"
	}
	if o := p.get(global, "clock_type"); o.is("E2E_TC") {
		return o, "gptpd is no transparent clock for plain IEEE 1588"
	}
	return nil, ""
}

// obstacle says why a port that does not speak gPTP cannot move.
func (m *importer) obstacle(p *process, iface string) (*option, string) {
	if m.takesPlain1588(p) {
		o, why := m.cannotTake(p)
		return o, "ptp4l took its time on " + iface + " by plain IEEE 1588, and " + why
	}
	for _, each := range append([]string{iface}, p.interfaces...) {
		if o, why := p.cannotServe(each); o != nil {
			return o, why
		}
	}
	return p.get(iface, "clientOnly"), "this port could only take time, and gptpd would serve it"
}

// servesPlain1588 reports whether a port is to serve plain IEEE 1588, as it does in front of a lidar. One that shows
// no sign of that, is known only by its file and stands beside no gPTP may have chosen gPTP by flags that the import has not been given.
func (m *importer) servesPlain1588(p *process, iface string) bool {
	if o, _ := p.cannotServe(iface); o != nil || m.isUpstream(p, iface) {
		return false
	}
	if p == m.upstream.process || m.takesPlain1588(p) {
		return p == m.upstream.process
	}
	if p.get(iface, "serverOnly").is("1") {
		return true
	}
	return !p.get(iface, "clientOnly").is("1") && (p.wholeCommand || m.meantToLead(p) || slices.ContainsFunc(m.ptp4l, (*process).hasGPTP))
}

func (m *importer) servesOnlyPlain1588(p *process) bool {
	return !slices.ContainsFunc(p.interfaces, func(iface string) bool { return !m.servesPlain1588(p, iface) })
}

// warnUnlessGPTP is for a port that becomes one of gPTP for want of anything better.
func (s scope) warnUnlessGPTP() {
	if s.process.speaksGPTP(s.section) {
		return
	}
	if s.process.servesCMLDS() {
		s.warn(s.get("transportSpecific"), "this ptp4l only measured links for others; name their files with it")
		return
	}
	otherwise := "if it served them, add --serverOnly 1 to get a port with that protocol, and if it took its time from them, add -s"
	if o, why := s.process.cannotServe(s.section); o != nil {
		otherwise = why + ", so keep ptp4l running"
	}
	for _, name := range []string{"network_transport", "delay_mechanism", "transportSpecific"} {
		o := s.get(name)
		o.judge()
		if o.fate == unsupported {
			s.warn(o, "the set-up does not select gPTP (network_transport L2, delay_mechanism P2P, transportSpecific 1); "+
				"if ptp4l's flags did, add them to this command; if not, its peers speak plain IEEE 1588, and will not hear gptpd: %s", otherwise)
			return
		}
	}
}
