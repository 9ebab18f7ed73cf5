package config

import (
	"slices"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// applyProfile fills in what a profile implies, and refuses half a profile.
func applyProfile(c *settings.Config, origin Origin) {
	speaksGPTP := func(p settings.PortConfig) bool { return !p.Protocol.Plain1588() }
	first := slices.IndexFunc(c.Ports, speaksGPTP)
	lone := first >= 0 && !slices.ContainsFunc(c.Ports[first+1:], speaksGPTP)
	if c.Profile == settings.Automotive && lone && c.Ports[first].Role == settings.Auto && !origin.port(first).has("role") {
		c.Ports[first].Role = settings.Receiver
	}
	for i := range c.Ports {
		p := &c.Ports[i]
		if p.Protocol.Plain1588() {
			continue // The profiles are gPTP's.
		}
		rules := portRules{c.Profile, origin.port(i)}
		if c.Profile != settings.Standard && p.MinorVersion != 0 {
			rules.refuse("minor_version", "speaks 802.1AS-2011, which is minor version 0")
		}
		if c.Profile == settings.Automotive {
			rules.automotive(p)
		} else {
			rules.withoutOperatingIntervals()
		}
		if c.Profile == settings.Milan {
			rules.milan(p)
		}
		checkProfileRoles(c, i, origin)
	}
	for i, d := range c.Domains {
		if c.Profile == settings.Milan && d.Number != 0 {
			portRules{c.Profile, origin.domain(i)}.refuse("number", "has only domain 0")
		}
	}
}

func checkProfileRoles(c *settings.Config, port int, origin Origin) {
	for i := range c.Domains {
		t, key := origin.role(c, i, port)
		switch role := c.Domains[i].RoleOf(&c.Ports[port]); {
		case c.Profile == settings.Automotive && role == settings.Auto:
			t.Errorf(key, `profile "automotive" holds no election, so %s needs a fixed role: "receiver" towards the grandmaster, "transmitter" away from it`, c.Ports[port].Interface)
			return
		case c.Profile == settings.Milan && role != settings.Auto:
			portRules{c.Profile, layers{t}}.refuse(key, "elects its roles")
			return
		}
	}
}

// portRules reports a profile's rules at the keys that break them.
type portRules struct {
	profile settings.Profile
	at      layers
}

func (r portRules) refuse(key, why string) {
	r.at.errorf(key, `profile %q %s; remove %s, or use profile = "802.1as"`, r.profile, why, key)
}

func (r portRules) within(key string, value, low, high ptp.LogInterval) {
	switch {
	case value >= low && value <= high:
	case low == high:
		r.refuse(key, `fixes this interval at "`+FormatInterval(low)+`"`)
	default:
		r.at.errorf(key, "profile %q takes a %s from %q to %q, not %q", r.profile, key, FormatInterval(low), FormatInterval(high), FormatInterval(value))
	}
}

func (r portRules) syncInterval(value ptp.LogInterval) {
	switch r.profile {
	case settings.Automotive:
		r.within("sync_interval", value, -5, -3)
	case settings.Milan:
		r.within("sync_interval", value, -3, -3)
	default:
	}
}

func (r portRules) automotive(p *settings.PortConfig) {
	for _, key := range []string{"announce_interval", "announce_timeout"} {
		if r.at.has(key) {
			r.refuse(key, "sends no Announce")
		}
	}
	if p.MaxLinkDelay != 0 {
		r.refuse("max_link_delay", "uses a link whatever its delay")
	}
	if p.MinLinkDelay != 0 {
		r.refuse("min_link_delay", "uses a link whatever its delay")
	}
	r.syncInterval(p.SyncInterval)
	r.within("pdelay_interval", p.PdelayInterval, 0, 0)
	if p.OperatingSyncInterval != ptp.IntervalUnchanged {
		r.within("operating_sync_interval", p.OperatingSyncInterval, -3, 0)
	}
	r.within("operating_pdelay_interval", p.OperatingPdelayInterval, 0, 3)
}

func (r portRules) withoutOperatingIntervals() {
	for _, key := range []string{"operating_sync_interval", "operating_pdelay_interval"} {
		if r.at.has(key) {
			r.at.errorf(key, `only profile = "automotive" has an %s; set that profile, or remove the key`, key)
		}
	}
}

func (r portRules) milan(p *settings.PortConfig) {
	r.syncInterval(p.SyncInterval)
	r.within("announce_interval", p.AnnounceInterval, 0, 0)
	r.within("pdelay_interval", p.PdelayInterval, 0, 0)
	if p.SyncTimeout != 3 {
		r.refuse("sync_timeout", "fixes this timeout at 3")
	}
	if p.AnnounceTimeout != 3 {
		r.refuse("announce_timeout", "fixes this timeout at 3")
	}
	if p.Shared {
		r.refuse("shared", "allows no plain switches")
	}
}

func checkNICProfile(profile settings.Profile, nic NIC, at layers) {
	if rules := (portRules{profile, at}); profile == settings.Milan {
		if nic.Tagged {
			rules.refuse("vlan", "sends gPTP untagged")
		}
		if nic.Destination != ptp.Multicast() {
			rules.refuse("destination", "sends to the standard address")
		}
		if nic.PdelayDestination != (ptp.MAC{}) && nic.PdelayDestination != ptp.Multicast() {
			rules.refuse("pdelay_destination", "sends to the standard address")
		}
	}
}
