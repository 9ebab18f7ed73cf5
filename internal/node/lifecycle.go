package node

import (
	"maps"
	"time"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// This file routes the turning points in a node's life: a reload, a sleep, a save and its end.

// Reconfigure applies new settings without losing lock. They must differ from
// the last in no key that needs a restart; config.RestartKeys names those.
func (n *Node) Reconfigure(now ptp.Mono, config settings.Config) error {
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

// Slept says that the machine has slept for that long, while the monotonic clock stood still. Call it before any
// other event, and hand in no frame from before. The node then has only its own time, moved on as the date was.
func (n *Node) Slept(now ptp.Mono, length time.Duration) {
	n.begin(now)
	n.warn(notice.TimeJumped, NoPort, "this machine has slept for %v, and claims nothing until it has a source again", length.Round(time.Millisecond))
	n.forgetCrystal()
	if n.clocks.Primary() == localclock.None {
		n.timeBase.Slept(n.now, nil, length)
	} else {
		clock := n.primaryClock()
		n.timeBase.Slept(n.now, &clock, length)
		target := n.target()
		n.clocks.Slept(n.now, &target)
	}
	n.finish(n.serveClocks()|reelect, NoPort)
}

// Saved returns what is worth keeping over a restart. What has not been measured anew keeps its old value.
func (n *Node) Saved(now ptp.Mono) Saved {
	n.now = max(n.now, now)
	saved := Saved{Frequency: map[string]ptp.Rate{}, LinkDelay: map[string]ptp.Span{}, Leap: n.pulses.inputs.Learnt()}
	maps.Copy(saved.Frequency, n.saved.Frequency)
	maps.Copy(saved.LinkDelay, n.saved.LinkDelay)
	_, slewing := n.reference.Slewing()
	if target := n.target(); target.Mature && !target.Own && !slewing {
		for _, id := range n.clocks.IDs() {
			if rate, ok := n.clocks.NetworkRate(n.now, id, &target); ok {
				saved.Frequency[n.clocks.Name(id)] = rate
			}
		}
	}
	for _, p := range n.ports {
		if delay := p.links[0].Measurement(); delay.Confirmed() {
			saved.LinkDelay[p.config.Interface] = delay.MeanLinkDelay
		}
	}
	n.saved = Saved{maps.Clone(saved.Frequency), maps.Clone(saved.LinkDelay), saved.Leap}
	return saved
}

// Shutdown announces the node as the worst clock, so that a backup takes over at
// once, and leaves the clocks at the network's rate. Drain Next, then exit.
func (n *Node) Shutdown(now ptp.Mono) {
	n.begin(now)
	n.leaving = true
	for _, d := range n.domains {
		d.Leave()
	}
	target := n.target()
	n.clocks.Leave(n.now, &target)
	n.finish(n.serveClocks()|reelect, NoPort)
}
