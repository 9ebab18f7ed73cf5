package node_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

var voteSeed = flag.Uint64("vote-seed", 0, "sweep the faults of a voting network with only this seed")

// The nodes of a votingNetwork. n1 to n4 are the sync masters.
const (
	votingGM             = 0
	votingCM1, votingCM2 = 5, 6
	votingClient1        = 7
	votingClient2        = 8
	bridgeAboveMasters   = 9
	bridgeBelowMaster1   = 10
)

// votingLimit is how far a fault may move a client from the honest nodes above it.
const votingLimit ptp.Span = 200

// votingNetwork is Yu's hierarchy, with two bridges, and crystals that swing by 2 ppm in two minutes.
// With twoVotes both compression masters report back to the sync masters, and otherwise only the first.
func votingNetwork(seed uint64, twoVotes bool) sim.Network {
	t := &trees{sim.Line(seed, 11)}
	t.Links = nil
	random := rand.New(rand.NewPCG(seed, 3))
	for i := range t.Nodes {
		t.Nodes[i].Config.Domains = nil
		if crystal := &t.Nodes[i].Crystals[0]; i != votingGM {
			crystal.Swing = 2 * ptp.PPM
			crystal.SwingPeriod = 2 * time.Minute
			crystal.SwingPhase = random.Float64()
		}
	}
	reference := []ptp.Domain{10}
	vote1, vote2 := []ptp.Domain{0}, []ptp.Domain(nil)
	if twoVotes {
		vote1, vote2 = []ptp.Domain{21}, []ptp.Domain{22}
	}
	t.join(votingGM, 1, reference, nil)
	t.join(votingGM, bridgeAboveMasters, reference, nil)
	t.join(votingGM, 2, reference, nil)
	t.join(bridgeAboveMasters, 3, reference, nil)
	t.join(bridgeAboveMasters, 4, reference, nil)
	t.join(1, bridgeBelowMaster1, []ptp.Domain{1}, slices.Concat(vote1, vote2))
	for master, sender := range []int{bridgeBelowMaster1, 2, 3, 4} {
		own := []ptp.Domain{ptp.Domain(master + 1)}
		t.join(sender, votingCM1, own, vote1)
		t.join(sender, votingCM2, own, vote2)
		t.combine(master+1, settings.SyncMaster, 0, slices.Concat(vote1, vote2)...)
	}
	t.join(votingCM1, votingClient1, []ptp.Domain{0}, nil)
	t.join(votingCM2, votingClient2, []ptp.Domain{0}, nil)
	t.combine(votingCM1, settings.Vote, 1, 1, 2, 3, 4)
	t.combine(votingCM2, settings.Vote, 1, 1, 2, 3, 4)
	return t.Network
}

// votingRole is where a fault strikes.
type votingRole struct {
	name string
	host int
	// misled are the masters and clients that are the faulty node, or hang from it alone.
	misled []int
	// feedsMasters is true if it gives the grandmaster's time to several masters, which may have to do without.
	feedsMasters bool
}

var votingRoles = []votingRole{
	{"grandmaster", votingGM, nil, true},
	{"bridge above two masters", bridgeAboveMasters, nil, true},
	{"sync master", 2, []int{2}, false},
	{"bridge below a master", bridgeBelowMaster1, []int{1}, false},
	{"compression master", votingCM1, []int{votingClient1}, false},
}

type votingFault struct {
	name  string
	lasts time.Duration
	set   func(b bench, h *sim.Host, on bool)
	// honest is true for a fault in which nobody lies.
	honest bool
	// A lie that the settings allow a sound grandmaster begins as a step of that size, and grows at that rate.
	allowed  bool
	step     ptp.Span
	rate     ptp.Rate
	twoFaced bool
}

// limit returns how far the fault may part a client from an honest master.
func (f *votingFault) limit(role votingRole, twoVotes bool) ptp.Span {
	reach := f.step + ptp.SpanOf(f.lasts)*ptp.Span(f.rate)
	switch {
	case !role.feedsMasters || (!f.allowed && !f.honest):
		return votingLimit
	case f.honest:
		// The masters go back to the grandmaster at once, and the clients a few Syncs later.
		return ptp.Span(math.Inf(1))
	case !f.twoFaced && role.host == votingGM:
		// They follow it as plain bridges would.
		return votingLimit + min(reach, threshold)
	case twoVotes:
		// They follow each face until it has been a threshold from the votes for a second or two.
		reach = min(reach, threshold+ptp.SpanOf(2*second)*ptp.Span(f.rate))
	}
	// With one vote they cannot know whom to believe. Plain gPTP parts them as far.
	return votingLimit + 2*reach
}

// lying tells each port in turn the next of faces times the lie.
func lying(offset ptp.Span, rate ptp.Rate, faces ...float64) func(bench, *sim.Host, bool) {
	return func(_ bench, h *sim.Host, on bool) {
		for p := range h.Config().Ports {
			face := faces[p%len(faces)]
			if !on {
				face = 0
			}
			h.Lie(node.PortID(p), offset*ptp.Span(face), rate*ptp.Rate(face))
		}
	}
}

// misannouncing changes each Announce of a host.
func misannouncing(change func(*ptp.Message)) func(bench, *sim.Host, bool) {
	return func(b bench, h *sim.Host, on bool) {
		b.tap(func(p *sim.Packet, m *ptp.Message) bool {
			wrong := p.From == h && m.Type == ptp.Announce
			if wrong {
				change(m)
			}
			return wrong
		})
		if !on {
			b.Tap = nil
		}
	}
}

func votingFaults() []votingFault {
	const usual = 20 * second
	mute := func(_ bench, h *sim.Host, on bool) { h.Muted = on }
	faults := []votingFault{
		{name: "silent for 1s", honest: true, lasts: second, set: mute},
		{name: "silent for 1m", honest: true, lasts: time.Minute, set: mute},
		{name: "crash", honest: true, lasts: 5 * second, set: func(_ bench, h *sim.Host, on bool) {
			h.Crash()
			if !on {
				h.Start()
			}
		}},
		{name: "link down", honest: true, lasts: usual, set: func(_ bench, h *sim.Host, on bool) { h.Cable(1).SetUp(!on) }},
		{name: "link losing half", honest: true, lasts: usual, set: func(_ bench, h *sim.Host, on bool) {
			h.Cable(1).Loss = map[bool]float64{true: 0.5}[on]
		}},
		{name: "crystal 5ppm off", lasts: usual, set: func(_ bench, h *sim.Host, on bool) {
			h.Clocks[0].ShiftCrystal(map[bool]ptp.Rate{true: 5, false: -5}[on] * ptp.PPM)
		}},
		{name: "wrong UTC offset", lasts: usual, set: misannouncing(func(m *ptp.Message) { m.Announce.UTCOffset = 0 })},
		{name: "wrong leap flag", lasts: usual, set: misannouncing(func(m *ptp.Message) { m.Flags |= ptp.Leap61 })},
		{name: "step of 10us for 100s", lasts: 100 * second, set: lying(10e3, 0, 1)},
	}
	addLie := func(name string, step ptp.Span, rate ptp.Rate) {
		lie := votingFault{name: name, lasts: usual, set: lying(step, rate, 1), step: step, rate: rate, allowed: step < threshold && rate < 2*ptp.PPM}
		faults = append(faults, lie)
		lie.name += " with two faces"
		lie.set = lying(step, rate, 1, -1)
		lie.twoFaced = true
		faults = append(faults, lie)
	}
	for _, step := range []ptp.Span{150, 900, 10e3, 1e9} {
		addLie(fmt.Sprint("step of ", step), step, 0)
	}
	for _, ppb := range []int{20, 120, 800, 5000} {
		addLie(fmt.Sprintf("run-away of %dppb", ppb), 0, ptp.Rate(ppb)*ptp.PPB)
	}
	return faults
}

// votingOutcome is the worst that a fault did to the clients under honest nodes.
type votingOutcome struct {
	fromMasters, fromGrandmaster ptp.Span
	// back is how long after the fault's end they were last astray from the grandmaster.
	back time.Duration
}

// suffer inflicts a fault, and runs on until the network has been back to normal for a while.
func (b bench) suffer(role votingRole, fault votingFault) (outcome votingOutcome) {
	const calm, patience = 12 * second, 3 * time.Minute
	honest := func(hosts ...int) []int {
		return slices.DeleteFunc(hosts, func(i int) bool { return slices.Contains(role.misled, i) })
	}
	masters := honest(1, 2, 3, 4)
	clients := honest(votingClient1, votingClient2)
	right, _ := b.Hosts[votingGM].NetworkTime()
	end := b.Now() + fault.lasts
	fault.set(b, b.Hosts[role.host], true)
	b.At(end, func() { fault.set(b, b.Hosts[role.host], false) })
	for b.Now() < end+outcome.back+calm {
		b.Run(50 * ms)
		for _, i := range clients {
			client := b.Hosts[i]
			for _, master := range masters {
				outcome.fromMasters = max(outcome.fromMasters, client.Offset(b.Hosts[master]).Abs())
			}
			astray := client.Offset(b.Hosts[votingGM]).Abs()
			outcome.fromGrandmaster = max(outcome.fromGrandmaster, astray)
			if astray > votingLimit {
				outcome.back = max(b.Now()-end, 0)
			}
			if now, _ := client.NetworkTime(); now.Timescale != right.Timescale || now.State != status.Locked {
				b.fail("%s is %s with the timescale %+v", client.Name, now.State, now.Timescale)
			}
		}
		if outcome.back > patience {
			b.fail("the clients have not found their way back to the grandmaster")
		}
	}
	b.Run(calm)
	for _, h := range b.Hosts {
		if s := h.Snapshot(); len(s.Alarms) > 0 || !s.State.Synchronised() {
			b.fail("%s ends in %s with the alarms %v", h.Name, s.State, s.Alarms)
		}
	}
	return outcome
}

// sweepVoting tries each fault in each role of both layouts, with the seeds that it is given for each case.
func sweepVoting(t *testing.T, seeds func(number int) []uint64) {
	number := 0
	for _, layout := range []string{"two votes", "one vote"} {
		for _, role := range votingRoles {
			for _, fault := range votingFaults() {
				number++
				chosen := seeds(number)
				if *voteSeed != 0 {
					chosen = []uint64{*voteSeed}
				}
				if len(chosen) > 0 {
					t.Run(layout+"/"+role.name+"/"+fault.name, func(t *testing.T) { tryVoting(t, layout == "two votes", role, fault, chosen) })
				}
			}
		}
	}
}

func tryVoting(t *testing.T, twoVotes bool, role votingRole, fault votingFault, seeds []uint64) {
	limit := fault.limit(role, twoVotes)
	var worst votingOutcome
	for _, seed := range seeds {
		got := start(t, votingNetwork(seed, twoVotes), 20*second).suffer(role, fault)
		if got.fromMasters > limit {
			t.Errorf("-vote-seed %d: a client was %v from an honest master", seed, got.fromMasters)
		}
		if got.fromGrandmaster > votingLimit && (!role.feedsMasters || fault.lasts == second) {
			t.Errorf("-vote-seed %d: a client was %v from a sound grandmaster", seed, got.fromGrandmaster)
		}
		if fault.honest && got.back > 5*second {
			t.Errorf("-vote-seed %d: the clients were astray for %v after the fault", seed, got.back)
		}
		worst = votingOutcome{max(worst.fromMasters, got.fromMasters), max(worst.fromGrandmaster, got.fromGrandmaster), max(worst.back, got.back)}
	}
	t.Logf("from the masters %v, from the grandmaster %v, back after %v", worst.fromMasters, worst.fromGrandmaster, worst.back)
}

// This tries each fault once, in the roles in turn. The long tests try every fault in every role.
func TestNoSingleFaultPartsClientsFromHonestMasters(t *testing.T) {
	t.Parallel()
	sweepVoting(t, func(number int) []uint64 {
		// The stride has no factor in common with the number of faults.
		if number%9 != 0 || (testing.Short() && number%45 != 0) {
			return nil
		}
		return []uint64{uint64(number)}
	})
}

// A grandmaster whose time is moved on purpose must be followed in the end, with no operator.
func TestMastersFollowAGrandmasterThatStaysElsewhere(t *testing.T) {
	for step, within := range map[ptp.Span]time.Duration{50e3: 150 * second, -1e6: 6 * time.Minute, 37e9: 100 * second} {
		for _, twoVotes := range []bool{true, false} {
			b := start(t, votingNetwork(1, twoVotes), 20*second)
			b.Hosts[votingGM].Clocks[0].Step(step)
			if step.Abs() < 10e6 {
				b.staysWithin(votingLimit, within, votingClient2, 1, 2, 3, 4)
			} else {
				b.staysWithin(votingLimit, time.Minute, votingClient2, 1, 2, 3, 4)
				b.Run(within - time.Minute)
			}
			b.staysWithin(50, 5*second, votingGM, 1, 2, 3, 4, votingClient1, votingClient2)
		}
	}
}

// Only a majority of the masters may step, so a grandmaster cannot tear them apart by a lasting lie to half.
func TestALastingLieToHalfTheMastersStepsNobody(t *testing.T) {
	b := start(t, votingNetwork(1, true), 20*second)
	b.Hosts[votingGM].Lie(1, 1e9, 0)
	b.staysWithin(votingLimit, 4*time.Minute, votingClient2, 1, 2, 3, 4)
	b.staysWithin(2e3, second, votingGM, votingClient2)
}

// Latency that nobody has calibrated makes the votes come back offset, with no fault anywhere.
func TestAnOffsetRoundTheLoopDoesNotRunAway(t *testing.T) {
	for _, twoVotes := range []bool{true, false} {
		b := start(t, votingNetwork(1, twoVotes), 0)
		for _, voter := range []int{votingCM1, votingCM2} {
			for p := range node.PortID(4) {
				b.Hosts[voter].Lie(p, 300, 0)
			}
		}
		b.Run(20 * second)
		b.Hosts[votingGM].Muted = true
		b.Run(2 * second)
		b.Hosts[votingGM].Muted = false
		b.staysWithin(votingLimit, 20*second, votingGM, 1, 2, 3, 4, votingClient1, votingClient2)
	}
}

// The same offset may also come later, as when a link renegotiates with another latency.
func TestAChangeOfTheOffsetRoundTheLoopMovesNobody(t *testing.T) {
	for _, offset := range []ptp.Span{90, -150, 400} {
		b := start(t, votingNetwork(1, true), 20*second)
		for _, voter := range []int{votingCM1, votingCM2} {
			for p := range node.PortID(4) {
				b.Hosts[voter].Lie(p, offset, 0)
			}
		}
		b.staysWithin(votingLimit, 20*second, votingGM, 1, 2, 3, 4, votingClient1, votingClient2)
		b.Hosts[votingGM].Muted = true
		b.Run(5 * second)
		b.Hosts[votingGM].Muted = false
		b.Run(5 * second)
		b.staysWithin(votingLimit, 20*second, votingGM, 1, 2, 3, 4, votingClient1, votingClient2)
	}
}
