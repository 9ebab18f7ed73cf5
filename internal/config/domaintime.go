package config

import (
	"slices"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
)

// This file has the keys that give a domain a time of its own, beside the node's.

// The values of a domain's source.
const (
	nodeSource   = "node"
	systemSource = "system"
)

func readDomainTime(t *tomlfile.Table, d *settings.DomainConfig) {
	var source, timescale string
	tomlfile.Get(t, "source", &source, tomlfile.Enum(nodeSource, systemSource))
	d.ServesSystem = source == systemSource
	d.HasTimescale = tomlfile.Get(t, "timescale", &timescale, timescaleName)
	d.TAI = timescale == "tai"
	d.SyncInterval.Present = tomlfile.Get(t, "sync_interval", &d.SyncInterval.Value, interval)
}

func (w *writer) domainTime(d settings.DomainConfig) {
	if d.ServesSystem {
		w.text("source", systemSource)
	} else {
		w.text("source", nodeSource)
	}
	if d.HasTimescale {
		w.timescale(d.TAI)
	}
	if d.SyncInterval.Present {
		w.interval("sync_interval", d.SyncInterval.Value)
	}
}

// checkDomainTime refuses a Sync interval that the profile or a port rules out, and a source that would do nothing.
func checkDomainTime(c *settings.Config, d *settings.DomainConfig, at layers) {
	switch {
	case !d.ServesSystem:
	case c.Redundancy.Mode != settings.NoRedundancy:
		at.errorf("source", "under redundancy every domain carries the same time; remove source")
	case !canLeadDomain(c, d):
		at.errorf("source", "source is for a grandmaster, but priority1 = 255 or a fixed receiver keeps this node from leading domain %d; remove it", d.Number)
	}
	if !d.SyncInterval.Present {
		return
	}
	portRules{c.Profile, at}.syncInterval(d.SyncInterval.Value)
	sync := d.SyncInterval.Value.Duration()
	tooLate := func(p settings.PortConfig) bool { return d.RoleOf(&p) != settings.Off && p.LaunchLead >= sync }
	if slices.ContainsFunc(c.Ports, tooLate) || c.Guard.Cycle > sync {
		at.errorf("sync_interval", "sync_interval must be longer than each port's launch_lead, and no shorter than the guard's cycle")
	}
}

// checkSystemClockDomains covers what ties the system clock to one domain.
func (c *Config) checkSystemClockDomains(system *tomlfile.Table, origin Origin) {
	if first := &c.Node.Domains[0]; len(c.Node.PulseInputs) > 0 {
		if first.ServesSystem {
			origin.domain(0).errorf("source", "the pulses set the time of the first domain; remove source, or give it to another domain")
		}
		if first.HasTimescale && !first.TAI {
			origin.domain(0).errorf("timescale", "pulses give TAI; remove timescale from the first domain")
		}
	}
	s := &c.SystemClock
	switch {
	case !s.HasDomain:
	case s.Mode != SystemClockFollow && s.Mode != SystemClockChrony:
		system.Errorf("domain", `domain says which time the system clock takes; remove it, or set mode = "follow"`)
	case !slices.ContainsFunc(c.Node.Domains, func(d settings.DomainConfig) bool { return d.Number == s.Domain }):
		system.Errorf("domain", "domain %d is not set up; add a [[domain]] with number = %[1]d", s.Domain)
	}
}

// readsSystemClock reports whether anything compares network time with the system clock, for which the node must watch its clocks.
func (c *Config) readsSystemClock() bool {
	return c.SystemClock.Mode != SystemClockOff || len(c.Node.PulseInputs) > 0 ||
		slices.ContainsFunc(c.Node.Domains, func(d settings.DomainConfig) bool { return d.ServesSystem })
}
