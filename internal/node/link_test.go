package node_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// segment returns n nodes on one plain switch.
func segment(n int, shared bool) sim.Network {
	network := line(n)
	network.Switches, network.Links = []sim.Switch{{Name: "switch", Latency: 2000}}, nil
	for i := range network.Nodes {
		p := port(&network.Nodes[i])
		p.Shared, p.Slotted, p.Slot, p.SlotLength = shared, shared, uint16(i), 200*time.Microsecond
		network.Links = append(network.Links, sim.Link{A: network.Nodes[i].Name, B: "switch", Delay: ptp.Span(50 + 70*i)})
	}
	return network
}

func TestLinkDelayAndRateRatio(t *testing.T) {
	network := line(2)
	network.Links[0].Delay = 333.3
	network.Nodes[0].Crystals[0].Offset, network.Nodes[1].Crystals[0].Offset = 80*ptp.PPM, -80*ptp.PPM
	network.Nodes[0].Timing.Processing = 3 * ms
	p := start(t, network, 200*second).port(1, 0)
	if (p.LinkDelay-333.3).Abs() > 0.7 || ptp.Rate(p.RateRatio-1-160.013e-6).Abs() > 50*ptp.PPB {
		t.Errorf("delay %v, rate ratio %.9f", p.LinkDelay, p.RateRatio)
	}
}

func TestLatencyAndAsymmetryAreAllowedFor(t *testing.T) {
	network := line(2)
	latency := settings.Latency{Ingress: 2200, Egress: 700}
	network.Links[0].Asymmetry, network.Links[0].Rate, network.Nodes[1].Stamps.Latency = 60, 100*slot.Mbps, latency
	b := start(t, network, 5*second)
	b.wantReason(1, 0, false, "delay_over_limit", "1.55us", "800.0ns", "ingress_latency", "max_link_delay")

	config := b.Hosts[1].Config()
	p := &config.Ports[0]
	p.Asymmetry, p.Latency, p.LatencyAt = 60, settings.Latency{Ingress: 1}, map[slot.BitRate]settings.Latency{100 * slot.Mbps: latency}
	if err := b.Hosts[1].Reconfigure(config); err != nil {
		t.Fatal(err)
	}
	b.Run(60 * second)
	b.staysWithin(15, 10*second, 0, 1)
}

func TestEveryBrokenLinkHasAReason(t *testing.T) {
	for code, spoil := range map[string]func(p *sim.Packet, m *ptp.Message){
		"no_response":           func(p *sim.Packet, _ *ptp.Message) { p.Drop = true },
		"no_response_follow_up": func(p *sim.Packet, m *ptp.Message) { p.Drop = m.Type == ptp.PdelayRespFollowUp },
		"bad_responses":         func(_ *sim.Packet, m *ptp.Message) { m.Timestamp = ptp.Time{} },
		"plain_1588":            func(_ *sim.Packet, m *ptp.Message) { m.SDO = ptp.SDO1588 },
		"loop":                  func(_ *sim.Packet, m *ptp.Message) { m.Source.Clock = m.Port.Clock },
		"sync_without_announce": func(p *sim.Packet, m *ptp.Message) { p.Drop = m.Type == ptp.Announce },
		"unusable_sync":         func(p *sim.Packet, m *ptp.Message) { p.Drop = m.Type == ptp.FollowUp },
	} {
		t.Run(code, func(t *testing.T) {
			b := start(t, line(2), 0)
			b.tap(func(p *sim.Packet, m *ptp.Message) bool {
				if p.From == b.Hosts[0] {
					spoil(p, m)
				}
				return true
			})
			b.Run(8 * second)
			b.wantReason(1, 0, code == "sync_without_announce" || code == "unusable_sync", code)
			b.Tap = nil
			b.Run(6 * second)
			b.wantReason(1, 0, true, "")
			b.wantState(status.Locked, 1)
		})
	}
}

func TestAsCapableOutlastsTheAllowedLosses(t *testing.T) {
	b := start(t, line(2), 5*second+500*ms)
	b.Tap = func(p *sim.Packet) { p.Drop = p.Type() == ptp.PdelayResp }
	b.Run(9 * second)
	b.wantReason(1, 0, true, "")
	b.Run(2500 * ms)
	b.wantReason(1, 0, false, "no_response")
}

func TestSeveralRespondersAreListed(t *testing.T) {
	b := start(t, segment(3, false), 5*second)
	b.wantReason(0, 0, false, "several_responders", "02:00:00:00:00:02", "02:00:00:00:00:03", "shared = true")
}

// queueing returns a tap that holds up a share of the frames by as much as a full frame takes at 1 Gb/s.
func queueing(seed uint64, share float64) func(*sim.Packet) {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(p *sim.Packet) {
		if random.Float64() < share {
			p.Delay = ptp.Span(12e3 * random.Float64())
		}
	}
}

func TestSharedPortsRideOutQueuesAndFailover(t *testing.T) {
	for seed := range uint64(5) {
		network := segment(5, true)
		network.Seed, network.Nodes[3].Config.Domains[0].Priority1 = seed, 110
		b := start(t, network, 0)
		b.Tap = queueing(seed, 0.4)
		b.Run(6 * second)
		b.staysWithin(60, 20*second, 0, 1, 2, 3, 4)
		b.Hosts[0].Crash()
		b.staysWithin(60, 20*second, 3, 1, 2, 4)
		b.wantState(status.Locked, 1, 2, 4)
	}
}

// Behind a busy switch the first seconds are rough, and a grain learnt from them would throw a good clock microseconds off.
func TestARoughStartIsNotTakenForARateGrain(t *testing.T) {
	for seed := range uint64(40) {
		network := segment(5, true)
		network.Seed = seed
		for i := range network.Nodes {
			network.Nodes[i].Crystals[0].Noise = 3.5
		}
		b := start(t, network, 0)
		b.Tap = queueing(seed, 0.6)
		b.Run(60 * second)
		for _, h := range b.Hosts {
			if grain := h.Snapshot().Clocks[0].Model.RateGrain; grain != 0 {
				t.Errorf("seed %d: %s has learnt a grain of %.0f ppb", seed, h.Name, grain)
			}
		}
	}
}

func TestRequestsLeaveInTheirSlots(t *testing.T) {
	for _, lead := range []time.Duration{0, 500 * time.Microsecond} {
		network := segment(4, true)
		length, slack := 200*time.Microsecond, ptp.Span(70e3)
		if lead > 0 {
			length, slack = 10*time.Microsecond, 5e3
		}
		for i := range network.Nodes {
			p := &network.Nodes[i].Config.Ports[0]
			p.LaunchLead, p.SlotLength = lead, length
		}
		b := start(t, network, 10*second)
		var sync ptp.Time
		requests := 0
		b.tap(func(p *sim.Packet, m *ptp.Message) bool {
			if m.Type == ptp.Sync {
				sync = p.At
			}
			if m.Type == ptp.PdelayReq {
				requests++
				if late := p.At.Sub(sync) - ptp.SpanOf(time.Duration(p.From.Config().Ports[0].Slot)*length); late < 0 || late > slack {
					t.Errorf("lead %v: %s asked %v into its slot", lead, p.From.Name, late)
				}
			}
			return false
		})
		b.Run(20 * second)
		if requests < 57 || requests > 63 || b.port(2, 0).SlotLateness.Max == 0 {
			t.Errorf("lead %v: %d requests, want 60, and their lateness counted", lead, requests)
		}
	}
}

func TestASlottedPortAsksWithoutSync(t *testing.T) {
	network := line(2)
	eachPort(&network, func(p *settings.PortConfig) { p.Slotted, p.Slot = true, 1 })
	if got := start(t, network, 5*second).count(10*second, 0, ptp.PdelayReq); got != 10 {
		t.Errorf("%d requests in 10 s", got)
	}
}

func TestFramesKeepToTheGuardWindow(t *testing.T) {
	network := line(4)
	guard := slot.Window{Cycle: 2 * ms, Length: 200 * time.Microsecond}
	for i := range network.Nodes {
		network.Nodes[i].Config.Guard = guard
	}
	b := start(t, network, 5*second)
	frames := 0
	b.Tap = func(p *sim.Packet) {
		frames++
		if wait := guard.Wait(b.Hosts[0].Time().Add(p.At.Sub(ptp.TimeOf(int64(p.Now))))); wait > 0 {
			t.Errorf("a %v from %s left %v before the window", p.Type(), p.From.Name, wait)
		}
	}
	b.staysWithin(30, 20*second, 0, 1, 2, 3)
	if frames < 1000 {
		t.Errorf("only %d frames", frames)
	}
}

func TestIntervalRequestsAreObeyed(t *testing.T) {
	b := start(t, line(2), 5*second)
	for _, test := range []struct {
		request                 ptp.LogInterval
		sync, announce, pdelays int
	}{
		{-4, 128, 128, 128}, {ptp.IntervalUnchanged, 128, 128, 128}, {-100, 1024, 1024, 1024},
		{1, 4, 4, 4}, {ptp.IntervalInitial, 64, 8, 8},
	} {
		m := ptp.Message{
			Header:  ptp.Header{Type: ptp.Signaling, SDO: ptp.SDOGPTP},
			Request: ptp.Some(ptp.IntervalRequest{Pdelay: test.request, Sync: test.request, Announce: test.request}),
		}
		payload, _ := m.AppendBinary(nil)
		b.Hosts[0].Inject(0, ptp.MAC{}, payload)
		b.Run(3*second + 3*ms)
		for kind, want := range map[ptp.Type]int{ptp.Sync: test.sync, ptp.Announce: test.announce, ptp.PdelayReq: test.pdelays} {
			if got := b.count(8*second, 0, kind); got < want-1 || got > want+1 {
				t.Errorf("after a request for %d: %d of %v, want %d", test.request, got, kind, want)
			}
		}
	}
	b.wantNotices(0, 1, notice.StateChanged, 5*second)
}

func automotive(n int) sim.Network {
	network := line(n)
	for i := range network.Nodes {
		m := &network.Nodes[i]
		m.Config = settings.DefaultConfig(settings.Automotive)
		if i > 0 {
			port(m).Role = settings.Receiver
		}
		if i < n-1 {
			port(m).Role = settings.Transmitter
		}
	}
	return network
}

func TestAutomotiveLocksFromSyncAlone(t *testing.T) {
	b := start(t, automotive(3), 10*second)
	if syncs, announces := b.count(4*second, 1, ptp.Sync), b.count(4*second, 1, ptp.Announce); syncs != 32 || announces != 0 {
		t.Errorf("%d Syncs and %d Announces in 4 s, want the operating rate and none", syncs, announces)
	}
	// With no Pdelay at all, the saved link delay serves.
	b.Hosts[2].Shutdown()
	b.Hosts[2].Clocks[0].Step(5e9)
	b.Tap = func(p *sim.Packet) { p.Drop = p.Type() == ptp.PdelayReq }
	b.Hosts[2].Start()
	b.Run(500 * ms)
	b.wantState(status.Locked, 2)
	b.staysWithin(40, 15*second, 0, 2)
	b.wantReason(2, 0, true, "")
}

func TestAFixedReceiverHoldsOverAndNeverSendsSync(t *testing.T) {
	standard := line(3)
	port(&standard.Nodes[1]).Role, port(&standard.Nodes[2]).Role = settings.Receiver, settings.Receiver
	for _, network := range []sim.Network{automotive(3), standard} {
		b := start(t, network, 20*second)
		b.Hosts[0].Crash()
		b.Tap = func(p *sim.Packet) {
			if p.Type() == ptp.Sync && p.Port == 0 {
				t.Errorf("%s sent Sync upstream", p.From.Name)
			}
		}
		b.staysWithin(100, 5*second, 0, 1, 2)
		b.wantState(status.Holdover, 1)
		b.wantReason(1, 0, true, "no_sync")
		b.Tap = nil
		b.Hosts[0].Start()
		b.Run(2 * second)
		b.wantState(status.Locked, 1, 2)
	}
}
