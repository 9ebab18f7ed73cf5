package node_test

import (
	"testing"
	"time"

	"gptpd/internal/node/input"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/wire"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// belowAppliance has n0 serve plain IEEE 1588 as class 6. n1 takes that, and passes it on to n2 as gPTP.
func belowAppliance() sim.Network {
	network := sim.Line(1, 3)
	appliance := &network.Nodes[0].Config.Clock
	appliance.Quality.Class, appliance.Quality.Accuracy = 6, 0x21
	appliance.Timescale = status.Timescale{TAI: true, UTCOffset: 38, UTCOffsetValid: true, Leap: 1, TimeTraceable: true, Source: 0x20}
	port(&network.Nodes[0]).Protocol = settings.IEEE1588L2
	up := port(&network.Nodes[1])
	up.Protocol, up.Role = settings.IEEE1588L2, settings.Receiver
	return network
}

func TestTimeFromAnApplianceIsPassedOn(t *testing.T) {
	for name, change := range map[string]func(*sim.Network){
		"two-step":            func(*sim.Network) {},
		"one-step":            func(n *sim.Network) { n.Nodes[0].Stamps.TxType = input.OneStepSync },
		"a Sync every second": func(n *sim.Network) { n.Nodes[0].Config.Ports[0].SyncInterval = 0 },
		"through a busy switch": func(n *sim.Network) {
			n.Switches = []sim.Switch{{Name: "switch", FIFO: true}}
			n.Nodes = append(n.Nodes, sim.Node{Name: "talker", Off: true})
			n.Links[0].B = "switch"
			n.Links = append([]sim.Link{{A: "n1", B: "switch", Delay: 100}, {A: "talker", B: "switch"}}, n.Links...)
			n.Flows = []sim.Flow{{From: "talker", To: "n0", Size: 1500, Rate: 300 * slot.Mbps}, {From: "talker", To: "n1", Size: 1500, Rate: 300 * slot.Mbps}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			network := belowAppliance()
			change(&network)
			b := start(t, network, 0)
			for range 25 {
				b.Run(second)
				if s, e := b.Hosts[2].Snapshot(), b.Hosts[2].Offset(b.Hosts[0]); s.Domains[0].Best.Class == 6 && s.State == status.Locked && e.Abs() > s.WorstCase {
					b.fail("n2 is %v off, with a worst case of %v", e, s.WorstCase)
				}
			}
			b.staysWithin(40, 5*second, 0, 1, 2)
			b.wantReason(1, 0, true, "")
			s := b.Hosts[2].Snapshot()
			if s.State != status.Locked || s.Domains[0].Best.Class != 6 || s.Timescale != network.Nodes[0].Config.Clock.Timescale || s.ErrorBudget.Source < 100 {
				b.fail("n2 has %+v from %+v", s.Sync, s.Domains[0].Best)
			}
			if up := b.port(1, 0); up.Upstream.Grandmaster != b.Hosts[0].Identity() || up.Role != status.Receiver {
				t.Errorf("the port is %+v", up)
			}
		})
	}
}

func TestHoldoverBelowAnAppliance(t *testing.T) {
	b := start(t, belowAppliance(), 30*second)
	b.Hosts[0].Crash()
	s := b.staysInsideWorstCase(20, 2, 0)
	b.wantReason(1, 0, true, "no_1588_grandmaster")
	if best := b.Hosts[2].Snapshot().Domains[0].Best; s.State != status.Locked || s.Grandmaster != b.Hosts[1].Identity() || best.Class != 7 {
		b.fail("n2 has %+v from %+v", s, best)
	}
	b.Hosts[0].Start()
	b.staysInsideWorstCase(30, 2, 0)
	b.staysWithin(40, 5*second, 0, 1, 2)
	b.wantNotices(0, 2, notice.ClockStepped, 30*second)
}

func TestTheBestApplianceIsFollowed(t *testing.T) {
	network := belowAppliance()
	backup := sim.Node{Name: "backup", Config: network.Nodes[0].Config.Clone(), Crystals: network.Nodes[0].Crystals}
	backup.Config.Clock.Quality.Class = 7
	network.Nodes = append(network.Nodes, backup)
	network.Switches = []sim.Switch{{Name: "switch"}}
	network.Links[0].B = "switch"
	network.Links = append([]sim.Link{{A: "n1", B: "switch"}, {A: "backup", B: "switch", Delay: 900}}, network.Links...)
	b := start(t, network, 20*second)
	for _, best := range []int{0, 3} {
		if got := b.port(1, 0).Upstream.Grandmaster; got != b.Hosts[best].Identity() {
			b.fail("it follows %v", got)
		}
		b.staysWithin(60, second, best, 1, 2)
		b.Hosts[best].Crash()
		b.Run(15 * second)
	}
}

func TestAnEndStationBelowAnApplianceLocks(t *testing.T) {
	network := belowAppliance()
	network.Nodes, network.Links = network.Nodes[:2], network.Links[:1]
	b := start(t, network, 20*second)
	b.wantState(status.Locked, 1)
	if now, _ := b.Hosts[1].NetworkTime(); now.Own || now.FromSystem {
		t.Errorf("its time is %+v", now)
	}
	// The appliance asks for one Delay_Req a second.
	if requests := b.count(20*second, 1, wire.DelayReq); requests < 15 || requests > 21 {
		t.Errorf("%d Delay_Req in 20 s", requests)
	}
	b.Cables[0].SetUp(false)
	b.Run(second)
	b.wantState(status.Holdover, 1)
}

func TestAReceiverSaysWhyNothingComes(t *testing.T) {
	lose := func(kind ptp.Type) func(*sim.Packet) { return func(p *sim.Packet) { p.Drop = p.Type() == kind } }
	for code, c := range map[string]struct {
		change func(*settings.PortConfig)
		tap    func(*sim.Packet)
		words  string
	}{
		"other_domain":            {change: func(p *settings.PortConfig) { p.IEEE1588.Domain = 24 }, words: "domain = 24"},
		"grandmaster_speaks_gptp": {change: func(p *settings.PortConfig) { p.Protocol = settings.GPTP }, words: `protocol = "gptp"`},
		"no_1588_grandmaster":     {tap: lose(ptp.Announce), words: "no Announce"},
		"no_delay_response":       {tap: lose(wire.DelayResp), words: "does not answer Delay_Req"},
	} {
		network := belowAppliance()
		if c.change != nil {
			c.change(&network.Nodes[0].Config.Ports[0])
		}
		b := start(t, network, 0)
		b.Tap = c.tap
		b.Run(15 * time.Second)
		b.wantReason(1, 0, true, code, c.words)
		if b.Hosts[2].Snapshot().Timescale.TimeTraceable {
			t.Errorf("%s: the time is traceable", code)
		}
	}
}
