package config

import (
	"maps"
	"slices"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
)

// neverLeads is the priority1 of a node that cannot be grandmaster.
const neverLeads = 255

// Origin lists the tables that a node's settings were read from, in the order of reading.
type Origin struct {
	// Node has the tables given to ReadNode: at least one.
	Node []*tomlfile.Table
	// Ports has, for each port, the tables given to ReadPort.
	Ports [][]*tomlfile.Table
}

// layers are tables that were read one over another.
type layers []*tomlfile.Table

// giver returns the table whose value of key counts, or the last if none gives one.
func (l layers) giver(key string) *tomlfile.Table {
	for _, t := range slices.Backward(l) {
		if t.Has(key) {
			return t
		}
	}
	return l[len(l)-1]
}

func (l layers) has(key string) bool { return l.giver(key).Has(key) }

func (l layers) errorf(key, format string, args ...any) { l.giver(key).Errorf(key, format, args...) }

func (o Origin) table(name string) layers {
	var l layers
	for _, t := range o.Node {
		l = append(l, t.Table(name))
	}
	return l
}

func (o Origin) port(i int) layers {
	if i < len(o.Ports) && len(o.Ports[i]) > 0 {
		return o.Ports[i]
	}
	return o.Node
}

// domain returns [clock] and then the domain's own table, if it has one.
func (o Origin) domain(i int) layers {
	l := o.table("clock")
	if tables := layers(o.Node).giver("domain").Tables("domain"); i < len(tables) {
		l = append(l, tables[i])
	}
	return l
}

// role returns where the role of a port in a domain is set.
func (o Origin) role(c *settings.Config, domain, port int) (*tomlfile.Table, string) {
	name, l := c.Ports[port].Interface, o.domain(domain)
	if _, own := c.Domains[domain].Roles[name]; own && l.has("roles") {
		return l.giver("roles").Table("roles"), name
	}
	return o.port(port).giver("role"), "role"
}

// CheckNode fills in what c's profile implies, and reports to the file of
// origin whatever in c contradicts the profile or the rest of c.
func CheckNode(c *settings.Config, origin Origin) {
	applyProfile(c, origin)
	for i := range c.Ports {
		checkPort(c, i, origin.port(i))
	}
	for i := range c.Domains {
		checkDomain(c, i, origin)
		checkDomainTime(c, &c.Domains[i], origin.domain(i))
	}
	checkRedundancy(c, origin.table("redundancy"))
	checkGuard(c, origin.table("guard"))
	if scale := c.Clock.Timescale; !scale.TAI && scale.UTCOffsetValid {
		origin.table("clock").errorf("utc_offset_valid", `a timescale other than TAI has no UTC offset; remove utc_offset_valid, or set timescale = "tai"`)
	}
}

func checkPort(c *settings.Config, i int, at layers) {
	p := &c.Ports[i]
	if slices.ContainsFunc(c.Ports[:i], func(q settings.PortConfig) bool { return q.Interface == p.Interface }) {
		at.errorf("interface", "interface %q has a [[port]] already; merge the two", p.Interface)
	}
	sync := p.SyncInterval.Duration()
	if start := time.Duration(p.Slot) * p.SlotLength; p.Slotted && start >= sync {
		at.errorf("slot", "slot %d starts %s after a Sync, but the next Sync comes after %s; use a lower slot, shorter slots or a longer sync_interval",
			p.Slot, tomlfile.FormatDuration(start), FormatInterval(p.SyncInterval))
	}
	for _, key := range []string{"slot_length", "slot_path"} {
		if own := at[len(at)-1]; !p.Slotted && own.Has(key) {
			own.Errorf(key, "%s does nothing without a slot; add one, such as slot = 1", key)
		}
	}
	if p.ExchangeBudget == settings.BudgetOn && (p.Shared || p.Protocol.Plain1588()) {
		// Under [port_defaults] it may be meant for the other ports.
		refuseOn(at[len(at)-1], true, `can be "on" only for a gPTP port that is not shared`, "exchange_budget")
		p.ExchangeBudget = settings.BudgetAuto
	}
	if p.LaunchLead >= sync {
		at.errorf("launch_lead", "launch_lead must be shorter than sync_interval, which is %q", FormatInterval(p.SyncInterval))
	}
}

func checkDomain(c *settings.Config, i int, origin Origin) {
	d, at := &c.Domains[i], origin.domain(i)
	if slices.ContainsFunc(c.Domains[:i], func(e settings.DomainConfig) bool { return e.Number == d.Number }) {
		at.errorf("number", "domain %d has a [[domain]] already; merge the two, or change the number", d.Number)
	}
	var names []string
	ports := map[settings.Role][]string{}
	for j := range c.Ports {
		name, role := c.Ports[j].Interface, d.RoleOf(&c.Ports[j])
		if c.Ports[j].Protocol.Plain1588() {
			role = settings.Transmitter // It is in no domain, but needs the node to have a time as much as one.
			refuseOn(at.giver("roles").Table("roles"), true, "speaks plain IEEE 1588, and has no role in a gPTP domain", name)
		}
		names, ports[role] = append(names, name), append(ports[role], name)
		if role == settings.Receiver && len(ports[role]) == 2 {
			t, key := origin.role(c, i, j)
			t.Errorf(key, `%s and %s are both fixed receivers in domain %d, but time comes in by one port; make one a "transmitter", or give each its own [[domain]]`,
				ports[role][0], name, d.Number)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.Roles)) {
		if !slices.Contains(names, name) {
			at.giver("roles").Table("roles").Errorf(name, "no [[port]] has the interface %s; add one, or correct the name", tomlfile.Quote(name))
		}
	}
	switch transmitters, off := len(ports[settings.Transmitter]), len(ports[settings.Off]); {
	case len(c.Ports) == 0:
	case off == len(c.Ports):
		at.errorf("roles", `every port is "off" in domain %d; remove the domain, or give a port a role in it`, d.Number)
	case d.Priority1 == neverLeads && transmitters+off == len(c.Ports) && !slices.ContainsFunc(c.Ports, func(p settings.PortConfig) bool { return p.Takes1588() }):
		at.errorf("priority1", `priority1 = 255 means never grandmaster, but domain %d has only transmitters, so it would have no time; lower priority1, or make a port a "receiver"`, d.Number)
	}
}

func checkRedundancy(c *settings.Config, at layers) {
	r := &c.Redundancy
	if r.Mode == settings.NoRedundancy {
		for _, key := range []string{"domains", "reference", "faults"} {
			if own := at[len(at)-1]; own.Has(key) {
				own.Errorf(key, `%s does nothing without a mode; add mode = "hot-standby", "vote" or "sync-master"`, key)
			}
		}
		return
	}
	declared := map[int]bool{}
	for _, d := range c.Domains {
		declared[int(d.Number)] = true
	}
	for i, number := range r.Domains {
		if !declared[int(number)] {
			at.errorf("domains", "domain %d is not set up; add a [[domain]] with number = %d", number, number)
		} else if slices.Contains(r.Domains[:i], number) {
			at.errorf("domains", "domain %d is listed twice; remove one", number)
		}
	}
	switch n := len(r.Domains); {
	case r.Mode == settings.SyncMaster && n == 0:
		at.errorf("domains", `mode "sync-master" needs the domain that carries the vote, as in domains = [0]`)
	case r.Mode != settings.SyncMaster && n < 2:
		at.errorf("domains", "mode %q needs two or more domains to choose from, as in domains = [0, 1]", r.Mode)
	case r.Mode == settings.HotStandby && r.Faults > 0:
		at.errorf("faults", `hot standby outvotes nobody; remove faults, or set mode = "vote"`)
	case n < 2*r.Faults+1:
		at.errorf("faults", "faults = %d takes %d domains, but %d are listed; add domains, or set faults = %d", r.Faults, 2*r.Faults+1, n, (n-1)/2)
	}
	switch {
	case !r.HasReference && r.Mode == settings.SyncMaster:
		at.errorf("mode", `mode "sync-master" needs the grandmaster's domain, as in reference = 10`)
	case !r.HasReference:
	case r.Mode == settings.HotStandby:
		at.errorf("reference", "hot standby has no reference; remove it, and put the primary's domain first in domains")
	case !declared[int(r.Reference)]:
		at.errorf("reference", "domain %d is not set up; add a [[domain]] with number = %d", r.Reference, r.Reference)
	case slices.Contains(r.Domains, r.Reference):
		at.errorf("reference", "the reference is checked against the vote, so it cannot vote; remove %d from domains", r.Reference)
	}
}

func checkGuard(c *settings.Config, at layers) {
	switch g := c.Guard; {
	case g.Cycle == 0 && g.Length == 0:
		if c.AlternateCycles {
			at.errorf("alternate", "alternate does nothing without a guard; add its cycle and window")
		}
	case g.Cycle == 0:
		at.errorf("window", `a guard window needs its cycle; add one, such as cycle = "1ms"`)
	case g.Length == 0:
		at.errorf("cycle", `a guard cycle needs its window; add one, such as window = "200us"`)
	case g.Length >= g.Cycle:
		at.errorf("window", "window must be shorter than cycle, which is %q", tomlfile.FormatDuration(g.Cycle))
	default:
		if c.AlternateCycles {
			checkAlternation(c, at)
		}
		for _, p := range c.Ports {
			if g.Cycle.Seconds() > p.SyncInterval.Duration().Seconds()*(1+intervalTolerance) {
				at.errorf("cycle", "the window opens less often than %s sends Sync; shorten cycle to %q or less, or lengthen sync_interval", p.Interface, FormatInterval(p.SyncInterval))
				return
			}
		}
	}
}

func checkAlternation(c *settings.Config, at layers) {
	for _, p := range c.Ports {
		switch {
		case p.Slotted:
			at.errorf("alternate", "the slot of %s follows a Sync in the same cycle, which alternate forbids; remove one of the two", p.Interface)
		case 2*c.Guard.Cycle > p.SyncInterval.Duration():
			at.errorf("alternate", "alternate leaves Sync every second cycle, which is less often than %s sends it; shorten cycle, or lengthen sync_interval", p.Interface)
		}
	}
}

// check covers the settings that the core does not see.
func (c *Config) check(root *tomlfile.Table, origin Origin) {
	if len(c.Node.Ports) == 0 {
		root.Errorf("port", `there is no port; add the two lines [[port]] and interface = "eth0"`)
	}
	if c.Node.TestMode && c.Node.Profile != settings.Automotive {
		root.Errorf("test_mode", `only profile = "automotive" has a test mode; set that profile, or remove the key`)
	}
	for i, nic := range c.NICs {
		if !c.Node.Ports[i].Protocol.Plain1588() {
			checkNICProfile(c.Node.Profile, nic, origin.port(i))
		}
	}
	system := root.Table("system_clock")
	if c.SystemClock.Mode == SystemClockSource && len(c.Node.Ports) > 0 && !canLead(&c.Node) {
		system.Errorf("mode", `mode "source" is for a grandmaster, but priority1 = 255 or a fixed receiver keeps this node from being grandmaster; did you mean "follow"?`)
	}
	if c.SystemClock.Mode == SystemClockOff && c.SystemClock.FixedOffset {
		system.Errorf("utc_offset", `utc_offset does nothing without a mode; add mode = "follow", "source" or "chrony"`)
	}
	c.checkSystemClockDomains(system, origin)
	c.checkUpstream(origin)
	c.checkPulses(root)
	c.checkPublish(root.Table("publish"))
	seen := map[string]bool{c.ControlSocket: true}
	for _, path := range slices.Concat(c.Management.Sockets, c.Management.ReadOnlySockets) {
		if seen[path] {
			root.Errorf("management", "two sockets have the path %q; give each its own", path)
		}
		seen[path] = true
	}
}

func canLead(c *settings.Config) bool {
	return slices.ContainsFunc(c.Domains, func(d settings.DomainConfig) bool { return canLeadDomain(c, &d) })
}

func canLeadDomain(c *settings.Config, d *settings.DomainConfig) bool {
	return d.Priority1 != neverLeads && !slices.ContainsFunc(c.Ports, func(p settings.PortConfig) bool { return d.RoleOf(&p) == settings.Receiver })
}
