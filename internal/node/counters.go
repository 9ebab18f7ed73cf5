package node

import (
	"strings"

	"gptpd/internal/node/drop"
	"gptpd/internal/node/histogram"
	"gptpd/ptp"
)

// counters are those of a port that no leaf keeps.
type counters struct {
	received                            byType
	dropped                             drop.Counts
	residence, turnaround, slotLateness histogram.Counts
}

// byType has a counter for each messageType.
type byType [16]uint64

func (c *byType) named() map[string]uint64 {
	named := map[string]uint64{}
	for _, kind := range []ptp.Type{ptp.Sync, ptp.FollowUp, ptp.PdelayReq, ptp.PdelayResp, ptp.PdelayRespFollowUp, ptp.Announce, ptp.Signaling} {
		named[strings.ToLower(kind.String())] = c[kind]
	}
	return named
}
