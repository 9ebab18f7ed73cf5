package node_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	ms     = time.Millisecond
	second = time.Second
)

// bench is a simulated network with the checks that tests make on it.
type bench struct {
	*sim.Sim
	t *testing.T
}

// line returns n nodes in a row, of which the first leads.
func line(n int) sim.Network {
	network := sim.Line(1, n)
	network.Nodes[0].Config.Domains[0].Priority1 = 100
	return network
}

// port gives a node its next port now, so that a test can change the settings.
func port(n *sim.Node) *settings.PortConfig {
	c := &n.Config
	c.Ports = append(c.Ports, settings.DefaultPort(c.Profile, "eth"+string(rune('0'+len(c.Ports)))))
	return &c.Ports[len(c.Ports)-1]
}

// eachPort applies change to every port of a line.
func eachPort(network *sim.Network, change func(*settings.PortConfig)) {
	for i := range network.Nodes {
		change(port(&network.Nodes[i]))
		if i > 0 && i < len(network.Nodes)-1 {
			change(port(&network.Nodes[i]))
		}
	}
}

func start(t *testing.T, network sim.Network, warmUp time.Duration) bench {
	t.Helper()
	s, err := sim.New(network)
	if err != nil {
		t.Fatal(err)
	}
	s.Run(warmUp)
	return bench{s, t}
}

// errors runs on for d, and returns the true error of the given hosts' clocks against another's.
func (b bench) errors(d time.Duration, against int, hosts ...int) (rms, worst ptp.Span) {
	var squares, count float64
	for end := b.Now() + d; b.Now() < end; {
		b.Run(13 * ms)
		for _, i := range hosts {
			for _, c := range b.Hosts[i].Clocks {
				e := c.Time().Sub(b.Hosts[against].Time())
				squares, count, worst = squares+float64(e*e), count+1, max(worst, e.Abs())
			}
		}
	}
	return ptp.Span(math.Sqrt(squares / count)), worst
}

func (b bench) staysWithin(limit ptp.Span, d time.Duration, against int, hosts ...int) {
	b.t.Helper()
	if _, worst := b.errors(d, against, hosts...); !(worst <= limit) {
		b.fail("an error of %v, want at most %v", worst, limit)
	}
}

func (b bench) wantState(want status.State, hosts ...int) {
	b.t.Helper()
	for _, i := range hosts {
		if s := b.Hosts[i].Snapshot(); s.State != want {
			b.fail("n%d is in %s (%s), want %s", i, s.State, s.Reason, want)
		}
	}
}

func (b bench) port(host, port int) status.Port { return b.Hosts[host].Snapshot().Ports[port] }

func (b bench) wantReason(host, port int, capable bool, code string, words ...string) {
	b.t.Helper()
	p := b.port(host, port)
	if p.ASCapable != capable || p.ReasonCode != code {
		b.fail("n%d has asCapable %v and reason %q (%s), want %v and %q", host, p.ASCapable, p.ReasonCode, p.Reason, capable, code)
	}
	for _, word := range words {
		if !strings.Contains(p.Reason, word) {
			b.fail("the reason %q lacks %q", p.Reason, word)
		}
	}
}

// notices counts a host's notices of one kind since a given time.
func (b bench) notices(host int, kind notice.Kind, since time.Duration) int {
	count := 0
	for _, n := range b.Hosts[host].Notices {
		if n.Kind == kind && n.At >= since {
			count++
		}
	}
	return count
}

func (b bench) wantNotices(want, host int, kind notice.Kind, since time.Duration) {
	b.t.Helper()
	if got := b.notices(host, kind, since); got != want {
		b.fail("n%d gave %d notices of kind %q, want %d", host, got, kind, want)
	}
}

// tap shows every message to see, which may change it and reports whether it did.
func (b bench) tap(see func(p *sim.Packet, m *ptp.Message) (changed bool)) {
	b.Tap = func(p *sim.Packet) {
		var m ptp.Message
		if err := m.UnmarshalBinary(p.Payload); err != nil {
			b.t.Fatalf("%s sent %x: %v", p.From.Name, p.Payload, err)
		}
		if see(p, &m) {
			p.Payload, _ = m.AppendBinary(p.Payload[:0])
		}
	}
}

// count runs on for d and returns how many messages of a type a host sent.
func (b bench) count(d time.Duration, host int, kind ptp.Type) int {
	count := 0
	b.Tap = func(p *sim.Packet) {
		if p.From == b.Hosts[host] && p.Type() == kind {
			count++
		}
	}
	b.Run(d)
	b.Tap = nil
	return count
}

func (b bench) fail(format string, args ...any) {
	b.t.Helper()
	for _, h := range b.Hosts {
		for _, n := range h.Notices[max(len(h.Notices)-8, 0):] {
			b.t.Logf("%s %.4f %s %s", h.Name, n.At.Seconds(), n.Kind, n.Text)
		}
	}
	b.t.Fatalf("at %v: "+format, append([]any{b.Now()}, args...)...)
}
