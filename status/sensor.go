package status

import "gptpd/ptp"

// IEEE1588 describes a port that serves plain IEEE 1588.
type IEEE1588 struct {
	Domain ptp.Domain `json:"domain"`
	// Timescale is "tai" or "utc", or "arbitrary" while the node's own time is not TAI and so goes out unchanged.
	Timescale string `json:"timescale"`
	// DelayReqInterval is the mean interval at which each sensor is told to send Delay_Req.
	DelayReqInterval ptp.Span `json:"delay_req_interval_ns"`
	Sensors          []Sensor `json:"sensors"`
}

// Sensor is a device that has sent Delay_Req lately. That shows that it follows
// a transmitter on the port's segment, but not how closely.
type Sensor struct {
	Identity ptp.PortIdentity `json:"identity"`
	Address  string           `json:"address"`
	// IP is empty unless the port uses UDP.
	IP       string `json:"ip,omitempty"`
	Requests uint64 `json:"requests"`
	// Silent is the time since the last request.
	Silent ptp.Span `json:"silent_ns"`
}
