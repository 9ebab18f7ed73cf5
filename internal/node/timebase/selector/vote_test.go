package selector

import (
	"testing"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/status"
)

func voter(t *testing.T) *bench {
	return newBench(t, Config{Mode: Vote, Sources: []int{0, 1, 2, 3}, Reference: None, Faults: 1}, 4)
}

func TestTheVoteIsTheMidpointOfWhatRemains(t *testing.T) {
	for liar, want := range map[ptp.Span]ptp.Span{-1e9: 15, 12: 16, 1e9: 30} {
		b := voter(t)
		for i, offset := range []ptp.Span{10, 40, liar, 20} {
			b.set(i, offset, 0)
		}
		b.wantAfter(interval, want)
	}
}

func TestRatesAreVotedOn(t *testing.T) {
	b := voter(t)
	for i, ppb := range []ptp.Rate{500, 1, 3, 2} {
		b.set(i, 0, ppb*ptp.PPB)
	}
	b.step()
	if got := b.last.Time.RateAt(b.in.Crystal); (got - 2.5*ptp.PPB).Abs() > ptp.PPB/100 {
		t.Errorf("the rate is %v", got)
	}
}

func TestTheBoundCoversTheDistanceToTheSourceThatIsNamed(t *testing.T) {
	b := voter(t)
	for i, offset := range []ptp.Span{0, 0, 400, 400} {
		b.set(i, offset, 0)
		b.in.Offers[i].Budget.Here[budget.Hardware] = 5
	}
	b.wantAfter(interval, 200)
	if b.last.Budget.Local() != 205 {
		t.Errorf("the bias is %v", b.last.Budget.Local())
	}
}

func TestALiarIsNamedUntilItIsWellWithinTheThreshold(t *testing.T) {
	b := voter(t)
	for _, c := range []struct {
		offset ptp.Span
		want   status.Verdict
	}{{900, status.Agrees}, {1100, status.Outvoted}, {900, status.Outvoted}, {700, status.Agrees}} {
		b.set(2, c.offset, 0)
		b.wantAfter(interval, 0)
		b.wantVerdicts(status.Agrees, status.Agrees, c.want, status.Agrees)
		if b.Redundant() != (c.want == status.Agrees) {
			t.Errorf("redundant is %v with a source %v off", b.Redundant(), c.offset)
		}
	}
}

func TestTooFewSourcesMustAgreeWithEachOtherOrWithTheNode(t *testing.T) {
	b := voter(t)
	b.in.Offers[0].Usable = false
	b.in.Offers[1].Usable = false
	b.set(2, 5e3, 0)
	b.step()
	if b.last.Offer != None {
		t.Fatal("a node with no time took it from two sources that disagree")
	}
	b.set(2, 0, 0)
	b.wantAfter(interval, 0)
	b.in.Offers[1].Usable = true
	b.wantAfter(interval, 0)
	b.in.Offers[1].Usable = false
	b.set(2, 5e3, 0)
	b.set(3, 40, 0)
	b.wantAfter(interval, 40)
	b.wantVerdicts(status.Silent, status.Silent, status.Outvoted, status.Agrees)
}

func TestLiveSourcesOutrankThoseInHoldover(t *testing.T) {
	const live, lost, refusing = budget.Live, budget.Lost, budget.Refusing
	for name, c := range map[string]struct {
		origins [4]budget.Origin
		offsets [4]ptp.Span
		want    ptp.Span
	}{
		"two that agree":           {[4]budget.Origin{live, live, lost, lost}, [4]ptp.Span{1e6, 1e6, 0, 0}, 1e6},
		"one that is close":        {[4]budget.Origin{live, lost, lost, lost}, [4]ptp.Span{900, 0, 0, 0}, 900},
		"not one that is far":      {[4]budget.Origin{live, lost, lost, lost}, [4]ptp.Span{1100, 0, 0, 0}, 0},
		"not one that is disputed": {[4]budget.Origin{live, refusing, refusing, refusing}, [4]ptp.Span{900, 0, 0, 0}, 0},
		"not two that disagree":    {[4]budget.Origin{live, live, lost, lost}, [4]ptp.Span{1e6, -1e6, 0, 0}, 0},
		"not a liar among three":   {[4]budget.Origin{live, live, live, lost}, [4]ptp.Span{900, 0, 0, 900}, 0},
	} {
		t.Run(name, func(t *testing.T) {
			b := voter(t)
			for i := range 4 {
				b.say(c.origins[i], i)
				b.set(i, c.offsets[i], 0)
			}
			b.wantAfter(interval, c.want)
		})
	}
}

func TestALiarsBudgetNeitherNarrowsTheWorstCaseNorMovesTheVote(t *testing.T) {
	for liar := range 4 {
		for _, claimed := range []ptp.Span{0, budget.Unlimited} {
			b := voter(t)
			for i := range 4 {
				b.in.Offers[i].Budget.Above[budget.Source] = 7e3
			}
			b.in.Offers[liar].Budget.Above[budget.Source] = claimed
			b.wantAfter(interval, 0)
			if got := b.worstCase(); got < 7e3 {
				t.Errorf("source %d claims %v, and the worst case is %v", liar, claimed, got)
			}
		}
	}
}

func TestOneSourceCannotSetTheTimescale(t *testing.T) {
	for name, lie := range map[string]func(*status.Timescale){
		"offset":    func(s *status.Timescale) { s.UTCOffset = 0 },
		"leap":      func(s *status.Timescale) { s.Leap = 1 },
		"arbitrary": func(s *status.Timescale) { s.TAI = false },
		"flags": func(s *status.Timescale) {
			s.UTCOffsetValid = false
			s.FrequencyTraceable = true
			s.TimeTraceable = false
		},
	} {
		for liar := range 4 {
			b := voter(t)
			lie(&b.in.Offers[liar].Timescale)
			b.wantAfter(time.Second, 0)
			b.wantTimescale(tai)
			b.wantVerdicts(status.Agrees, status.Agrees, status.Agrees, status.Agrees)
			b.wantAfter(timescaleGrace, 0)
			if named := b.Sources()[liar].Verdict == status.Outvoted; named == (name == "flags") {
				t.Errorf("%s: source %d %s", name, liar, b.Sources()[liar].Verdict)
			}
		}
	}
}

func TestALeapSecondNeedsAMajority(t *testing.T) {
	leaping := tai
	leaping.Leap = 1
	b := voter(t)
	b.step()
	for i, want := range []status.Timescale{tai, tai, leaping} {
		b.in.Offers[i].Timescale = leaping
		b.step()
		b.wantTimescale(want)
	}
}

func TestAnUnsureNodeAcceptsALoneBallotWithinItsOwnBound(t *testing.T) {
	b := newBench(t, Config{Mode: Vote, Sources: []int{0, 1, 2}, Reference: None, Faults: 1}, 3)
	b.step()
	b.in.Offers[1].Usable = false
	b.in.Offers[2].Usable = false
	b.set(0, 3e3, 0)
	b.wantAfter(interval, 0)
	b.in.Present = b.in.Present.Loosened(1e3)
	b.wantAfter(interval, 3e3)
}

func TestOneOfTwoVotesCannotPullASyncMaster(t *testing.T) {
	b := newBench(t, Config{Mode: First, Reference: None}, 2)
	b.set(1, 500, 0)
	b.step()
	var v votes
	v.hear(&b.in, &Config{Sources: []int{0, 1}, Faults: 1})
	for _, own := range []ptp.Span{0, 250, 500} {
		if distance := v.distance(&b.in, b.in.Crystal.Add(own)); distance != 0 {
			t.Errorf("a master at %v, between the votes, is pulled by %v", own, distance)
		}
	}
}
