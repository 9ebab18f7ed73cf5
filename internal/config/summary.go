package config

import (
	"fmt"
	"strings"

	"gptpd/internal/node/settings"
)

// Summary says in one line what kind of node c makes.
func (c *Config) Summary() string {
	var ports, domains []string
	for _, p := range c.Node.Ports {
		switch {
		case p.Takes1588():
			ports = append(ports, fmt.Sprintf("%s (%s, %s)", p.Interface, p.Protocol, p.Role))
		case p.Protocol.Plain1588():
			ports = append(ports, fmt.Sprintf("%s (%s)", p.Interface, p.Protocol))
		case p.Role == settings.Auto:
			ports = append(ports, p.Interface)
		default:
			ports = append(ports, fmt.Sprintf("%s (%s)", p.Interface, p.Role))
		}
	}
	for _, d := range c.Node.Domains {
		domains = append(domains, fmt.Sprint(d.Number))
	}
	parts := []string{"profile " + string(c.Node.Profile), listed("port", ports), listed("domain", domains)}
	if c.KeyFile != "" {
		parts = append(parts, "keys from "+c.KeyFile)
	}
	if mode := c.Node.Redundancy.Mode; mode != settings.NoRedundancy {
		parts = append(parts, "redundancy "+string(mode))
	}
	return strings.Join(append(parts, "system clock "+string(c.SystemClock.Mode)), "; ")
}

func listed(noun string, items []string) string {
	if len(items) > 1 {
		noun += "s"
	}
	return noun + " " + strings.Join(items, ", ")
}
