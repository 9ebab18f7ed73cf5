package yang

import (
	"bytes"
	"math"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"gptpd/ptp"
	"gptpd/status"
)

// bridge is locked in domain 0 with a hot standby in domain 1, and has a second port that is down.
func bridge() *status.Snapshot {
	self, leader := ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 0xAB}), ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 1})
	up := status.PortState{Interface: "eth0", Role: status.Receiver, ASCapable: true, SyncInterval: 125e6, AnnounceInterval: 1e9, AnnounceTimeout: 3, SyncTimeouts: 2}
	down := status.PortState{Interface: "eth1", Role: status.Disabled, AnnounceTimeout: 3}
	own := status.Candidate{Priority1: 248, Class: 248, Accuracy: 0xFE, Variance: 0x436A, Priority2: 247}
	primary := status.Domain{
		Followed: true, Own: own, Best: status.Candidate{Priority1: 100, Class: 6, Accuracy: 0x21, Variance: 0x4E5D, Priority2: 128},
		Sync: status.Sync{
			State: status.Locked, Grandmaster: leader, StepsRemoved: 1, Offset: -3,
			Timescale: status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true, Leap: 1, TimeTraceable: true, Source: 0x20},
		},
		Parent: ptp.PortIdentity{Clock: leader, Port: 4}, Path: []ptp.ClockIdentity{leader, self}, RateRatio: 1 + 0x1p-20,
		GrandmasterChanges: 1, TimeBase: status.TimeBase{Indicator: 7, PhaseChange: -1}, Ports: []status.PortState{up, down},
	}
	secondary := primary
	secondary.Number = 1
	secondary.Followed = false
	secondary.Best.Class = 135
	secondary.Timescale = status.Timescale{UTCOffset: 37, Source: 0xF0}
	return &status.Snapshot{
		Sync: primary.Sync, Identity: self, Domains: []status.Domain{primary, secondary},
		Ports: []status.Port{
			{
				PortState: up, Identity: ptp.PortIdentity{Clock: self, Port: 1}, CMLDS: true, MinorVersion: 1,
				LinkDelay: 312.5, MaxLinkDelay: 800, RateRatio: 1 - 0x1p-20, PdelayInterval: 1e9,
				Received: map[string]uint64{"sync": 1<<32 + 5, "pdelay_resp_follow_up": 9}, Sent: map[string]uint64{"pdelay_req": 9},
				Dropped: map[string]uint64{"sync_outlier": 3, "overflow": 1},
			},
			{PortState: down, Identity: ptp.PortIdentity{Clock: self, Port: 2}},
		},
		Redundancy: &status.Redundancy{Mode: "hot-standby", Redundant: true, Sources: []status.Source{
			{Domain: 0, Verdict: status.Agrees}, {Domain: 1, Verdict: status.Agrees, Deviation: 16},
		}},
	}
}

// The kept output has passed yanglint. After a change, check the new one as docs/management.md shows before you keep it.
func TestOutputIsTheOneThatPassedYanglint(t *testing.T) {
	want, err := os.ReadFile("testdata/bridge.json")
	if err != nil {
		t.Fatal(err)
	}
	var got bytes.Buffer
	if err := Write(&got, bridge()); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(want), got.String()); diff != "" {
		t.Error(diff)
	}
}

func TestAClockThatIsStillSlewingIsNotSynced(t *testing.T) {
	s := bridge()
	s.State = status.Acquiring
	s.Redundancy.Redundant = false
	s.Domains[0].Samples = 9
	s.Domains[0].Offset = -56 * 365 * 86400e9
	in := instanceOf(s, &s.Domains[0])
	if state := hotStandbyOf(s).Systems[0].DS.State; in.Sync.IsSynced || in.Current.Offset != math.MinInt64 || state != "out-of-sync" {
		t.Errorf("synced %t, offset %d, standby %s", in.Sync.IsSynced, in.Current.Offset, state)
	}
}

func TestAccuracyNamesLineUp(t *testing.T) {
	for code, want := range map[uint8]string{0x16: "", 0x17: "1000-fs", 0x20: "25-ns", 0x23: "1000-ns", 0x2C: "25-ms", 0x31: "gt-10-s", 0x32: ""} {
		if got := clockAccuracy(code); got != identityOf("ca-time-accurate-to-", want) {
			t.Errorf("%#x is %q, want %q", code, got, want)
		}
	}
}
