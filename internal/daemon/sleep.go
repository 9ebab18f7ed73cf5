package daemon

import "gptpd/phc"

// noticeSleep tells the node if the machine has slept. It comes first in each turn, so that nothing acts on the old time.
func (l *loop) noticeSleep() {
	slept := l.sleeps.Slept()
	if slept == 0 {
		return
	}
	// Syncs that came while the daemon was frozen, but the NIC still awake, would lock it to the old time again.
	for id := range l.ports {
		if w := l.ports[id].wire; w != nil {
			for range maxRounds {
				w.Receive(&l.batch)
				w.Stamps(&l.batch)
			}
		}
	}
	l.now = phc.Monotonic()
	l.node.Slept(l.now, slept)
	l.act()
	l.restartOutputs(nil)
	l.recheck()
}
