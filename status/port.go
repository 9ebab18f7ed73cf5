package status

import "gptpd/ptp"

// Port is one network interface.
type Port struct {
	// PortState is that in the domain which Snapshot.Sync describes.
	PortState
	Identity ptp.PortIdentity `json:"identity"`
	// Protocol is "gptp", "1588-l2" or "1588-udp4". IEEE1588 is nil with the first.
	Protocol string    `json:"protocol"`
	IEEE1588 *IEEE1588 `json:"ieee1588,omitempty"`
	// Upstream is nil unless the port takes time by plain IEEE 1588.
	Upstream *Upstream `json:"upstream,omitempty"`
	// Authentication is nil unless the port signs and checks its messages.
	Authentication *Authentication `json:"authentication,omitempty"`
	Up             bool            `json:"up"`
	Shared         bool            `json:"shared"`
	// Speed is the link's, in bits a second, or 0 if it is unknown.
	Speed uint64 `json:"speed_bps,omitempty"`
	// Clock is the Name of the clock that timestamps this port, or empty if the interface is missing.
	Clock    string `json:"clock"`
	Hardware bool   `json:"hardware_timestamps"`
	// OneStep is "sync" or "p2p", as in the config, while the NIC completes those messages by itself.
	OneStep string `json:"one_step,omitempty"`
	// ReceivedSyncInterval is how often the parent sends Sync; 0 on any other port.
	ReceivedSyncInterval ptp.Span `json:"received_sync_interval_ns"`
	// MinorVersion is the PTP minor version now being sent.
	MinorVersion uint8 `json:"minor_version"`
	// CMLDS is true when the link is measured with the common mean link delay service.
	CMLDS bool `json:"cmlds"`

	LinkDelay    ptp.Span `json:"link_delay_ns"`
	MaxLinkDelay ptp.Span `json:"max_link_delay_ns"`
	// Calibrated is true if the port has an asymmetry_bound for its present speed.
	Calibrated bool `json:"calibrated,omitempty"`
	// LinkDelaySpread is the standard deviation of one measurement of the delay; 0 until there are enough.
	LinkDelaySpread ptp.Span `json:"link_delay_spread_ns"`
	// Warning says what is wrong with the port's timestamps, short of stopping time from crossing the link.
	Warning string `json:"warning,omitempty"`
	// NeighbourTime is nil unless the port gives network time to one neighbour, which answers Pdelay_Req.
	NeighbourTime *NeighbourTime `json:"neighbour_time,omitempty"`
	// RateRatio is the neighbour's frequency over that of our crystal; 1 until measured.
	RateRatio      float64  `json:"rate_ratio"`
	PdelayInterval ptp.Span `json:"pdelay_interval_ns"`
	// Exchanges counts the completed peer delay measurements.
	Exchanges  uint64      `json:"exchanges"`
	Neighbours []Neighbour `json:"neighbours"`

	// Received and Sent count messages by type, under the standard's names in lower case.
	Received map[string]uint64 `json:"received"`
	Sent     map[string]uint64 `json:"sent"`
	// Dropped counts frames and samples that went unused, by reason.
	Dropped map[string]uint64 `json:"dropped"`

	// Residence is from a Sync's arrival to its leaving by this port.
	Residence Histogram `json:"residence"`
	// Turnaround is from a Pdelay_Req's arrival to the response's leaving.
	Turnaround Histogram `json:"turnaround"`
	// SlotLateness is from the start of this port's slot to its Pdelay_Req's leaving.
	SlotLateness Histogram `json:"slot_lateness"`
	// GuardMisses counts timestamped frames that left outside the guard window.
	GuardMisses uint64 `json:"guard_misses"`
}

// NeighbourTime compares the clock that a neighbour takes its peer delay timestamps from with network time.
type NeighbourTime struct {
	Visibility Visibility `json:"visibility"`
	// Offset is that clock minus network time. It is the neighbour's own error only if Visible.
	Offset ptp.Span `json:"offset_ns"`
	// Age is the time since the last exchange that went into Offset.
	Age ptp.Span `json:"offset_age_ns"`
}

// Visibility says whether a neighbour's peer delay timestamps show the time that it keeps.
type Visibility string

// The values of Visibility.
const (
	Undecided Visibility = "undecided"
	Visible   Visibility = "visible" // they have been seen to keep pace with network time
	Hidden    Visibility = "hidden"  // they come from a free-running clock, or the neighbour has never been synchronised
)

// Role is what a port does with a domain's time.
type Role string

// The roles.
const (
	Transmitter Role = "transmitter"
	Receiver    Role = "receiver"
	Passive     Role = "passive"  // it would close a loop
	Disabled    Role = "disabled" // the link cannot carry time
)

// PortState is a port's part in one domain.
type PortState struct {
	Interface string `json:"interface"`
	Role      Role   `json:"role"`
	ASCapable bool   `json:"as_capable"`
	// Reason says why ASCapable is false, or what else keeps time from crossing
	// the link, and what to change. It is empty on a healthy port.
	Reason string `json:"reason"`
	// ReasonCode is a short fixed word for Reason, fit for a metric's label.
	ReasonCode string `json:"reason_code"`

	// The intervals at which the port sends; 0 if the neighbour asked it to stop.
	SyncInterval     ptp.Span `json:"sync_interval_ns"`
	AnnounceInterval ptp.Span `json:"announce_interval_ns"`
	// AnnounceTimeout is in intervals.
	AnnounceTimeout  uint8  `json:"announce_timeout"`
	SyncTimeouts     uint64 `json:"sync_timeouts"`
	AnnounceTimeouts uint64 `json:"announce_timeouts"`
}

// Neighbour is a device heard lately on a port.
type Neighbour struct {
	Identity ptp.PortIdentity `json:"identity"`
	Address  string           `json:"address"`
	// Requests counts its Pdelay_Req, and Responses its answers to ours.
	Requests  uint64 `json:"requests"`
	Responses uint64 `json:"responses"`
	// Silent is the time since the last of either.
	Silent ptp.Span `json:"silent_ns"`
}
