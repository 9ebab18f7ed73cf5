package node

import (
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// Reconfigure applies new settings without losing lock. It refuses a change of
// Identity, Profile, the interfaces, Protocol, Shared, the domain numbers, or which
// domains Redundancy uses and how.
func (n *Node) Reconfigure(now ptp.Mono, config Config) error {
	if err := config.Validate(); err != nil {
		return err
	}
	if err := settings.CheckReloadable(&n.config, &config); err != nil {
		return err
	}
	n.begin(now)
	n.config = config.Clone()
	n.clocks.Configure(n.config.ForClocks())
	n.timeBase.Configure(n.config.ForTimeBase())
	for _, d := range n.domains {
		d.Configure(n.config.ForInstance(d.index))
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
