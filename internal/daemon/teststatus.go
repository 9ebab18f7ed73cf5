package daemon

import (
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/internal/node"
	"gptpd/phc"
	"gptpd/ptp"
)

// sendTestStatus sends a message of the automotive profile's test mode. The demo's pipes carry only gPTP.
func (l *loop) sendTestStatus(action *node.Action) {
	p := &l.ports[action.Port]
	socket, ok := p.wire.(*nic.Socket)
	if !ok || socket.SendFrame(action.TestStatus.Frame(p.address, ptp.TimeOf(time.Now().UnixNano()))) != nil {
		l.node.SendFailed(phc.Monotonic(), action.Port)
	}
}
