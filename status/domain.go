package status

import "gptpd/ptp"

// Domain is one time tree.
type Domain struct {
	Number ptp.Domain `json:"number"`
	Sync
	// Followed is true if this domain's time goes into the clock.
	Followed bool `json:"followed"`
	// Own is what this node stands for election with, and Best what won.
	Own  Candidate `json:"own"`
	Best Candidate `json:"best"`
	// Parent is the port that sends us Sync; our own identity with port 0 if there is none.
	Parent ptp.PortIdentity `json:"parent"`
	// Path runs from the grandmaster to this node.
	Path []ptp.ClockIdentity `json:"path"`
	// RateRatio is the grandmaster's frequency over that of our crystal.
	RateRatio float64 `json:"rate_ratio"`
	// Noise is the standard deviation of one Sync's measurement, as learnt so far.
	Noise ptp.Span `json:"noise_ns"`
	// Samples counts the accepted Syncs, and LastSyncTime is the grandmaster's time at the last.
	Samples            uint64   `json:"samples"`
	LastSyncTime       int64    `json:"last_sync_time_ns"`
	GrandmasterChanges uint64   `json:"grandmaster_changes"`
	TimeBase           TimeBase `json:"time_base"`

	Ports []PortState `json:"ports"`
}

// Candidate is a clock as an election sees it.
type Candidate struct {
	Priority1 uint8  `json:"priority1"`
	Class     uint8  `json:"class"`
	Accuracy  uint8  `json:"accuracy"`
	Variance  uint16 `json:"variance"`
	Priority2 uint8  `json:"priority2"`
}

// TimeBase is the last change that the grandmaster reported in its time.
type TimeBase struct {
	Indicator       uint16   `json:"indicator"`
	PhaseChange     ptp.Span `json:"phase_change_ns"`
	FrequencyChange float64  `json:"frequency_change_ppb"`
}

// Redundancy describes how several domains are made into one time.
type Redundancy struct {
	// Mode is "hot-standby", "vote" or "sync-master".
	Mode string `json:"mode"`
	// Redundant is true if the time would survive one more faulty source.
	Redundant bool `json:"redundant"`
	// Sources are the standby pair, or the voters and then any reference.
	Sources []Source `json:"sources"`
}

// Source is one domain's part in Redundancy.
type Source struct {
	Domain      ptp.Domain        `json:"domain"`
	Grandmaster ptp.ClockIdentity `json:"grandmaster"`
	// Reference marks the grandmaster's domain, which is checked against the vote.
	Reference bool    `json:"reference"`
	Verdict   Verdict `json:"verdict"`
	// Deviation is this domain's time minus the time in use.
	Deviation ptp.Span `json:"deviation_ns"`
}

// Verdict is what Redundancy makes of one Source.
type Verdict string

// The verdicts.
const (
	Agrees   Verdict = "agrees"
	Silent   Verdict = "silent"
	Outvoted Verdict = "outvoted"
	Abnormal Verdict = "abnormal" // only for the reference
)
