package pdelay

import (
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

const (
	// MaxNeighbours is how many devices one port lists.
	MaxNeighbours = 128
	// neighbourLife is how long a silent device stays listed.
	neighbourLife = time.Minute
)

// Neighbours lists the devices heard on a port. When it is full, the longest silent makes way.
type Neighbours struct{ list []neighbour }

type neighbour struct {
	identity            ptp.PortIdentity
	address             ptp.MAC
	requests, responses uint64
	heard               ptp.Mono
}

// Hear counts a device's Pdelay_Req, or its Pdelay_Resp to one of ours, and reports whether the device is new.
func (n *Neighbours) Hear(now ptp.Mono, msg *ptp.Message, address ptp.MAC) bool {
	entry := n.entryFor(now, msg.Source)
	entry.address = address
	entry.heard = now
	if msg.Type == ptp.PdelayReq {
		entry.requests++
	} else {
		entry.responses++
	}
	return entry.requests+entry.responses == 1
}

func (n *Neighbours) entryFor(now ptp.Mono, identity ptp.PortIdentity) *neighbour {
	var oldest *neighbour
	for i := range n.list {
		entry := &n.list[i]
		if entry.identity == identity {
			return entry
		}
		if oldest == nil || entry.heard < oldest.heard {
			oldest = entry
		}
	}
	if oldest == nil || (len(n.list) < MaxNeighbours && now.Sub(oldest.heard) < neighbourLife) {
		n.list = append(n.list, neighbour{})
		oldest = &n.list[len(n.list)-1]
	}
	*oldest = neighbour{identity: identity}
	return oldest
}

// Responders returns the addresses that have answered lately, or before a Pause.
func (n *Neighbours) Responders(now ptp.Mono) []ptp.MAC {
	var addresses []ptp.MAC
	for _, entry := range n.list {
		if entry.responses > 0 && now.Sub(entry.heard) < neighbourLife+Pause {
			addresses = append(addresses, entry.address)
		}
	}
	return addresses
}

// Status lists the devices heard lately.
func (n *Neighbours) Status(now ptp.Mono) []status.Neighbour {
	list := []status.Neighbour{}
	for _, entry := range n.list {
		silent := now.Sub(entry.heard)
		if silent < neighbourLife {
			list = append(list, status.Neighbour{
				Identity: entry.identity, Address: entry.address.String(),
				Requests: entry.requests, Responses: entry.responses, Silent: ptp.SpanOf(silent),
			})
		}
	}
	return list
}
