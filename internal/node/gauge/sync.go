package gauge

import "gptpd/ptp"

// Sync is a domain's last accepted Sync, for a log.
type Sync struct {
	// Count is the number of Syncs accepted so far.
	Count uint64
	// Offset is the primary clock minus the grandmaster's time, and LinkDelay the meanLinkDelay to the parent.
	Offset, LinkDelay ptp.Span
	// Frequency is the adjustment in force on the primary clock.
	Frequency ptp.Rate
}
