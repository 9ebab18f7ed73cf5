package status

import "gptpd/ptp"

// Upstream describes a port that takes time from a plain IEEE 1588 grandmaster.
type Upstream struct {
	Domain ptp.Domain `json:"domain"`
	// DelayMechanism is "e2e" or "p2p". With the first, the port's LinkDelay is that of the whole path.
	DelayMechanism string `json:"delay_mechanism"`
	// Grandmaster is all zeros while none is heard. Best is what it announces.
	Grandmaster  ptp.ClockIdentity `json:"grandmaster"`
	Best         Candidate         `json:"best"`
	StepsRemoved uint16            `json:"steps_removed"`
}
