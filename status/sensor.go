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
	// ExpectSensors is how many there should be, or 0 if that is not set.
	ExpectSensors int `json:"expect_sensors,omitempty"`
}

// Sensor is a device that has sent Delay_Req lately.
type Sensor struct {
	Identity ptp.PortIdentity `json:"identity"`
	Address  string           `json:"address"`
	// IP is empty unless the port uses UDP.
	IP       string `json:"ip,omitempty"`
	Requests uint64 `json:"requests"`
	// Silent is the time since the last request.
	Silent ptp.Span `json:"silent_ns"`

	// Offset is the sensor's clock minus the time that it is served. It is nil, and OffsetMethod empty, if that cannot be seen.
	Offset *ptp.Span `json:"offset_ns,omitempty"`
	// OffsetMethod is "management" if the sensor has reported its offset, or "delay_req" if
	// that is taken from the time in its requests, which may itself be a second out. It is
	// "saturated" if the sensor reports the most that it can, 39 hours, and may be further off.
	OffsetMethod string `json:"offset_method"`
	// OffsetAge is the time since Offset was learnt.
	OffsetAge ptp.Span `json:"offset_age_ns,omitempty"`
	// FarOff is true while the offset has stayed beyond the port's limit.
	FarOff bool `json:"far_off"`
	// Stepped is how far the served time has jumped since the sensor heard the old one. It is 0 again once the sensor is seen to follow.
	Stepped ptp.Span `json:"stepped_ns,omitempty"`
}
