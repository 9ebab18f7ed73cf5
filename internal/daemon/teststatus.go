package daemon

import (
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/internal/node/action"
	"gptpd/phc"
	"gptpd/ptp"
)

// sendTestStatus sends a message of the automotive profile's test mode. The demo's pipes carry only gPTP.
func (l *loop) sendTestStatus(asked *action.Action) {
	p := &l.ports[asked.Port]
	socket, ok := p.wire.(*nic.Socket)
	if !ok || socket.SendFrame(asked.TestStatus.Frame(p.address, ptp.TimeOf(time.Now().UnixNano()))) != nil {
		l.node.SendFailed(phc.Monotonic(), asked.Port)
	}
}
