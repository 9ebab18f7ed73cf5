package settings

import (
	"time"

	"gptpd/slot"
)

// Behaviour is what every frame asks about a port. It follows from the port's settings and the speed of its link.
type Behaviour struct {
	Shared, Slotted, ChecksAUTOSAR bool
	LaunchLead                     time.Duration
	Latency                        Latency
}

// BehaviourAt returns the port's Behaviour on a link of that speed.
func (p *PortConfig) BehaviourAt(speed slot.BitRate) Behaviour {
	return Behaviour{Shared: p.Shared, Slotted: p.Slotted, ChecksAUTOSAR: p.AUTOSAR != nil, LaunchLead: p.LaunchLead, Latency: p.LatencyFor(speed)}
}
