package config

import (
	"fmt"
	"slices"

	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase/source"
)

// Warnings describes the settings that work, but give less than they seem to.
func (c *Config) Warnings() []string {
	return slices.Concat(c.redundancyWarnings(), c.slewWarnings(), c.KeyWarnings(), c.pulseWarnings())
}

func (c *Config) redundancyWarnings() []string {
	r := &c.Node.Redundancy
	sources := len(r.Domains)
	switch {
	case r.Mode == settings.SyncMaster && sources == 1:
		return []string{fmt.Sprintf("this sync master hears only one vote, in domain %d, so a grandmaster that slowly tells the masters "+
			"different times can pull them apart; add a second compression master and list both in redundancy.domains, "+
			"as voting-dual-sync-master.toml does", r.Domains[0])}
	case r.Mode == settings.Vote && r.Faults == 0:
		return []string{"with faults = 0 the vote leaves nobody out, so one faulty master moves it; vote over four or more domains, with faults = 1"}
	case r.Mode == settings.Vote && sources <= 3*r.Faults:
		return []string{fmt.Sprintf("with faults = %d it takes %d domains to keep several voters together when a master sends each a different time, "+
			"and %d are listed", r.Faults, 3*r.Faults+1, sources)}
	}
	return nil
}

// slewWarnings is for a node that is set up as the grandmaster of sync masters: it has a source,
// and serves a domain other than the clients' on enough ports for a vote. Its file says no more than that.
func (c *Config) slewWarnings() []string {
	const fewestMasters = 3
	n := &c.Node
	hasSource := c.SystemClock.Mode == SystemClockSource || len(n.PulseInputs) > 0 ||
		slices.ContainsFunc(n.Ports, func(p settings.PortConfig) bool { return p.Takes1588() })
	leadsMasters := n.Redundancy.Mode == settings.NoRedundancy && len(n.Ports) >= fewestMasters && len(n.Domains) > 0 && n.Domains[0].Number != 0
	acceleration := source.Acceleration(n.Clock.MaxSlew)
	if !hasSource || !leadsMasters || acceleration < n.Redundancy.MaxDrift {
		return nil
	}
	return []string{fmt.Sprintf("a slew to this node's source accelerates by %s/s, so any sync masters that follow domain %d refuse it "+
		"at a redundancy.max_drift of %s/s; set clock.max_slew = \"20ppm\" here, or raise their max_drift",
		FormatRate(acceleration), n.Domains[0].Number, FormatRate(n.Redundancy.MaxDrift))}
}
