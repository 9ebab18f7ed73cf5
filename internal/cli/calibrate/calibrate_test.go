package calibrate

import (
	"context"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

const (
	portTable = "[[port]]\ninterface = \"eth0\"\n"
	// start is a whole second of 2026.
	start = 1767225637 * time.Second
)

// bench is a locked node whose clock is offset ahead of its parent's.
type bench struct {
	snapshot status.Snapshot
	settings *config.Config
	random   *rand.Rand
	second   int

	offset, tick, wander float64
	// edges turns the stamp of one second's pulse into the pin's edges. each may upset the node.
	edges func(second int, pulse time.Duration) []time.Duration
	each  func(b *bench)
}

func newBench(t *testing.T, settings string) *bench {
	t.Helper()
	port := status.PortState{Interface: "eth0", Role: status.Receiver}
	return &bench{
		snapshot: status.Snapshot{
			Sync:    status.Sync{State: status.Locked, ErrorBound: 30},
			Ports:   []status.Port{{PortState: port, Hardware: true, Clock: "/dev/ptp0", Speed: 1e9, LinkDelay: 460, LinkDelaySpread: 4, Exchanges: 60}},
			Clocks:  []status.Clock{{Name: "/dev/ptp0", Steered: true}},
			Domains: []status.Domain{{Followed: true, Ports: []status.PortState{port}}},
		},
		settings: parse(t, settings), random: rand.New(rand.NewPCG(1, 0)), offset: -230, tick: 8,
		edges: func(_ int, pulse time.Duration) []time.Duration { return []time.Duration{pulse} },
		each:  func(*bench) {},
	}
}

func parse(t *testing.T, text string) *config.Config {
	t.Helper()
	settings, err := config.Parse("test", []byte(text))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return settings
}

func (b *bench) Listen(context.Context) (edges []ptp.Time, err error) {
	b.second++
	b.each(b)
	b.wander = 0.6*b.wander + 3*b.random.NormFloat64()
	whole := start + time.Duration(b.second)*time.Second
	b.snapshot.Time = int64(whole + 700*time.Millisecond)
	stamp := b.offset + b.wander - b.tick*b.random.Float64() + 3.5*b.random.NormFloat64()
	for _, edge := range b.edges(b.second, whole+time.Duration(math.Round(stamp))) {
		edges = append(edges, ptp.TimeOf(int64(edge)))
	}
	return edges, nil
}

func (b *bench) Look(context.Context) (*Link, error) {
	snapshot := b.snapshot
	return Find("eth0", &snapshot, b.settings)
}

func (b *bench) measure(t *testing.T, options Options) (*Result, error) {
	t.Helper()
	link, err := b.Look(t.Context())
	if err != nil {
		return nil, err
	}
	options.Duration = 55 * time.Second
	return Measure(t.Context(), link, b, &options, io.Discard)
}

// shifted gives edges at these distances from each pulse.
func shifted(shifts ...time.Duration) func(int, time.Duration) []time.Duration {
	return func(_ int, pulse time.Duration) (edges []time.Duration) {
		for _, shift := range shifts {
			edges = append(edges, pulse+shift)
		}
		return edges
	}
}

func TestTheOffsetIsFoundWithinItsBound(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*bench)
		options Options
		limit   ptp.Span
	}{
		"plain":         {limit: 5},
		"both edges":    {prepare: func(b *bench) { b.edges = shifted(0, 500*time.Millisecond) }, limit: 5},
		"a short pulse": {prepare: func(b *bench) { b.edges = shifted(0, 200) }, limit: 5},
		"a fast output": {prepare: func(b *bench) { b.edges = shifted(-100*time.Millisecond, 0, 100*time.Millisecond) }, limit: 5},
		"a long wire":   {prepare: func(b *bench) { b.edges = shifted(5000) }, options: Options{WireDelay: 5000}, limit: 5},
		"32 bits": {prepare: func(b *bench) {
			b.edges = func(_ int, pulse time.Duration) []time.Duration { return []time.Duration{pulse & math.MaxUint32} }
		}, limit: 5},
		"lost and false pulses": {prepare: func(b *bench) {
			b.edges = func(second int, pulse time.Duration) []time.Duration {
				return map[bool][]time.Duration{true: {pulse}, false: {pulse + time.Duration(second%2)*time.Millisecond + 900}}[second%9 != 0]
			}
		}, limit: 5},
		"a coarse tick, guessed": {prepare: coarse, limit: 30},
		"a coarse tick, given":   {prepare: coarse, options: Options{Tick: 125}, limit: 20},
		"a coarse parent":        {prepare: func(b *bench) { b.snapshot.Ports[0].LinkDelaySpread = 26 }, limit: 5},
	} {
		for seed := range uint64(100) {
			b := newBench(t, portTable)
			b.random = rand.New(rand.NewPCG(seed, 0))
			if c.prepare != nil {
				c.prepare(b)
			}
			r, err := b.measure(t, c.options)
			if err != nil {
				t.Fatalf("%s, seed %d: %v", name, seed, err)
			}
			if wrong := (r.Offset - ptp.Span(b.offset)).Abs(); wrong > min(c.limit, r.Bound()) {
				t.Errorf("%s, seed %d: wrong by %v, with a bound of %v", name, seed, wrong, r.Bound())
			}
		}
	}
}

func TestATickThatIsPutAtTheWrongEndIsWithinTheBound(t *testing.T) {
	b := newBench(t, portTable)
	b.tick = 125
	b.snapshot.Ports[0].LinkDelaySpread = 50
	r, err := b.measure(t, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if wrong := (r.Offset - ptp.Span(b.offset)).Abs(); wrong < 40 || wrong > r.Tick || !strings.Contains(r.Summary(), "--tick") {
		t.Errorf("it is wrong by %v, and says: %s", wrong, r.Summary())
	}
}

func coarse(b *bench) {
	b.tick = 125
	b.snapshot.Ports[0].LinkDelaySpread = 26
}

func TestEachRefusalNamesItsCause(t *testing.T) {
	later := func(upset func(*bench)) func(*bench) {
		return func(b *bench) {
			b.each = func(b *bench) {
				if b.second == 30 {
					upset(b)
				}
			}
		}
	}
	for cause, prepare := range map[string]func(*bench){
		`no port on "eth0"`:   func(b *bench) { b.snapshot.Ports[0].Interface = "eth1" },
		"not locked":          func(b *bench) { b.snapshot.State = status.Acquiring },
		"is the grandmaster":  func(b *bench) { b.snapshot.State = status.Grandmaster },
		"is transmitter":      func(b *bench) { b.snapshot.Ports[0].Role = status.Transmitter },
		"software timestamps": func(b *bench) { b.snapshot.Ports[0].Hardware = false },
		"behind switches":     func(b *bench) { b.snapshot.Ports[0].Shared = true },
		"does not steer":      func(b *bench) { b.snapshot.Clocks[0].Steered = false },
		"also follows domain 1": func(b *bench) {
			b.snapshot.Domains = append(b.snapshot.Domains, status.Domain{Number: 1, Followed: true})
		},
		"no pulse came":           func(b *bench) { b.edges = shifted() },
		"edge is 100.00ms from":   func(b *bench) { b.edges = shifted(100 * time.Millisecond) },
		"can hide at most":        func(b *bench) { b.offset = 5000 },
		"drift or jitter":         func(b *bench) { b.each = func(b *bench) { b.offset += 5 } },
		"pulses stopped after 29": later(func(b *bench) { b.edges = shifted() }),
		"30 s: the node is not":   later(func(b *bench) { b.snapshot.State = status.Holdover }),
		"parent changed":          later(func(b *bench) { b.snapshot.Domains[0].Parent.Port++ }),
		"speed changed":           later(func(b *bench) { b.snapshot.Ports[0].Speed = 1e8 }),
		"was stepped":             later(func(b *bench) { b.snapshot.Clocks[0].Steps++ }),
		"was restarted":           later(func(b *bench) { b.snapshot.Uptime-- }),
		"were changed":            later(func(b *bench) { b.settings.Node.Ports[0].Asymmetry = 5 }),
		"only 18 pulses": func(b *bench) {
			b.edges = func(second int, pulse time.Duration) []time.Duration {
				return map[int][]time.Duration{0: {pulse}}[second%3]
			}
		},
	} {
		b := newBench(t, portTable)
		prepare(b)
		if _, err := b.measure(t, Options{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
}

func TestTheLinesAllowForWhatIsSetAndKeepOtherSpeeds(t *testing.T) {
	const set = portTable + "ingress_latency = \"10.5ns\"\n"
	const tables = "[[port.at_speed]]\nspeed = \"100Mbps\"\negress_latency = \"7ns\"\nasymmetry_bound = \"9ns\"\n"
	b := newBench(t, set+tables)
	lines := func() string {
		link, err := b.Look(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if _, err := FromLag(link, 230e3, 5); err == nil {
			t.Error("a figure in the wrong unit is taken")
		}
		r, err := FromLag(link, 230, 5)
		if err != nil {
			t.Fatal(err)
		}
		return r.Lines()
	}
	port := parse(t, set+lines()).Node.Ports[0]
	for speed, want := range map[slot.BitRate]settings.Latency{
		slot.Gbps:       {Ingress: 240.5, Egress: -230, AsymmetryBound: 8},
		100 * slot.Mbps: {Ingress: 10.5, Egress: 7, AsymmetryBound: 9},
		10 * slot.Mbps:  {Ingress: 10.5},
	} {
		_, calibrated := port.AsymmetryBoundFor(speed)
		if got := port.LatencyFor(speed); got != want || calibrated != (want.AsymmetryBound != 0) {
			t.Errorf("at %v: got %+v, want %+v", speed, got, want)
		}
	}
	b.snapshot.Ports[0].Speed = 0
	if port := parse(t, portTable+lines()).Node.Ports[0]; port.Latency.Ingress != 240.5 || port.AsymmetryBound != 8 {
		t.Errorf("at an unknown speed: %s", lines())
	}
}

func TestTheDaemonsOwnPinsAreLeftAlone(t *testing.T) {
	b := newBench(t, portTable)
	b.snapshot.PulseOutputs = []status.PulseOutput{{Interface: "eth0", Pin: 1}}
	link, _ := b.Look(t.Context())
	if link.CheckPin(0, false) != nil || link.CheckPin(1, false) == nil || link.CheckPin(1, true) != nil {
		t.Error("only the output's own pin should be refused")
	}
	link.snapshot.PulseInputs = []status.PulseInput{{Interface: "eth0", Pin: 2}}
	if link.CheckPin(0, false) == nil {
		t.Error("a clock that the daemon captures on should be refused")
	}
}
