package model

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"gptpd/internal/sim"
	"gptpd/internal/sim/plan"
	"gptpd/internal/sim/scenario"
	"gptpd/ptp"
)

// tolerance is the most that 802.1AS lets a crystal be off.
const tolerance = 100 * ptp.PPM

// alternating returns the scenario guard-window with alternate cycles, set up as the planner says.
// Its clocks start apart, and its flows at once.
func alternating(t *testing.T) (sim.Network, plan.Plan) {
	t.Helper()
	data, _ := scenario.BuiltinFile("guard-window")
	data = bytes.Replace(data, []byte("guard = {"), []byte("guard = { alternate = true,"), 1)
	data = bytes.Replace(data, []byte(`crystal.start = "0s"`), nil, 1)
	s, err := scenario.Parse("alternating", data)
	if err != nil {
		t.Fatal(err)
	}
	network, p := s.Main.Network(1), plan.New(s)
	for i := range network.Nodes {
		network.Nodes[i].Config.Guard.Length = p.Window
	}
	for i := range network.Flows {
		flow, planned := &network.Flows[i], p.Flows[i]
		flow.Offset = []time.Duration{planned.Earliest, planned.Latest}[i%2]
		flow.Opens = planned.Opens
		flow.Start = 0
		flow.WaitForSync = true
	}
	return network, p
}

// runMasters checks the deviation and the frames' cycles from when all masters are synchronised, and counts the flows' frames.
func runMasters(t *testing.T, network sim.Network, p plan.Plan) (delivered, overruns uint64) {
	t.Helper()
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	synchronised := func() bool {
		return !slices.ContainsFunc(s.Hosts, func(h *sim.Host) bool { return !h.State().Synchronised() })
	}
	s.Every(p.Cycle, func() {
		for _, a := range s.Hosts {
			for _, b := range s.Hosts {
				if apart := a.Offset(b); apart > p.Deviation && synchronised() {
					t.Fatalf("at %v %s is %v ahead of %s", s.Now(), a.Name, apart, b.Name)
				}
			}
		}
	})
	s.Tap = func(frame *sim.Packet) {
		leaves := time.Duration(frame.From.Time().Add(frame.At.Sub(ptp.TimeOf(int64(frame.Now)))).Nanoseconds())
		odd := leaves/p.Cycle%2 == 1
		wrongCycle := frame.Type() == ptp.Sync && odd || frame.Type() == ptp.PdelayReq && !odd
		if synchronised() && (wrongCycle || ptp.SpanOf(leaves%p.Cycle) > p.Guard) {
			t.Fatalf("at %v %s sends %v %v into a pair of cycles", s.Now(), frame.From.Name, frame.Type(), leaves%(2*p.Cycle))
		}
	}
	s.Run(4 * time.Second)
	for _, stream := range s.Streams {
		delivered += stream.Delivered
		overruns += stream.Overruns
	}
	return delivered, overruns
}

func TestCoreKeepsTheCycleWithEveryMixOfCrystals(t *testing.T) {
	for fast := range 1 << masters {
		t.Run(fmt.Sprintf("%05b", fast), func(t *testing.T) {
			network, p := alternating(t)
			for i := range network.Nodes {
				network.Nodes[i].Crystals[0].Offset = []ptp.Rate{-tolerance, tolerance}[fast>>i&1]
			}
			if delivered, overruns := runMasters(t, network, p); overruns > 0 || delivered < 2000 {
				t.Errorf("%d of %d frames overrun", overruns, delivered)
			}
		})
	}
}

func TestFramesOverrunWithoutThePause(t *testing.T) {
	network, p := alternating(t)
	for i := range network.Flows {
		network.Flows[i].WaitForSync = false
	}
	if _, overruns := runMasters(t, network, p); overruns == 0 {
		t.Error("no frame overruns before the clocks agree")
	}
}

func TestAlternateCyclesLeaveMoreForData(t *testing.T) {
	_, p := alternating(t)
	plain := plan.New(guardWindow(t))
	t.Logf("a guard of %v leaves %.1f%%", p.Guard, 100*p.Usable)
	if p.Usable <= plain.Usable {
		t.Errorf("%v is usable, against %v without alternation", p.Usable, plain.Usable)
	}
}
