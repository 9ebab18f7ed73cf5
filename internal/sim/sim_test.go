package sim

import (
	"hash/fnv"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

func build(t testing.TB, network Network) *Sim {
	t.Helper()
	s, err := New(network)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func near(t *testing.T, what string, got, want, within ptp.Span) {
	t.Helper()
	if (got - want).Abs() > within {
		t.Errorf("%s is %.4f ns, want %.4f within %.4f", what, float64(got), float64(want), float64(within))
	}
}

func TestCrystalStaysExactFor30Days(t *testing.T) {
	const month = 30 * 24 * time.Hour
	s := build(t, clocksOnly(0, Crystal{Offset: 50 * ptp.PPM, Drift: ptp.PPB / 100}))
	s.RunUntil(month)
	seconds := month.Seconds()
	gained := ptp.Span(50_000*seconds + 0.01*seconds*seconds/2)
	near(t, "the gain", s.Hosts[0].Time().Sub(ptp.TimeOf(Epoch().Nanoseconds()+int64(month))), gained, 0.05)
}

func TestWanderIsARandomWalk(t *testing.T) {
	const n = 400
	var squares float64
	for seed := range uint64(n) {
		s := build(t, clocksOnly(seed, Crystal{Wander: 2 * ptp.PPB}))
		s.RunUntil(9 * time.Second)
		squares += math.Pow(float64(s.Hosts[0].Clocks[0].Rate()/ptp.PPB), 2)
	}
	if rms := math.Sqrt(squares / n); math.Abs(rms-6) > 0.7 {
		t.Errorf("after 9 s the frequency has moved by %.2f ppb rms, want 6", rms)
	}
}

func TestStampUsesTheSettingOfItsOwnTime(t *testing.T) {
	s := build(t, clocksOnly(0, Crystal{}))
	c := s.Hosts[0].Clocks[0]
	s.RunUntil(time.Second)
	c.Step(5000)
	s.Run(time.Millisecond)
	c.SetFrequency(100 * ptp.PPM)
	s.Run(time.Millisecond)
	for at, want := range map[time.Duration]ptp.Span{time.Second - 1: 0, time.Second + 1: 5000, s.Now(): 5100} {
		near(t, "the error", c.stamp(instant(at), 0, nil).Sub(Epoch())-ptp.SpanOf(at), want, 0.001)
	}
}

// switched has two talkers on 1 Gb/s links and a listener on 100 Mb/s, with no daemons.
func switched(fifo bool, flows ...Flow) Network {
	return Network{
		Nodes:    []Node{{Name: "a", Off: true}, {Name: "b", Off: true}, {Name: "c", Off: true}},
		Switches: []Switch{{Name: "s", Latency: 1000, FIFO: fifo}},
		Links:    []Link{{A: "a", B: "s", Delay: 25}, {A: "b", B: "s", Delay: 25}, {A: "s", B: "c", Delay: 25, Rate: 100 * slot.Mbps}},
		Flows:    flows,
	}
}

func TestSwitchStoresForwardsAndPrioritises(t *testing.T) {
	urgent := Flow{From: "a", To: "c", Size: 117, Priority: 7, Period: time.Millisecond}
	bulk := Flow{From: "b", To: "c", Size: 1230, Rate: 90 * slot.Mbps}
	latency := func(network Network) ptp.Span {
		s := build(t, network)
		s.RunUntil(time.Second)
		if f := s.Streams[0]; f.Delivered < 990 {
			t.Fatalf("%d frames arrived in a second", f.Delivered)
		}
		return s.Streams[0].MaxLatency
	}
	const alone, oneBulkFrame = 1000 + 25 + 1000 + 10_000 + 25, 100_000
	near(t, "the latency alone", latency(switched(false, urgent)), alone, 0.001)
	near(t, "the latency with priority", latency(switched(false, urgent, bulk)), alone+oneBulkFrame-1000, 1000)
	if got := latency(switched(true, urgent, bulk)); got < 5*oneBulkFrame {
		t.Errorf("with one queue the worst latency is only %v", got)
	}
}

func TestBadNetworksAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Network){
		"used twice":         func(n *Network) { n.Switches[0].Name = "a" },
		"no node or switch":  func(n *Network) { n.Links[0].B = "x" },
		"already has a link": func(n *Network) { n.Links[1].A = "a:eth0" },
		"loop":               func(n *Network) { n.Links[0].A = "s" },
		"rate or a period":   func(n *Network) { n.Flows = []Flow{{From: "a", To: "b"}} },
	} {
		network := switched(false)
		spoil(&network)
		if _, err := New(network); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestLinkAsymmetryShowsAsError(t *testing.T) {
	network := Line(1, 2)
	network.Links[0].Asymmetry = 60
	s := build(t, network)
	s.RunUntil(30 * time.Second)
	near(t, "the error", s.Hosts[1].Offset(s.Hosts[0]), -60, 10)
	near(t, "the link delay", s.Hosts[1].Snapshot().Ports[0].LinkDelay, 100, 4)
}

func TestFaultsReachTheNode(t *testing.T) {
	s := build(t, Line(1, 2))
	leader, follower := s.Hosts[0], s.Hosts[1]
	s.RunUntil(10 * time.Second)
	leader.Lie(0, 5000, 0)
	s.Run(20 * time.Second)
	near(t, "the error under a lie", follower.Offset(leader), 5000, 50)

	follower.Stall(5 * time.Second)
	s.Tap = func(p *Packet) {
		if p.From == follower && s.Now() > 30*time.Second+time.Millisecond && s.Now() < 35*time.Second {
			t.Errorf("a stalled node sent %v at %v", p.Type(), s.Now())
		}
	}
	s.Run(15 * time.Second)
	s.Cables[0].SetUp(false)
	s.Run(time.Second)
	if got := follower.State(); got != status.Holdover {
		t.Errorf("without a link the state is %s", got)
	}
}

// fingerprint hashes every frame and its time from now on.
func fingerprint(s *Sim) func() uint64 {
	hash := fnv.New64()
	s.Tap = func(p *Packet) {
		hash.Write(p.Payload)
		hash.Write([]byte(p.At.String()))
	}
	return hash.Sum64
}

func TestNoAllocationPerEvent(t *testing.T) {
	s := build(t, Tree(1, 7, 2))
	s.RunUntil(time.Minute)
	if n := testing.AllocsPerRun(5, func() { s.Run(10 * time.Second) }); n > 0 {
		t.Errorf("10 s of a steady network allocate %v times", n)
	}
}

// clocksOnly runs no daemon; its first host has the given crystal.
func clocksOnly(seed uint64, c Crystal) Network {
	return Network{
		Seed:  seed,
		Nodes: []Node{{Name: "a", Off: true, Crystals: []Crystal{c}}, {Name: "b", Off: true}},
		Links: []Link{{A: "a", B: "b"}},
	}
}

func TestLaunchTimesRemoveTheHostsJitter(t *testing.T) {
	jitter := func(lead time.Duration) ptp.Span {
		network := Line(1, 2)
		port := settings.DefaultPort(settings.Standard, "eth0")
		port.LaunchLead = lead
		network.Nodes[0].Config.Ports, network.Nodes[0].Timing.MonoOffset = []settings.PortConfig{port}, 0
		s := build(t, network)
		s.RunUntil(5 * time.Second)
		var times []ptp.Time
		s.Tap = func(p *Packet) {
			if p.Type() == ptp.Sync {
				times = append(times, p.At)
			}
		}
		s.Run(5 * time.Second)
		var gaps []ptp.Span
		for i := 1; i < len(times); i++ {
			gaps = append(gaps, (times[i].Sub(times[i-1]) - 125e6).Abs())
		}
		slices.Sort(gaps)
		return gaps[len(gaps)/2]
	}
	if with, without := jitter(time.Millisecond), jitter(0); with > 10 || without < 1000 {
		t.Errorf("Sync jitters by %v with launch times, and by %v without", with, without)
	}
}

func TestSoftwareTimestampsAreHeavyTailed(t *testing.T) {
	network := Line(1, 2)
	network.Nodes[0].Stamps.Software = true
	s := build(t, network)
	h := s.Hosts[0]
	late := make([]ptp.Span, 10_000)
	for i := range late {
		f := frame{end: h.ports[0].end}
		h.latch(&f)
		late[i] = f.Stamp.Sub(h.Time())
	}
	slices.Sort(late)
	near(t, "the median", late[5000], 2000, 100)
	if late[0] < 0 || late[9990] < 20*late[5000] {
		t.Errorf("stamps are from %v late, and one in 1,000 is %v late", late[0], late[9990])
	}
}
