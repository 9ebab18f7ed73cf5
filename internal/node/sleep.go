package node

import (
	"time"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/ptp"
)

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
