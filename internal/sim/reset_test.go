package sim

import (
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

func TestAClockIsOutOfActionForTheLengthOfAReset(t *testing.T) {
	const second = 1e9
	zero := ptp.Time{}.Sub(Epoch())
	for _, test := range []struct {
		outage Outage
		loses  Loss
		fails  bool
		// These are the readings since Epoch at 2 s and at 4 s, with an outage from 1 s to 3 s.
		during, after ptp.Span
	}{
		{outage: RunsOn, loses: LosesTime, during: 2 * second, after: -33 * second},
		{outage: ReadsZero, during: zero, after: 4 * second},
		{outage: Fails, fails: true, during: 2 * second, after: 4 * second},
		{outage: Stops, during: second, after: 2 * second},
		{outage: Stops, loses: LosesTime, during: second, after: -33 * second},
		{outage: FailsAndStops, fails: true, during: second, after: 2 * second},
		{outage: Replaced, loses: LosesTime, fails: true, during: 2 * second, after: -33 * second},
	} {
		t.Run(test.outage.String(), func(t *testing.T) {
			s := build(t, clocksOnly(0, Crystal{}))
			h, c := s.Hosts[0], s.Hosts[0].Clocks[0]
			h.ResetNIC(0, Reset{Outage: test.outage, After: time.Second, For: 2 * time.Second, Loses: test.loses, LinksFor: 2500 * time.Millisecond})
			s.RunUntil(2 * time.Second)
			near(t, "the reading during it", c.Time().Sub(Epoch()), test.during, 1)
			if (c.failure() != nil) != test.fails || h.ports[0].end.up {
				t.Errorf("during it, calls give %v, and the link's being up is %v", c.failure(), h.ports[0].end.up)
			}
			s.RunUntil(4 * time.Second)
			near(t, "the reading after it", c.Time().Sub(Epoch()), test.after, 1)
			if c.failure() != nil || !h.ports[0].end.up {
				t.Errorf("after it, calls give %v, and the link's being up is %v", c.failure(), h.ports[0].end.up)
			}
		})
	}
}

func TestTheDaemonOpensAClockThatWasReplaced(t *testing.T) {
	s := build(t, Line(1, 2))
	h := s.Hosts[1]
	s.RunUntil(10 * time.Second)
	h.ResetNIC(0, Reset{Outage: Replaced, For: time.Second, Loses: LosesTime})
	s.Run(time.Second / 2)
	if clocks := h.Snapshot().Clocks; len(clocks) != 0 {
		t.Errorf("the daemon still has %s", clocks[0].Name)
	}
	s.Run(15 * time.Second)
	if got := h.Snapshot(); got.State != status.Locked || got.Clocks[0].Name != "/dev/ptp1" {
		t.Errorf("it is in %s, with %+v", got.State, got.Clocks)
	}
	near(t, "the error", h.Offset(s.Hosts[0]), 0, 50)
}
