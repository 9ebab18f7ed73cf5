package sim

import (
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// throughBoundaryClock is a line of three, whose bridge is of another make.
func throughBoundaryClock() Network {
	network := Line(1, 3)
	network.Nodes[1].Make = &BoundaryClock{}
	return network
}

func TestTimeCrossesABoundaryClock(t *testing.T) {
	s := build(t, throughBoundaryClock())
	leader, bridge, last := s.Hosts[0], s.Hosts[1], s.Hosts[2]
	s.RunUntil(30 * time.Second)
	got := last.Snapshot()
	if got.State != status.Locked || got.Grandmaster != leader.Identity() || got.StepsRemoved != 2 || len(got.Domains[0].Path) != 3 {
		t.Fatalf("the last node has %+v", got.Domains[0])
	}
	near(t, "the link delay", got.Ports[0].LinkDelay, 100, 8)
	near(t, "the bridge's error", bridge.Offset(leader), 0, 30)
	near(t, "the last node's error", last.Offset(leader), 0, 40)

	leader.Crash()
	s.Run(10 * time.Second)
	if got := last.Snapshot(); got.Grandmaster == leader.Identity() {
		t.Errorf("the last node still follows the dead grandmaster, in %s", got.State)
	}
}

// A PI servo trails a steady drift by the drift times the interval, over the integral gain.
func TestABoundaryClockTrailsADrift(t *testing.T) {
	network := throughBoundaryClock()
	network.Nodes[1].Crystals[0].Drift = ptp.PPM
	s := build(t, network)
	s.RunUntil(40 * time.Second)
	near(t, "the bridge's error", s.Hosts[1].Offset(s.Hosts[0]), 957, 40)
	near(t, "the last node's error", s.Hosts[2].Offset(s.Hosts[0]), 957, 60)
}

func TestABoundaryClockStepsAgainOnlyIfToldTo(t *testing.T) {
	for threshold, steps := range map[time.Duration]bool{0: false, time.Millisecond: true} {
		network := throughBoundaryClock()
		network.Nodes[1].Make.StepThreshold = threshold
		s := build(t, network)
		s.RunUntil(20 * time.Second)
		s.Hosts[1].Clocks[0].Step(1e9)
		s.Run(2 * time.Second)
		if off := s.Hosts[1].Offset(s.Hosts[0]); (off.Abs() < 1000) != steps {
			t.Errorf("with a threshold of %v it is %v off", threshold, off)
		}
	}
}
