// Package statustest makes snapshots for tests.
package statustest

import (
	"context"

	"gptpd/ptp"
	"gptpd/status"
)

// Source returns a source that always gives s.
func Source(s *status.Snapshot) func(context.Context) (*status.Snapshot, error) {
	return func(context.Context) (*status.Snapshot, error) { return s, nil }
}

// Full returns a locked bridge that uses every part of a snapshot: a healthy
// port and a broken one, two domains, redundancy, the system clock and an alarm.
func Full() *status.Snapshot {
	self, leader := ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 2}), ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 1})
	sync := status.Sync{
		State: status.Locked, Grandmaster: leader, StepsRemoved: 1, Offset: -2.5, ErrorBound: 40, WorstCase: 452.5,
		ErrorBudget: status.ErrorBudget{
			Estimate: 25, LinkDelay: 10, Hardware: 5, Asymmetry: 312.5, Source: 100,
			ErrorBoundNote: "25.0ns of it is noise; a shorter sync_interval would shrink it",
			WorstCaseNote:  "312.5ns of it is asymmetry; calibrate each link",
		},
		Timescale: status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true},
	}
	histogram := status.Histogram{Bounds: []ptp.Span{10, 1000}, Counts: []uint64{5, 2, 1}, Sum: 3000, Max: 2000}
	good := status.PortState{Interface: "eth0", Role: "receiver", ASCapable: true, SyncInterval: 125e6}
	bad := status.PortState{Interface: "eth1", Role: "disabled", Reason: "the link delay is 2.10us; raise max_link_delay", ReasonCode: "delay_over_limit"}
	return &status.Snapshot{
		Sync: sync, Identity: self, Profile: "802.1as", Version: "1.0.0", Uptime: 90e9, Time: 1767225637e9, Frequency: 1500,
		Alarms:         []status.Alarm{{Name: "rival", Text: "ptp4l steers /dev/ptp0 too"}},
		AbsoluteOffset: histogram,
		Ports: []status.Port{
			{
				PortState: good, Identity: ptp.PortIdentity{Clock: self, Port: 1}, Up: true, Clock: "/dev/ptp0", Hardware: true,
				LinkDelay: 312.5, MaxLinkDelay: 800, RateRatio: 1.0000015, Exchanges: 90, PdelayInterval: 1e9,
				OneStep: "sync", ReceivedSyncInterval: 125e6, LinkDelaySpread: 4, NeighbourTime: &status.NeighbourTime{Visibility: status.Visible, Offset: 12},
				Neighbours: []status.Neighbour{{Identity: ptp.PortIdentity{Clock: leader, Port: 1}, Address: "02:00:00:00:00:01", Requests: 91, Responses: 90, Silent: 3e8}},
				Received:   map[string]uint64{"sync": 720}, Sent: map[string]uint64{"pdelay_req": 90}, Dropped: map[string]uint64{"sync_outlier": 3},
				Authentication: &status.Authentication{SPP: 7, KeyID: 2, KeyIDs: []uint32{1, 2}, ReceivedKeyID: 1, LastRefusal: "a frame is unsigned", RefusedAgo: 4e9},
				Residence:      histogram, Turnaround: histogram, SlotLateness: histogram,
			},
			{PortState: bad, Identity: ptp.PortIdentity{Clock: self, Port: 2}, Up: true, Clock: "software", RateRatio: 1},
			{
				PortState: status.PortState{Interface: "eth2", Role: "transmitter", ASCapable: true}, Up: true, RateRatio: 1, Protocol: "1588-udp4",
				IEEE1588: &status.IEEE1588{Timescale: "utc", ExpectSensors: 2, Sensors: []status.Sensor{{
					Address: "02:00:00:00:00:09", IP: "192.0.2.9", Requests: 5,
					Offset: new(ptp.Span(-3e9)), OffsetMethod: "management", OffsetAge: 4e8, FarOff: true, Stepped: 3e9,
				}}},
			},
		},
		Clocks: []status.Clock{
			{
				Name: "/dev/ptp0", Hardware: true, Steered: true, Frequency: 1500, Steps: 1, ReadMethod: "extended", Slow: true,
				Model: status.ClockModel{
					Readings: 720, Discarded: 3, ReadTime: 1e6, ReadWindow: 70e3, ReadSpread: 4e3, StepLoss: 1.5e6, RateGrain: 488, NominalOffset: -1.6e6,
				},
			},
			{Name: "software"},
		},
		Domains: []status.Domain{
			{Number: 0, Sync: sync, Followed: true, Best: status.Candidate{Priority1: 100, Class: 6, Accuracy: 0x21, Priority2: 248}, Path: []ptp.ClockIdentity{leader, self}, Ports: []status.PortState{good, bad}},
			{Number: 1, Sync: status.Sync{State: status.Freerun, Reason: "no grandmaster is heard"}, Ports: []status.PortState{good, bad}},
		},
		Redundancy: &status.Redundancy{Mode: "hot-standby", Sources: []status.Source{
			{Domain: 0, Grandmaster: leader, Verdict: "agrees"}, {Domain: 1, Verdict: "silent"},
		}},
		PulseInputs: []status.PulseInput{
			{Interface: "eth0", Pin: 1, TimeOfDay: "gpsd", Locked: true, Offset: 12, Noise: 8, Pulses: 88, Faults: map[string]uint64{"missing_pulse": 2}},
			{Interface: "eth1", TimeOfDay: "system", Reason: "no pulses reach pin 0", ReasonCode: "no_pulses", LeapWarning: "the leap table expired"},
		},
		PulseOutputs: []status.PulseOutput{{Interface: "eth0", Period: 1e9, Running: true, Starts: 2}},
		Publications: []status.Publication{{Format: "gptpd", Path: "/run/gptpd/time", Active: true, Bound: 210, Discontinuities: 1}},
		History:      &status.History{Path: "/var/lib/gptpd/history", Size: 16 << 20, Active: true},
		SystemClock:  &status.SystemClock{Mode: "follow", Active: true, Offset: 25, Frequency: -300},
	}
}
