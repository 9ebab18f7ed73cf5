package config

import (
	"fmt"
	"slices"

	"gptpd/internal/node"
)

// Warnings describes the settings that work, but give less than they seem to.
func (c *Config) Warnings() []string {
	return slices.Concat(c.redundancyWarnings(), c.KeyWarnings(), c.pulseWarnings())
}

func (c *Config) redundancyWarnings() []string {
	r := &c.Node.Redundancy
	sources := len(r.Domains)
	switch {
	case r.Mode == node.SyncMaster && sources == 1:
		return []string{fmt.Sprintf("this sync master hears only one vote, in domain %d, so a grandmaster that slowly tells the masters "+
			"different times can pull them apart; add a second compression master and list both in redundancy.domains, "+
			"as voting-dual-sync-master.toml does", r.Domains[0])}
	case r.Mode == node.Vote && r.Faults == 0:
		return []string{"with faults = 0 the vote leaves nobody out, so one faulty master moves it; vote over four or more domains, with faults = 1"}
	case r.Mode == node.Vote && sources <= 3*r.Faults:
		return []string{fmt.Sprintf("with faults = %d it takes %d domains to keep several voters together when a master sends each a different time, "+
			"and %d are listed", r.Faults, 3*r.Faults+1, sources)}
	}
	return nil
}
