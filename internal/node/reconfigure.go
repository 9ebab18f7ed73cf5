package node

import (
	"errors"
	"slices"

	"gptpd/ptp"
)

// Reconfigure applies new settings without losing lock. It refuses a change of
// Identity, Profile, the interfaces, Protocol, Shared, the domain numbers, or which
// domains Redundancy uses and how.
func (n *Node) Reconfigure(now ptp.Mono, config Config) error {
	if err := config.Validate(); err != nil {
		return err
	}
	if err := checkReloadable(&n.config, &config); err != nil {
		return err
	}
	n.begin(now)
	n.config = config.Clone()
	n.clocks.Configure(n.config.forClocks())
	n.timeBase.Configure(n.config.forTimeBase())
	for _, d := range n.domains {
		d.Configure(n.config.forInstance(d.index))
	}
	for _, p := range n.ports {
		wasUp := p.up()
		n.configurePort(p)
		if p.up() != wasUp {
			n.countLinks(p.clock)
			n.restartPort(p)
		}
	}
	n.finish(n.serveClocks()|reelect, NoPort)
	return nil
}

func checkReloadable(old, next *Config) error {
	samePort := func(a, b PortConfig) bool {
		return a.Interface == b.Interface && a.Shared == b.Shared && a.Protocol == b.Protocol
	}
	sameDomain := func(a, b DomainConfig) bool { return a.Number == b.Number }
	was, is := &old.Redundancy, &next.Redundancy
	switch {
	case next.Identity != old.Identity || next.Profile != old.Profile:
		return errors.New("changing the identity or the profile needs a restart")
	case !slices.EqualFunc(next.Ports, old.Ports, samePort):
		return errors.New("changing the interfaces, their protocols, or which are shared, needs a restart")
	case !slices.EqualFunc(next.Domains, old.Domains, sameDomain):
		return errors.New("changing the domains needs a restart")
	case !slices.Equal(next.PulseInputs, old.PulseInputs):
		return errors.New("changing the pulse inputs needs a restart")
	case is.Mode != was.Mode || is.HasReference != was.HasReference || is.Reference != was.Reference || !slices.Equal(is.Domains, was.Domains):
		return errors.New("changing the redundancy mode or its domains needs a restart")
	}
	return nil
}
