// Package drop names the reasons for which a frame or a sample goes unused.
package drop

// Reason says why something went unused. Its name is a key of a port's dropped counters.
type Reason uint8

// The reasons.
const (
	None Reason = iota
	Malformed
	NotGPTP
	OtherDomain
	LinkDown
	NotASCapable
	NotFromParent
	Loop
	Unmatched
	SeveralResponders
	ResponseLost
	RxTimestampMissing
	TxTimestampLost
	TxTimestampUnmatched
	TimestampUnusable
	SyncOutlier
	PdelayOutlier
	QueueFull
	SendFailed
	// The reasons from here on belong to features that most ports leave off.
	NotServed
	Unsigned
	UnknownKey
	Altered
	Replayed
	AUTOSARMissing
	AUTOSARCRC
	reasons
)

var names = [reasons]string{
	Malformed:            "malformed",
	NotGPTP:              "not_gptp",
	OtherDomain:          "other_domain",
	LinkDown:             "link_down",
	NotASCapable:         "not_as_capable",
	NotFromParent:        "not_from_parent",
	Loop:                 "loop",
	Unmatched:            "unmatched",
	SeveralResponders:    "several_responders",
	ResponseLost:         "response_lost",
	RxTimestampMissing:   "rx_timestamp_missing",
	TxTimestampLost:      "tx_timestamp_lost",
	TxTimestampUnmatched: "tx_timestamp_unmatched",
	TimestampUnusable:    "timestamp_unusable",
	SyncOutlier:          "sync_outlier",
	PdelayOutlier:        "pdelay_outlier",
	QueueFull:            "queue_full",
	SendFailed:           "send_failed",
	NotServed:            "not_served",
	Unsigned:             "auth_unsigned",
	UnknownKey:           "auth_unknown_key",
	Altered:              "auth_altered",
	Replayed:             "auth_replayed",
	AUTOSARMissing:       "autosar_missing",
	AUTOSARCRC:           "autosar_crc",
}

// Counts has a counter for each Reason.
type Counts [reasons]uint64

// Add counts one drop, unless the reason is None.
func (c *Counts) Add(reason Reason) {
	if reason != None {
		c[reason]++
	}
}

// Include adds the counts of a feature's reasons to what Named returned.
func (c *Counts) Include(named map[string]uint64, included ...Reason) {
	for _, reason := range included {
		named[names[reason]] = c[reason]
	}
}

// Named returns the sum of several Counts, by the name of each reason that any port can have.
func Named(all ...Counts) map[string]uint64 {
	named := make(map[string]uint64, reasons)
	for reason := None + 1; reason < NotServed; reason++ {
		for i := range all {
			named[names[reason]] += all[i][reason]
		}
	}
	return named
}
