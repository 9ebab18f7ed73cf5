package selector

import (
	"testing"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

const grandmaster = 0

// master returns a sync master that has followed its grandmaster for a while. The votes are the offers from 1 on.
func master(t *testing.T, votes ...int) *bench {
	b := newBench(t, Config{Mode: SyncMaster, Sources: votes, Reference: grandmaster}, 1+len(votes))
	b.wantAfter(11*time.Second, 0)
	b.wantGrandmaster(status.Agrees)
	return b
}

func TestOneVoteNeverOverrulesTheGrandmaster(t *testing.T) {
	for _, votes := range [][]int{{1}, {1, 2}} {
		for _, lie := range []ptp.Span{300, 10e3} {
			b := master(t, votes...)
			b.set(1, lie, 0)
			b.wantAfter(time.Minute, 0)
			b.wantGrandmaster(status.Agrees)
		}
	}
}

func TestTwoVotesOverruleAGrandmasterThatCreepsBeyondTheThreshold(t *testing.T) {
	b := master(t, 1, 2)
	b.set(grandmaster, 0, 100*ptp.PPB)
	b.wantAfter(10*time.Second, 1e3)
	b.wantGrandmaster(status.Agrees)
	for range 3 * time.Second / interval {
		b.step()
	}
	if off := b.step(); off.Abs() > 20 {
		t.Errorf("the master is %v from the votes", off)
	}
	b.wantGrandmaster(status.Abnormal)
}

func TestVotesThatHaveLostTheGrandmasterDoNotOverruleIt(t *testing.T) {
	b := master(t, 1, 2)
	b.say(budget.Lost, 1, 2)
	b.set(1, 10e3, 0)
	b.set(2, 10e3, 0)
	b.wantAfter(time.Minute, 0)
}

func TestTheLimitsAreTheSameAtAnySyncRate(t *testing.T) {
	for _, every := range []time.Duration{interval / 4, interval, 8 * interval} {
		for drift, want := range map[ptp.Rate]status.Verdict{2.5 * ptp.PPM: status.Agrees, 10 * ptp.PPM: status.Abnormal} {
			b := master(t, 1)
			b.echoes = []int{1}
			b.interval = every
			for since := time.Duration(0); since < 10*time.Second; since += every {
				// The line is the tangent at the next Sync.
				next := ptp.Rate((since + every).Seconds())
				at := ptp.SpanOf(since+every) * ptp.Span(drift*next/2)
				b.set(grandmaster, at-ptp.SpanOf(every)*ptp.Span(drift*next), drift*next)
				if off := b.step(); want == status.Agrees && (off-at).Abs() > 0.5 {
					t.Fatalf("with Sync every %v, the master is %v from a sound grandmaster", every, off-at)
				}
			}
			b.wantGrandmaster(want)
		}
	}
}

func TestTwoBadTimestampsAreNoLie(t *testing.T) {
	b := master(t, 1)
	b.set(grandmaster, 50e3, 0)
	b.wantAfter(2*interval, 0)
	b.set(grandmaster, 20, 0)
	b.wantAfter(interval, 20)
	b.wantGrandmaster(status.Agrees)
}

func TestATimeThatIsYoungOrWasNeverAgreedOnIsNotDefended(t *testing.T) {
	config := Config{Mode: SyncMaster, Sources: []int{1}, Reference: grandmaster}
	young, alone := newBench(t, config, 2), newBench(t, config, 2)
	young.wantAfter(9*time.Second, 0)
	alone.in.Offers[1].Usable = false
	alone.wantAfter(time.Minute, 0)
	for _, b := range []*bench{young, alone} {
		b.set(grandmaster, 1e6, 0)
		b.wantAfter(interval, 1e6)
		b.wantAfter(time.Minute, 1e6)
	}
}

func TestAMasterWithoutTheGrandmasterFollowsALiveVote(t *testing.T) {
	b := master(t, 1)
	b.in.Offers[grandmaster].Usable = false
	b.say(budget.Live, 1)
	b.set(1, 0, 500*ptp.PPB)
	b.wantAfter(2*time.Second, 1e3)
	b.wantOrigin(budget.Lost)
}

func TestTheWorstCaseCoversARefusedGrandmasterAndDoesNotGrowRoundTheLoop(t *testing.T) {
	b := master(t, 1)
	b.wantOrigin(budget.Live)
	b.echoes = []int{1}
	b.set(grandmaster, 10e3, 0)
	for range 50 * time.Second / interval {
		b.wantAfter(interval, 0)
		b.wantOrigin(budget.Refusing)
		if got := b.worstCase(); got < 10e3 || got > 10.1e3 {
			t.Fatalf("after %v the worst case is %v", b.in.Uptime, got)
		}
	}
}

func TestASilentGrandmasterIsTakenBackAtOnce(t *testing.T) {
	b := master(t, 1)
	b.in.Offers[grandmaster].Usable = false
	b.wantAfter(time.Minute, 0)
	b.wantGrandmaster(status.Abnormal)
	b.wantOrigin(budget.Lost)
	b.in.Offers[grandmaster].Usable = true
	b.set(grandmaster, 4e6, 0)
	b.wantAfter(interval, 4e6)
	b.wantGrandmaster(status.Agrees)
}

func TestSilenceDoesNotHideAStep(t *testing.T) {
	b := master(t, 1)
	b.echoes = []int{1}
	b.in.Offers[grandmaster].Usable = false
	b.wantAfter(time.Second, 0)
	b.in.Offers[grandmaster].Usable = true
	b.set(grandmaster, 10e3, 0)
	b.wantAfter(50*time.Second, 0)
	b.wantGrandmaster(status.Abnormal)
}

func TestALiarMustAgreeForTheRecoveryTime(t *testing.T) {
	b := master(t, 1)
	b.set(grandmaster, 10e3, 0)
	b.wantAfter(20*time.Second, 0)
	b.set(grandmaster, 0, 0)
	b.wantAfter(9*time.Second, 0)
	b.wantGrandmaster(status.Abnormal)
	b.wantAfter(2*time.Second, 0)
	b.wantGrandmaster(status.Agrees)
}

func TestTheWayBackFromALieIsSmoothAndHasAnHonestBound(t *testing.T) {
	for _, step := range []ptp.Span{2e3, -10e3} {
		b := master(t, 1, 2)
		b.echoes = []int{1, 2}
		b.set(grandmaster, step, 0)
		var off, speed ptp.Span
		for range 100 * time.Second / interval {
			next := b.step()
			if bend := next - off - speed; bend.Abs() > 50 {
				t.Fatalf("after %v the time bends by %v", b.in.Uptime, bend)
			}
			if (step - next).Abs() > b.worstCase()+0.5 {
				t.Fatalf("after %v the time is %v from the grandmaster, and the worst case %v", b.in.Uptime, step-next, b.worstCase())
			}
			speed = next - off
			off = next
		}
		b.wantAfter(interval, step)
		b.wantGrandmaster(status.Agrees)
	}
}

func TestSomeTimesAreNeverFollowed(t *testing.T) {
	held := master(t, 1)
	held.config.Steps.Beyond = step.Hold
	held.set(grandmaster, 200e3, 0)
	lostDate := master(t, 1)
	lostDate.set(grandmaster, -1.8e18, 0)
	for _, b := range []*bench{held, lostDate} {
		b.echoes = []int{1}
		b.wantAfter(5*time.Minute, 0)
		b.wantGrandmaster(status.Abnormal)
	}
}

func TestAMasterWhoseCrystalJumpsFollowsTheOthers(t *testing.T) {
	b := master(t, 1)
	b.set(grandmaster, 5e3, 0)
	b.set(1, 5e3, 0)
	b.wantAfter(strikesToRefuse*interval, 5e3)
	b.wantGrandmaster(status.Agrees)
}

func TestAMasterThatStartsWithoutTheGrandmasterTakesTheVote(t *testing.T) {
	b := newBench(t, Config{Mode: SyncMaster, Sources: []int{1}, Reference: grandmaster}, 2)
	b.in.Offers[grandmaster].Usable = false
	b.set(1, 7e9, 0)
	b.step()
	if b.last.Offer != None {
		t.Fatal("it did not wait for the grandmaster")
	}
	b.wantAfter(StartupWait, 7e9)
	b.wantTimescale(tai)
}

func TestAnImpossibleUTCOffsetIsBelievedOnlyIfItLasts(t *testing.T) {
	b := master(t, 1)
	b.in.Offers[grandmaster].Timescale.UTCOffset = 38
	b.wantAfter(59*time.Second, 0)
	b.wantTimescale(tai)
	b.wantGrandmaster(status.Abnormal)
	b.wantAfter(2*time.Second, 0)
	b.wantTimescale(b.in.Offers[grandmaster].Timescale)
	b.wantGrandmaster(status.Agrees)
}

func TestALeapSecondCountsOnlyAtTheEndOfAMonth(t *testing.T) {
	b := master(t, 1)
	leaping := tai
	leaping.Leap = 1
	b.in.Offers[grandmaster].Timescale = leaping
	b.wantAfter(timescaleGrace+interval, 0)
	b.wantTimescale(tai)
	b.wantGrandmaster(status.Abnormal)

	lastMinute := time.Date(2027, time.June, 30, 23, 59, int(tai.UTCOffset), 0, time.UTC)
	b.in.Crystal = ptp.TimeOf(lastMinute.UnixNano())
	b.set(grandmaster, 0, 0)
	b.step()
	b.wantTimescale(leaping)
	b.wantGrandmaster(status.Agrees)

	// The masters make the leap by themselves if the grandmaster is gone by then.
	b.in.Offers[grandmaster].Usable = false
	b.wantAfter(59*time.Second, 0)
	b.wantTimescale(leaping)
	b.wantAfter(2*time.Second, 0)
	after := tai
	after.UTCOffset++
	b.wantTimescale(after)
	b.wantAfter(time.Hour, 0)
	after.TimeTraceable = false
	b.wantTimescale(after)
}

func TestALeapSecondIsMadeOnceHoweverAnnounceTellsOfIt(t *testing.T) {
	midnight := ptp.TimeOf(time.Date(2027, time.July, 1, 0, 0, int(tai.UTCOffset), 0, time.UTC).UnixNano())
	lateness := []ptp.Span{-1e9, 0, 1e9, 2e9}
	for _, leap := range []int16{1, -1} {
		for _, flagLate := range lateness {
			for _, offsetLate := range lateness {
				b := master(t, 1)
				b.in.Crystal = midnight.Add(-20e9)
				b.set(grandmaster, 0, 0)
				announced := &b.in.Offers[grandmaster].Timescale
				for b.in.Crystal.Sub(midnight) < 10e9 {
					*announced = tai
					if b.in.Crystal.Sub(midnight) < flagLate {
						announced.Leap = int8(leap)
					}
					if b.in.Crystal.Sub(midnight) >= offsetLate {
						announced.UTCOffset += leap
					}
					b.step()
					b.wantGrandmaster(status.Agrees)
					if made := b.last.Timescale.UTCOffset == tai.UTCOffset+leap; made != (b.in.Crystal.Sub(midnight) >= 0) {
						t.Fatalf("flag %v and offset %v late: %v after midnight it has %+v", flagLate, offsetLate, b.in.Crystal.Sub(midnight), b.last.Timescale)
					}
				}
				b.wantTimescale(*announced)
			}
		}
	}
}
