package settings

import "gptpd/ptp"

// Grandmaster returns what the node is set to announce of itself in the domain with that index.
func (c *Config) Grandmaster(domain int) ptp.Grandmaster {
	d := &c.Domains[domain]
	return ptp.Grandmaster{Priority1: d.Priority1, Quality: c.Clock.Quality, Priority2: d.Priority2, Identity: c.Identity}
}
