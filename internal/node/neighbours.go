package node

import (
	"time"

	"gptpd/ptp"
)

// neighbourLife is how long a silent device stays listed.
const neighbourLife = time.Minute

// neighbours lists the devices heard on a port. When it is full, the longest silent makes way.
type neighbours []neighbour

type neighbour struct {
	identity            ptp.PortIdentity
	address             ptp.MAC
	requests, responses uint64
	heard               ptp.Mono
}

func (list *neighbours) hear(p *port, identity ptp.PortIdentity, address ptp.MAC) *neighbour {
	var oldest *neighbour
	for i := range *list {
		entry := &(*list)[i]
		if entry.identity == identity {
			entry.address, entry.heard = address, p.n.now
			return entry
		}
		if oldest == nil || entry.heard < oldest.heard {
			oldest = entry
		}
	}
	if oldest == nil || (len(*list) < MaxNeighbours && p.n.now.Sub(oldest.heard) < neighbourLife) {
		*list = append(*list, neighbour{})
		oldest = &(*list)[len(*list)-1]
	}
	*oldest = neighbour{identity: identity, address: address, heard: p.n.now}
	return oldest
}
