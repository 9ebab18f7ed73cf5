package node_test

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// plainFollowUp is the size of a Follow_Up with the information TLV alone.
const plainFollowUp = 76

// staysInsideWorstCase runs on for some seconds, and holds a host's worst case to its distance from a source.
func (b bench) staysInsideWorstCase(seconds, host, source int) status.Sync {
	b.t.Helper()
	var s status.Sync
	for range 20 * seconds {
		b.Run(50 * ms)
		s = b.Hosts[host].Snapshot().Sync
		if e := b.Hosts[host].Offset(b.Hosts[source]); e.Abs() > s.WorstCase {
			b.fail("n%d is %v off in %s, and its worst case is %v: %+v", host, e, s.State, s.WorstCase, s.ErrorBudget)
		}
	}
	return s
}

func TestTheWorstCaseCoversHoldoverAbove(t *testing.T) {
	for _, exchange := range []settings.BudgetExchange{settings.BudgetAuto, settings.BudgetOff} {
		network := line(4)
		network.Nodes[1].Config.Domains[0].Priority1 = 110
		for i := range network.Nodes {
			c := &network.Nodes[i].Crystals[0]
			c.Swing, c.SwingPeriod, c.SwingPhase = 2*ptp.PPM, 120*second, float64(i)/3
		}
		eachPort(&network, func(p *settings.PortConfig) { p.ExchangeBudget = exchange })
		b := start(t, network, 40*second)
		b.Hosts[0].Crash()
		s := b.staysInsideWorstCase(50, 3, 0)
		if e := b.Hosts[3].Offset(b.Hosts[0]).Abs(); s.State != status.Locked || e < 10e3 || s.ErrorBound > 300 {
			b.fail("n3 is %v off in %s, with an error bound of %v", e, s.State, s.ErrorBound)
		}
		if note := s.ErrorBudget.WorstCaseNote; !strings.Contains(note, "grandmaster's own distance") {
			t.Errorf("the worst case is explained by %q", note)
		}
	}
}

func TestEachLinkCountsWholeUntilItIsCalibrated(t *testing.T) {
	network := line(4)
	for i := range network.Nodes {
		network.Nodes[i].Stamps.Latency = settings.Latency{Ingress: ptp.Span(400 * (i % 2)), Egress: ptp.Span(300 * (1 - i/2))}
	}
	b := start(t, network, 10*second)
	var delays ptp.Span
	for host := 1; host < 4; host++ {
		delays += b.port(host, 0).LinkDelay
	}
	s := b.staysInsideWorstCase(5, 3, 0)
	if (s.ErrorBudget.Asymmetry-delays).Abs() > 10 || s.ErrorBound > 60 || b.Hosts[3].Offset(b.Hosts[0]).Abs() < 200 {
		b.fail("the delays add up to %v, and the budget is %+v", delays, s.ErrorBudget)
	}
	for _, h := range b.Hosts[1:] {
		config := h.Config()
		config.Ports[0].Calibrated, config.Ports[0].AsymmetryBound = true, 8
		if err := h.Reconfigure(config); err != nil {
			t.Fatal(err)
		}
	}
	b.Run(5 * second)
	if asymmetry := b.Hosts[3].Snapshot().ErrorBudget.Asymmetry; (asymmetry - 24).Abs() > 0.1 {
		t.Errorf("three calibrated links leave %v", asymmetry)
	}
}

func TestBridgesThatTellNothingAreCounted(t *testing.T) {
	network := line(6)
	eachPort(&network, func(*settings.PortConfig) {})
	network.Nodes[2].Config.Ports[1].ExchangeBudget = settings.BudgetOff
	b := start(t, network, 10*second)
	for host, want := range []int{0, 0, 0, 2, 2, 2} {
		if s := b.Hosts[host].Snapshot(); s.UnknownHops != want || (s.ErrorBudget.UnknownHops-70*ptp.Span(want)).Abs() > 0.1 {
			t.Errorf("n%d counts %d unknown hops as %v, want %d", host, s.UnknownHops, s.ErrorBudget.UnknownHops, want)
		}
	}
}

// exchanged runs on for a minute, and counts the requests for a budget and the budgets on the wire.
func (b bench) exchanged() (requests, budgets int) {
	b.Tap = func(p *sim.Packet) {
		if budget.HasRequest(p.Payload) {
			requests++
		}
		if p.Type() == ptp.FollowUp && len(p.Payload) != plainFollowUp {
			budgets++
		}
	}
	b.Run(60 * second)
	b.Tap = nil
	return requests, budgets
}

func TestTheBudgetGoesOnlyToANeighbourThatAsks(t *testing.T) {
	for name, c := range map[string]struct {
		profile       settings.Profile
		parent, child settings.BudgetExchange
		requests      int
		budgets       bool
	}{
		"by default":          {settings.Standard, settings.BudgetAuto, settings.BudgetAuto, 1, true},
		"nobody asks":         {settings.Standard, settings.BudgetOn, settings.BudgetOff, 0, false},
		"nobody answers":      {settings.Standard, settings.BudgetOff, settings.BudgetAuto, 4, false},
		"under Milan":         {settings.Milan, settings.BudgetAuto, settings.BudgetAuto, 0, false},
		"under Milan, if set": {settings.Milan, settings.BudgetOn, settings.BudgetOn, 1, true},
	} {
		network := line(2)
		for i, exchange := range []settings.BudgetExchange{c.parent, c.child} {
			network.Nodes[i].Config.Profile = c.profile
			port(&network.Nodes[i]).ExchangeBudget = exchange
		}
		if requests, budgets := start(t, network, 0).exchanged(); requests != c.requests || (budgets > 0) != c.budgets {
			t.Errorf("%s: %d requests and %d budgets", name, requests, budgets)
		}
	}
}

// The link stays up while another program takes the place of the one that asked, or of the one that was asked.
func TestAskingDoesNotOutliveEitherNeighbour(t *testing.T) {
	b := start(t, line(2), 5*second)
	b.Hosts[0].Crash()
	b.Hosts[0].Start()
	b.Run(3 * second)
	if _, budgets := b.exchanged(); budgets < 470 {
		t.Errorf("after the parent's restart there were %d budgets in a minute", budgets)
	}
	b.Hosts[1].Crash()
	config := b.Hosts[1].Config()
	config.Ports[0].ExchangeBudget = settings.BudgetOff
	if err := b.Hosts[1].Reconfigure(config); err != nil {
		t.Fatal(err)
	}
	b.Hosts[1].Start()
	b.Run(10 * ms)
	if _, budgets := b.exchanged(); budgets != 0 {
		t.Errorf("a child that never asked got %d budgets", budgets)
	}
}

func TestANonsensicalBudgetOnlyWidensTheBound(t *testing.T) {
	// run returns every frame but the budgets, and the last node's status.
	run := func(spoil func(terms []byte)) (frames []byte, s status.Sync) {
		b := start(t, line(4), 0)
		b.Tap = func(p *sim.Packet) {
			if p.Type() != ptp.FollowUp {
				frames = append(frames, p.Payload...)
				return
			}
			frames = append(frames, p.Payload[:plainFollowUp]...)
			const head = 12
			if p.From == b.Hosts[0] && len(p.Payload) > plainFollowUp {
				spoil(p.Payload[plainFollowUp+head:])
			}
		}
		b.Run(10 * second)
		b.Hosts[0].Clocks[0].Step(300e3)
		b.Run(10 * second)
		b.wantState(status.Locked, 1, 2, 3)
		b.staysWithin(30, second, 0, 1, 2, 3)
		return frames, b.Hosts[3].Snapshot().Sync
	}
	frames, sound := run(func([]byte) {})
	random := rand.NewChaCha8([32]byte{})
	for name, spoil := range map[string]func([]byte){
		"not numbers": func(terms []byte) { copy(terms, bytes.Repeat([]byte{0xFF}, len(terms))) },
		"negative":    func(terms []byte) { copy(terms, bytes.Repeat([]byte{0xC7}, len(terms))) },
		"infinite":    func(terms []byte) { copy(terms, bytes.Repeat([]byte{0x7F, 0x80, 0, 0, 0x7F, 0x80}, len(terms))) },
		"random":      func(terms []byte) { _, _ = random.Read(terms) },
	} {
		got, s := run(spoil)
		if !bytes.Equal(got, frames) {
			t.Errorf("%s: the frames differ", name)
		}
		if !(s.ErrorBound > sound.ErrorBound && s.WorstCase >= s.ErrorBound && s.WorstCase.Duration() > 0) {
			t.Errorf("%s: the bounds are %v and %v", name, s.ErrorBound, s.WorstCase)
		}
	}
}
