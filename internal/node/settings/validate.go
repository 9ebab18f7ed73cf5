package settings

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"gptpd/ptp"
)

// Validate is a last check for what would break the node. It gives no advice:
// that is for the code that read the settings, which knows where they came from.
func (c *Config) Validate() error {
	if len(c.Ports) == 0 || len(c.Ports) > MaxPorts {
		return fmt.Errorf("a node has 1 to %d ports, not %d", MaxPorts, len(c.Ports))
	}
	if len(c.Domains) == 0 || len(c.Domains) > MaxDomains {
		return fmt.Errorf("a node has 1 to %d domains, not %d", MaxDomains, len(c.Domains))
	}
	if c.Guard.Cycle < 0 || (c.Guard.Cycle > 0 && (c.Guard.Length <= 0 || c.Guard.Length > c.Guard.Cycle)) {
		return errors.New("the guard window must be longer than 0 and fit in its cycle")
	}
	if !(c.Clock.MaxSlew > 0) || c.Clock.StepThreshold <= 0 {
		return errors.New("max_slew and step_threshold must be more than 0")
	}
	for i, p := range c.Ports {
		if slices.ContainsFunc(c.Ports[:i], func(o PortConfig) bool { return o.Interface == p.Interface }) {
			return fmt.Errorf("interface %q is listed twice", p.Interface)
		}
		// An association has no keys while a config is only being checked.
		if a := p.Auth.Association; a != nil && len(a.Keys) > 0 && !a.Has(p.Auth.KeyID) {
			return fmt.Errorf("interface %q signs with a key that its association lacks", p.Interface)
		}
		if p.SyncTimeout == 0 || p.AnnounceTimeout == 0 || p.TxTimeout <= 0 {
			return fmt.Errorf("interface %q has a timeout of 0", p.Interface)
		}
	}
	for i := range c.Domains {
		if err := c.validateDomain(i); err != nil {
			return err
		}
	}
	return c.validateRedundancy()
}

func (c *Config) validateDomain(i int) error {
	d := &c.Domains[i]
	if c.domainIndex(d.Number) != i {
		return fmt.Errorf("domain %d is listed twice", d.Number)
	}
	receivers := 0
	for j := range c.Ports {
		if d.RoleOf(&c.Ports[j]) == Receiver {
			receivers++
		}
	}
	if receivers > 1 {
		return fmt.Errorf("domain %d has %d fixed receivers, but time can come in by only one port", d.Number, receivers)
	}
	return nil
}

func (c *Config) validateRedundancy() error {
	r := &c.Redundancy
	if r.Mode == NoRedundancy {
		return nil
	}
	for i, number := range r.Domains {
		if c.domainIndex(number) < 0 || slices.Index(r.Domains, number) != i {
			return fmt.Errorf("redundancy lists domain %d twice, or the node does not have it", number)
		}
	}
	switch {
	case r.HasReference && c.domainIndex(r.Reference) < 0:
		return fmt.Errorf("the node does not have the reference, domain %d", r.Reference)
	case r.Mode == SyncMaster && !r.HasReference:
		return errors.New("a sync master needs a reference domain")
	case r.Mode == HotStandby && len(r.Domains) < 2:
		return errors.New("hot standby needs two domains")
	case r.Faults < 0 || (r.Mode != HotStandby && len(r.Domains) < 2*r.Faults+1):
		return fmt.Errorf("%d domains cannot outvote %d faults", len(r.Domains), r.Faults)
	}
	return nil
}

func (c *Config) domainIndex(number ptp.Domain) int {
	return slices.IndexFunc(c.Domains, func(d DomainConfig) bool { return d.Number == number })
}

// Clone returns a copy that shares no memory with c.
func (c *Config) Clone() Config {
	own := *c
	own.Ports, own.Domains = slices.Clone(c.Ports), slices.Clone(c.Domains)
	own.PulseInputs = slices.Clone(c.PulseInputs)
	own.Redundancy.Domains = slices.Clone(c.Redundancy.Domains)
	for i := range own.Ports {
		own.Ports[i].LatencyAt = maps.Clone(own.Ports[i].LatencyAt)
	}
	for i := range own.Domains {
		own.Domains[i].Roles = maps.Clone(own.Domains[i].Roles)
	}
	return own
}
