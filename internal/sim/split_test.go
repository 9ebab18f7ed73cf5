package sim

import (
	"cmp"
	"runtime"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// largeMixed is just large enough to split, and has lossy links, a slow host, and a busy switch far from the first node.
func largeMixed() Network {
	network := Tree(1, largeNetwork, 3)
	for i := range network.Links {
		network.Links[i].Loss = 0.002
	}
	network.Nodes[7].Timing = Timing{Processing: 300 * time.Microsecond, Residence: time.Millisecond}
	shared := settings.DefaultPort(settings.Standard, "lan")
	shared.Shared = true
	config := settings.DefaultConfig(settings.Standard)
	config.Ports = []settings.PortConfig{shared}
	network.Nodes = append(network.Nodes, Node{Name: "camera", Config: config})
	network.Nodes[120].Config.Ports = []settings.PortConfig{shared, settings.DefaultPort(settings.Standard, "up")}
	network.Links[119].B = "n120:up"
	network.Switches = []Switch{{Name: "s", Latency: 1000}}
	network.Links = append(network.Links, Link{A: "n120:lan", B: "s", Delay: 100}, Link{A: "camera:lan", B: "s", Delay: 100})
	network.Flows = []Flow{{From: "camera", To: "n150", Size: 1500, Rate: 10 * slot.Mbps}}
	return network
}

type outcome struct {
	times   []ptp.Time
	notices []Notice
	samples []time.Duration
	events  uint64
}

// runLarge kills the grandmaster of largeMixed, and expects one time everywhere after it is back.
func runLarge(t *testing.T, cores int, tap func(*Packet)) (o outcome) {
	t.Helper()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
	s := build(t, largeMixed())
	s.Tap, s.OnNotice = tap, func(_ *Host, n Notice) { o.notices = append(o.notices, n) }
	s.OnSample = func(_ *Host, at time.Duration) { o.samples = append(o.samples, at) }
	s.At(4*time.Second, s.Hosts[0].Crash)
	s.At(5*time.Second, s.Hosts[0].Start)
	s.RunUntil(12 * time.Second)
	for _, h := range s.Hosts[1:] {
		if off := h.Offset(s.Hosts[0]); h.State() != status.Locked || off.Abs() > 100 {
			t.Errorf("%s is in %s, %v off", h.Name, h.State(), off)
		}
		o.times = append(o.times, h.Time())
	}
	if flow := s.Streams[0]; len(s.parts) < 2 || flow.Delivered < flow.Sent*9/10 || flow.Sent == 0 || s.InFlight() > 100 {
		t.Errorf("%d parts; %d of %d frames arrived, and %d are on their way", len(s.parts), flow.Delivered, flow.Sent, s.InFlight())
	}
	if !slices.IsSortedFunc(o.notices, func(a, b Notice) int { return cmp.Compare(a.At, b.At) }) || !slices.IsSorted(o.samples) || len(o.samples) == 0 {
		t.Error("notices or samples are missing or out of order")
	}
	o.events = s.Events()
	return o
}

func TestASplitNetworkRunsTheSameOnAnyCores(t *testing.T) {
	want := runLarge(t, 1, nil)
	for name, got := range map[string]outcome{"4 cores": runLarge(t, 4, nil), "a tap": runLarge(t, 4, func(*Packet) {})} {
		if !slices.Equal(got.times, want.times) || !slices.Equal(got.notices, want.notices) || !slices.Equal(got.samples, want.samples) || got.events != want.events {
			t.Errorf("with %s the run differs: %d events, want %d", name, got.events, want.events)
		}
	}
}

// A round that was too long would hand frames over after they were due, and so make them late.
func TestFramesCrossPartsOnTime(t *testing.T) {
	s := build(t, Tree(1, largeNetwork, 3))
	var workers pool
	defer workers.close()
	s.RunUntil(time.Millisecond)
	crossed := 0
	for s.Now() < 1500*time.Millisecond {
		s.runRound(&workers, s.firstEvent()+s.roundLength()-1)
		for _, r := range s.parts {
			for _, f := range r.leaving {
				if crossed++; after(f.at)+DefaultProcessing/2 <= f.end.region.now {
					t.Fatalf("a frame that arrives at %v is handed over at %v", f.at, f.end.region.now)
				}
			}
		}
	}
	if crossed == 0 {
		t.Error("no frame crossed")
	}
}
