package node_test

import (
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/pps"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// onGNSS starts a line of nodes, of which those listed have a receiver, the same priority1 and a holdover of 30 s.
func onGNSS(t *testing.T, network sim.Network, nodes ...int) (*sim.Sim, []*sim.Receiver) {
	t.Helper()
	for _, i := range nodes {
		input := pps.DefaultConfig()
		input.Interface, input.TimeOfDay = "eth0", "gpsd"
		config := &network.Nodes[i].Config
		config.PulseInputs = []pps.Config{input}
		config.Domains[0].Priority1 = 100
		config.Clock.Holdover = 30 * time.Second
	}
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	var receivers []*sim.Receiver
	for _, i := range nodes {
		receivers = append(receivers, &sim.Receiver{Noise: 6, Width: 100 * time.Millisecond, SentenceDelay: 200 * time.Millisecond})
		s.Wire(s.Hosts[i], 0, receivers[len(receivers)-1])
	}
	return s, receivers
}

func keepsTrueTime(t *testing.T, s *sim.Sim, length time.Duration, limit ptp.Span) {
	t.Helper()
	for end := s.Now() + length; s.Now() < end; s.Run(50 * time.Millisecond) {
		for _, h := range s.Hosts {
			if off := h.Time().Sub(s.TrueTime()); off.Abs() > limit {
				t.Fatalf("at %v %s is %v from true time", s.Now(), h.Name, off)
			}
		}
	}
}

func hearsOf(t *testing.T, h, grandmaster *sim.Host, class uint8, traceable bool) status.Domain {
	t.Helper()
	d := h.Snapshot().Domains[0]
	if scale := d.Timescale; d.Grandmaster != grandmaster.Identity() || d.Best.Class != class || scale.TimeTraceable != traceable ||
		scale.FrequencyTraceable != traceable || !scale.UTCOffsetValid || scale.Source != 0x20 {
		t.Fatalf("want %s with class %d: %v, %+v, %+v", grandmaster.Name, class, d.Grandmaster, d.Best, scale)
	}
	return d
}

func TestTheClassFollowsThePulses(t *testing.T) {
	s, receivers := onGNSS(t, sim.Line(1, 2), 0)
	leader, station := s.Hosts[0], s.Hosts[1]
	s.Run(6 * time.Second)
	keepsTrueTime(t, s, time.Minute, 60)
	if d := hearsOf(t, station, leader, 6, true); d.Best.Accuracy != 0x22 || !leader.Snapshot().PulseInputs[0].Followed {
		t.Errorf("%+v, %+v", d.Best, leader.Snapshot().PulseInputs)
	}

	receivers[0].Unplugged = true
	keepsTrueTime(t, s, 10*time.Second, 200)
	hearsOf(t, station, leader, 7, true)
	if alarms := leader.Snapshot().Alarms; !slices.ContainsFunc(alarms, func(a status.Alarm) bool { return a.Name == "pulses_lost" }) {
		t.Error(alarms)
	}
	keepsTrueTime(t, s, 30*time.Second, 1e3)
	if d := hearsOf(t, station, leader, 187, false); d.Best.Accuracy != 0xFE {
		t.Error(d.Best)
	}

	receivers[0].Unplugged = false
	keepsTrueTime(t, s, 8*time.Second, 1e3)
	hearsOf(t, station, leader, 6, true)
	keepsTrueTime(t, s, 10*time.Second, 60)
}

func TestTwoGrandmastersOnPulsesBackEachOtherUp(t *testing.T) {
	s, receivers := onGNSS(t, sim.Line(2, 3), 0, 2)
	first, station, second := s.Hosts[0], s.Hosts[1], s.Hosts[2]
	s.Run(30 * time.Second)
	changes := hearsOf(t, station, first, 6, true).GrandmasterChanges
	if input := second.Snapshot().PulseInputs[0]; !input.Locked || input.Followed || input.Offset.Abs() > 60 {
		t.Errorf("the backup's input: %+v", input)
	}
	receivers[0].NoFix = true
	keepsTrueTime(t, s, 3*time.Second, 60)
	hearsOf(t, station, second, 6, true)
	keepsTrueTime(t, s, time.Minute, 60)
	receivers[0].NoFix = false
	keepsTrueTime(t, s, time.Minute, 60)
	if d := hearsOf(t, station, first, 6, true); d.GrandmasterChanges > changes+4 {
		t.Errorf("the grandmaster changed %d times", d.GrandmasterChanges-changes)
	}
}

func TestAFixAfterFollowingAnotherTime(t *testing.T) {
	network := sim.Line(3, 2)
	network.Nodes[0].Config.Domains[0].Priority1 = 100
	s, receivers := onGNSS(t, network, 1)
	receivers[0].NoFix = true
	s.Run(20 * time.Second)
	if state := s.Hosts[1].State(); state != status.Locked {
		t.Fatal(state)
	}
	receivers[0].NoFix = false
	for range 200 {
		s.Run(50 * time.Millisecond)
		now, _ := s.Hosts[1].NetworkTime()
		if s.Hosts[1].Snapshot().Domains[0].Own.Class == 6 && now.Time.Sub(s.TrueTime()).Abs() > 1e3 {
			t.Fatalf("at %v it claims class 6 with a time that is %v off", s.Now(), now.Time.Sub(s.TrueTime()))
		}
	}
	hearsOf(t, s.Hosts[0], s.Hosts[1], 6, true)
	keepsTrueTime(t, s, 10*time.Second, 60)
}

func TestPulsesLockEveryNICWithoutANeighbourToo(t *testing.T) {
	for _, nic := range []string{"i210", "i226", "rcar", "i219-38", "lan966x", "marvell", "cm4"} {
		t.Run(nic, func(t *testing.T) {
			s, _ := onGNSS(t, sim.Line(4, 2).WithNICs(nic), 0)
			s.Run(10 * time.Second)
			keepsTrueTime(t, s, 20*time.Second, 1e3)
			s.Hosts[0].SetLinks(false)
			s.Run(20 * time.Second)
			if off := s.Hosts[0].Time().Sub(s.TrueTime()); s.Hosts[0].State() != status.Locked || off.Abs() > 100 {
				t.Errorf("alone it is %s, and %v off", s.Hosts[0].State(), off)
			}
		})
	}
}
