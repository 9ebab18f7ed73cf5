package node_test

import (
	"fmt"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/step"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	slept = 10 * time.Minute
	// rtcError is how much longer the sleep really was than the kernel says.
	rtcError = 700 * time.Millisecond
)

// clockInSleep is what a sleeper's clock does, as a step against its monotonic clock.
var clockInSleep = map[string]time.Duration{"stops": 0, "runs on": slept + rtcError, "is reloaded with UTC": slept - 37*time.Second}

// putToSleep makes it look to one host as if the world had moved on. Its links stay down.
func putToSleep(s *sim.Sim, sleeper *sim.Host, step time.Duration) {
	sleeper.SetLinks(false)
	s.Run(100 * time.Millisecond)
	for _, h := range s.Hosts {
		if h != sleeper {
			h.Crash()
			h.Clocks[0].Step(ptp.SpanOf(slept + rtcError))
			h.Start()
		}
	}
	sleeper.Clocks[0].Step(ptp.SpanOf(step))
	sleeper.Do(func(core *node.Node, now ptp.Mono) { core.Slept(now, slept) })
}

func TestAfterASleepTheTimeHasMovedOnAndIsNotClaimed(t *testing.T) {
	for clock, jump := range clockInSleep {
		for index, role := range []string{"grandmaster", "receiver"} {
			for _, nic := range []string{"i210", "cm4"} {
				t.Run(fmt.Sprintf("a %s whose %s %s", role, nic, clock), func(t *testing.T) {
					network := sim.Line(1, 2).WithNICs(nic, nic)
					network.Nodes[index].Config.Clock.StepPolicy = step.Hold
					s, err := sim.New(network)
					if err != nil {
						t.Fatal(err)
					}
					s.Run(15 * time.Second)
					sleeper, other := s.Hosts[index], s.Hosts[1-index]
					application := sim.Application{Host: sleeper}
					application.Read()
					putToSleep(s, sleeper, jump)
					for range 40 {
						read, snapshot := application.Read(), sleeper.Snapshot()
						late := other.Time().Sub(read.Estimate).Duration()
						if read.Bounded || snapshot.State != status.Freerun || snapshot.WorstCase != 0 || (late-rtcError).Abs() > 10*time.Millisecond {
							t.Fatalf("at %v the time is %v late: %+v, %+v", s.Now(), late, read, snapshot.Sync)
						}
						s.Run(100 * time.Millisecond)
					}
					if late := other.Offset(sleeper).Duration(); (late - rtcError).Abs() > 10*time.Millisecond {
						t.Errorf("the clock is %v late", late)
					}
					sleeper.SetLinks(true)
					s.Run(15 * time.Second)
					if !sleeper.State().Synchronised() || other.Offset(sleeper).Abs() > 1e3 {
						t.Errorf("with its link back it is in %s, and %v off", sleeper.State(), other.Offset(sleeper))
					}
				})
			}
		}
	}
}
