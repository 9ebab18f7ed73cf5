package node

import (
	"slices"
	"strings"

	"gptpd/ptp"
	"gptpd/status"
)

type dropReason uint8

const (
	dropMalformed dropReason = iota
	dropNotGPTP
	dropOtherDomain
	dropLinkDown
	dropNotCapable
	dropNotParent
	dropLoop
	dropUnmatched
	dropSeveralResponders
	dropResponseLost
	dropRxStampMissing
	dropTxStampLost
	dropUnmatchedStamp
	dropStaleStamp
	dropSyncOutlier
	dropDelayOutlier
	dropQueueFull
	dropSendFailed
	dropReasons
)

var dropNames = [dropReasons]string{
	dropMalformed: "malformed", dropNotGPTP: "not_gptp", dropOtherDomain: "other_domain", dropLinkDown: "link_down",
	dropNotCapable: "not_as_capable", dropNotParent: "not_from_parent", dropLoop: "loop", dropUnmatched: "unmatched",
	dropSeveralResponders: "several_responders", dropResponseLost: "response_lost",
	dropRxStampMissing: "rx_timestamp_missing", dropTxStampLost: "tx_timestamp_lost",
	dropUnmatchedStamp: "tx_timestamp_unmatched", dropStaleStamp: "timestamp_unusable",
	dropSyncOutlier: "sync_outlier", dropDelayOutlier: "pdelay_outlier",
	dropQueueFull: "queue_full", dropSendFailed: "send_failed",
}

type counters struct {
	received, sent                      byType
	dropped                             [dropReasons]uint64
	residence, turnaround, slotLateness histogram
	guardMisses                         uint64
}

type byType [16]uint64

func (c *byType) named() map[string]uint64 {
	named := map[string]uint64{}
	for _, kind := range []ptp.Type{ptp.Sync, ptp.FollowUp, ptp.PdelayReq, ptp.PdelayResp, ptp.PdelayRespFollowUp, ptp.Announce, ptp.Signaling} {
		named[strings.ToLower(kind.String())] = c[kind]
	}
	return named
}

func (c *counters) namedDrops() map[string]uint64 {
	named := make(map[string]uint64, dropReasons)
	for reason, name := range dropNames {
		named[name] = c.dropped[reason]
	}
	return named
}

type bounds [13]ptp.Span

var (
	offsetBounds = bounds{5, 10, 25, 50, 100, 250, 500, 1e3, 2.5e3, 1e4, 1e5, 1e6, 1e7}
	delayBounds  = bounds{1e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, 2.5e5, 5e5, 1e6, 2.5e6, 5e6, 1e7, 5e7}
)

type histogram struct {
	counts   [len(bounds{}) + 1]uint64
	sum, max ptp.Span
}

func (h *histogram) add(b *bounds, value ptp.Span) {
	value = value.Abs()
	i := 0
	for i < len(b) && value > b[i] {
		i++
	}
	h.counts[i]++
	h.sum, h.max = h.sum+value, max(h.max, value)
}

func (h *histogram) snapshot(b *bounds) status.Histogram {
	return status.Histogram{Bounds: slices.Clone(b[:]), Counts: slices.Clone(h.counts[:]), Sum: h.sum, Max: h.max}
}
