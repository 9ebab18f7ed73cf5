package node_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

func TestEightDomainsShareOneLinkMeasurement(t *testing.T) {
	network := line(3)
	for i := range network.Nodes {
		c := &network.Nodes[i].Config
		for number := ptp.Domain(1); number < 8; number++ {
			c.Domains = append(c.Domains, settings.DomainConfig{Number: number, Priority1: uint8(100 + (i+int(number))%3)})
		}
	}
	b := start(t, network, 20*second)
	if requests := b.count(10*second, 0, ptp.PdelayReq); requests != 10 || !b.port(0, 0).CMLDS {
		t.Errorf("%d requests in 10 s; CMLDS %v", requests, b.port(0, 0).CMLDS)
	}
	for _, d := range b.Hosts[1].Snapshot().Domains {
		if leader := b.Hosts[(3-d.Number%3)%3]; d.Grandmaster != leader.Identity() || !d.State.Synchronised() {
			t.Errorf("domain %d is %s under %v, want %s", d.Number, d.State, d.Grandmaster, leader.Name)
		}
	}
	b.staysWithin(15, 5*second, 0, 1, 2)
}

func TestA2011NeighbourWorksInDomain0(t *testing.T) {
	network := line(2)
	network.Nodes[0].Config.Domains = append(network.Nodes[0].Config.Domains, settings.DomainConfig{Number: 1})
	port(&network.Nodes[1]).MinorVersion = 0
	b := start(t, network, 0)
	b.tap(func(_ *sim.Packet, m *ptp.Message) bool {
		if m.SDO != ptp.SDOGPTP || (m.Domain != 0 && m.Type != ptp.Signaling) {
			t.Errorf("a %v went out in domain %d with SDO %d", m.Type, m.Domain, m.SDO)
		}
		return false
	})
	b.Run(20 * second)
	b.wantState(status.Locked, 1)
	if p := b.Hosts[0].Snapshot().Domains[1].Ports[0]; p.ASCapable || p.ReasonCode != "domain_unsupported" {
		t.Errorf("domain 1 has %+v", p)
	}
}

// trees builds a network of fixed roles, one cable at a time.
type trees struct{ sim.Network }

func newTrees(nodes int) *trees {
	t := &trees{sim.Line(1, nodes)}
	t.Links = nil
	for i := range t.Nodes {
		t.Nodes[i].Config.Domains = nil
	}
	return t
}

// join lays a cable that carries the domains down from a to b, and those up from b to a.
func (t *trees) join(a, b int, down, up []ptp.Domain) {
	end := func(i int, sends, takes []ptp.Domain) string {
		p, c := port(&t.Nodes[i]), &t.Nodes[i].Config
		p.Role = settings.Off
		for j, number := range slices.Concat(sends, takes) {
			at := slices.IndexFunc(c.Domains, func(d settings.DomainConfig) bool { return d.Number == number })
			if at < 0 {
				at = len(c.Domains)
				c.Domains = append(c.Domains, settings.DomainConfig{Number: number, Priority1: 248, Roles: map[string]settings.Role{}})
			}
			c.Domains[at].Roles[p.Interface] = map[bool]settings.Role{true: settings.Transmitter, false: settings.Receiver}[j < len(sends)]
		}
		return fmt.Sprintf("n%d:%s", i, p.Interface)
	}
	t.Links = append(t.Links, sim.Link{A: end(a, down, up), B: end(b, up, down), Delay: 100})
}

func (t *trees) combine(i int, mode settings.RedundancyMode, faults int, domains ...ptp.Domain) {
	r := &t.Nodes[i].Config.Redundancy
	r.Mode, r.Faults, r.Domains = mode, faults, domains
	r.Reference, r.HasReference = 10, mode == settings.SyncMaster
}

func (b bench) wantVerdicts(host int, redundant bool, want ...status.Verdict) {
	b.t.Helper()
	r := b.Hosts[host].Snapshot().Redundancy
	for i, s := range r.Sources {
		if s.Verdict != want[i] || r.Redundant != redundant {
			b.fail("n%d has %+v, want %v and redundant %v", host, *r, want, redundant)
		}
	}
}

func TestHotStandby(t *testing.T) {
	const primary, secondary, bridge, client = 0, 1, 2, 3
	network := newTrees(4)
	network.join(primary, bridge, []ptp.Domain{0}, nil)
	network.join(bridge, secondary, []ptp.Domain{0}, []ptp.Domain{1})
	network.join(bridge, client, []ptp.Domain{0, 1}, nil)
	for _, i := range []int{secondary, bridge, client} {
		network.combine(i, settings.HotStandby, 0, 0, 1)
	}
	network.Nodes[secondary].Config.Clock.StepPolicy = step.Hold
	b := start(t, network.Network, 30*second)
	b.wantVerdicts(client, true, "agrees", "agrees")
	b.Hosts[primary].Crash()
	b.staysWithin(20, 10*second, secondary, bridge, client)
	b.wantVerdicts(client, false, "silent", "agrees")
	b.wantState(status.Locked, client)
	b.wantNotices(0, client, notice.StateChanged, 30*second)

	b.Hosts[primary].Start()
	b.Run(5 * second)
	b.wantVerdicts(client, true, "agrees", "agrees")
	b.staysWithin(25, 5*second, primary, secondary, bridge, client)
	b.wantNotices(0, client, notice.ClockStepped, 30*second)

	// A standby that holds keeps a primary with the wrong time out of the network.
	b.Hosts[primary].Crash()
	b.Hosts[primary].Clocks[0].Step(-1e15)
	b.Run(second)
	b.Hosts[primary].Start()
	b.staysWithin(25, 10*second, secondary, bridge, client)
	b.wantVerdicts(client, false, "outvoted", "agrees")
}

// In a hierarchy, n0 is the grandmaster and n1 to n4 are the sync masters.
const compressor, voteClient = 5, 6

func hierarchy() sim.Network {
	network := newTrees(7)
	for i := 1; i <= 4; i++ {
		network.join(0, i, []ptp.Domain{10}, nil)
		network.join(i, compressor, []ptp.Domain{ptp.Domain(i)}, []ptp.Domain{0})
		network.combine(i, settings.SyncMaster, 0, 0)
	}
	network.join(compressor, voteClient, []ptp.Domain{0}, nil)
	network.combine(compressor, settings.Vote, 1, 1, 2, 3, 4)
	return network.Network
}

func TestABadGrandmasterIsDroppedAndTakenBack(t *testing.T) {
	lie := func(offset ptp.Span, rate ptp.Rate) func(*sim.Host) {
		return func(h *sim.Host) {
			for p := range node.PortID(4) {
				h.Lie(p, offset, rate)
			}
		}
	}
	for name, fault := range map[string]func(*sim.Host){
		"step": lie(10e3, 0), "runaway": lie(0, 5*ptp.PPM), "silence": func(h *sim.Host) { h.Muted = true },
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, hierarchy(), 30*second)
			b.wantVerdicts(1, true, "agrees", "agrees")
			fault(b.Hosts[0])
			// The grandmaster's own clock stays right, so it shows how well the time is carried on.
			b.staysWithin(150, 8*second, 0, 1, 2, 3, 4, voteClient)
			b.wantVerdicts(1, false, "agrees", "abnormal")
			b.wantState(status.Locked, 1, compressor, voteClient)

			lie(0, 0)(b.Hosts[0])
			b.Hosts[0].Muted = false
			if name == "silence" {
				b.Run(2 * second)
			} else {
				b.Run(9 * second)
				b.wantVerdicts(1, false, "agrees", "abnormal")
				b.Run(6 * second)
			}
			b.wantVerdicts(1, true, "agrees", "agrees")
			b.staysWithin(30, 5*second, 0, 1, 2, 3, 4, voteClient)
		})
	}
}

func TestMastersStayTogetherWithoutTheGrandmaster(t *testing.T) {
	network := hierarchy()
	for i := 1; i <= 4; i++ {
		c := &network.Nodes[i].Crystals[0]
		c.Swing, c.SwingPeriod, c.SwingPhase = 500*ptp.PPB, 10*time.Minute, float64(i)/4
	}
	b := start(t, network, 30*second)
	b.Hosts[0].Crash()
	b.staysWithin(200, 10*time.Minute, voteClient, 1, 2, 3, 4)
	if apart := b.Hosts[voteClient].Clocks[0].Rate() - b.Hosts[0].Clocks[0].Rate(); apart.Abs() > ptp.PPM {
		t.Errorf("the common frequency has moved by %v", apart)
	}
	// A master that restarts finds the common time again.
	b.Hosts[2].Crash()
	b.Hosts[2].Clocks[0].Step(-5e9)
	b.Hosts[2].Start()
	b.Run(8 * second)
	b.staysWithin(200, 10*second, voteClient, 1, 2, 3, 4)
}

// The manual's figures for how slow a lie must be.
func TestOnlyASlowLieGoesUnseen(t *testing.T) {
	for rate, want := range map[ptp.Rate]status.Verdict{2.2 * ptp.PPM: "agrees", 3.5 * ptp.PPM: "abnormal"} {
		b := start(t, hierarchy(), 30*second)
		for p := range node.PortID(4) {
			b.Hosts[0].Lie(p, 0, rate)
		}
		b.Run(30 * second)
		b.wantVerdicts(1, want == "agrees", "agrees", want)
	}
}

func TestAFaultyMasterIsOutvotedAndNamed(t *testing.T) {
	b := start(t, hierarchy(), 30*second)
	b.wantVerdicts(compressor, true, "agrees", "agrees", "agrees", "agrees")
	b.Hosts[3].Lie(1, 50e3, 20*ptp.PPM)
	b.staysWithin(25, 10*second, 0, compressor, voteClient)
	b.wantVerdicts(compressor, false, "agrees", "agrees", "outvoted", "agrees")
	if alarms := b.Hosts[compressor].Snapshot().Alarms; len(alarms) != 1 || alarms[0].Name != "source_outvoted" {
		t.Errorf("alarms: %v", alarms)
	}
	// Even with too few left to outvote it, the voter's own time tells who lies.
	b.Hosts[1].Crash()
	b.Hosts[2].Crash()
	b.staysWithin(25, 10*second, 0, compressor, voteClient)
}

// The second domain's Sync comes while a slow driver is still setting the slew that the first one called for.
func TestASlowClockFinishesItsStepUnderTwoDomains(t *testing.T) {
	for seed := range uint64(10) {
		network := newTrees(3)
		network.Seed = seed
		network.join(0, 1, []ptp.Domain{1}, nil)
		network.join(0, 2, []ptp.Domain{1}, nil)
		network.join(1, 2, []ptp.Domain{2}, nil)
		network.combine(1, settings.HotStandby, 0, 1, 2)
		network.combine(2, settings.HotStandby, 0, 1, 2)
		network.Nodes[2].Fit(sim.NICNamed("cm4"))
		start(t, network.Network, 3*second).wantState(status.Locked, 2)
	}
}

// The masters must not defend the date that a grandmaster serves while it waits for its receiver.
func TestVotingFollowsALateFixAtOnce(t *testing.T) {
	s, receivers := onGNSS(t, hierarchy(), 0)
	b := bench{s, t}
	receivers[0].NoFix = true
	b.feedSystemTime(0, 0, s.TrueTime().Add(300e6))
	b.Run(50 * second)
	if off := b.Hosts[voteClient].Time().Sub(s.TrueTime()); (off - 300e6).Abs() > 1e6 {
		b.fail("before the fix the client is %v from true time", off)
	}
	receivers[0].NoFix = false
	b.Run(15 * second)
	keepsTrueTime(t, s, 5*second, votingLimit)
}

// A slew takes 16 s to reach max_slew, so the example's 20 ppm keep it within max_drift.
func TestVotingFollowsAGrandmasterThatSlewsGently(t *testing.T) {
	network := hierarchy()
	network.Nodes[0].Config.Clock.Watch = true
	network.Nodes[0].Config.Clock.MaxSlew = 20 * ptp.PPM
	b := start(t, network, 0)
	system := b.feedSystemTime(0, 0, b.Hosts[0].Time())
	b.Run(30 * second)
	system.step(90e3)
	for range 25 {
		b.staysWithin(1e3, second, 0, voteClient)
		b.wantVerdicts(1, true, "agrees", "agrees")
	}
	if left := b.Hosts[voteClient].Time().Sub(system.time()); left.Abs() > votingLimit {
		b.fail("the client is %v from the source", left)
	}
}

func TestAReloadOfMaxDriftAppliesAtOnce(t *testing.T) {
	b := start(t, hierarchy(), 20*second)
	for _, h := range b.Hosts[1:compressor] {
		config := h.Config()
		config.Redundancy.MaxDrift = 25 * ptp.PPM
		if err := h.Reconfigure(config); err != nil {
			t.Fatal(err)
		}
	}
	b.Hosts[0].Clocks[0].ShiftCrystal(5 * ptp.PPM)
	b.Run(5 * second)
	b.wantVerdicts(1, true, "agrees", "agrees")
	b.staysWithin(votingLimit, second, 0, voteClient)
}

func TestAStandbyWithTrueTimeOutranksAPrimaryWithout(t *testing.T) {
	const primary, standby, client = 0, 1, 3
	network := newTrees(4)
	wireStandby(network)
	s, receivers := onGNSS(t, network.Network, primary, standby)
	b := bench{s, t}
	b.Run(30 * second)
	receivers[primary].Unplugged = true
	b.Run(5 * second)
	b.Hosts[primary].Clocks[0].ShiftCrystal(ptp.PPM)
	b.Run(10 * second)
	if off := b.Hosts[client].Time().Sub(s.TrueTime()); off.Abs() > votingLimit {
		b.fail("the client has followed the primary's holdover to %v from true time", off)
	}
	receivers[primary].Unplugged = false
	b.Run(25 * second)
	keepsTrueTime(t, s, 5*second, votingLimit)
	b.wantVerdicts(2, true, "agrees", "agrees")
}
