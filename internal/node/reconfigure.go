package node

import (
	"gptpd/ptp"
)

// Reconfigure applies new settings without losing lock. They must differ from
// the last in no key that needs a restart; config.RestartKeys names those.
func (n *Node) Reconfigure(now ptp.Mono, config Config) error {
	if err := config.Validate(); err != nil {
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
