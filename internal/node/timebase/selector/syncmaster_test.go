package selector

import (
	"testing"
	"time"

	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/status"
)

const grandmaster = 0

// master returns a sync master that has followed its grandmaster for a while. The votes are the offers from 1 on.
func master(t *testing.T, votes ...int) *bench {
	b := newBench(t, Config{Mode: SyncMaster, Sources: votes, Reference: grandmaster}, 1+len(votes))
	b.wantAfter(10*time.Second, 0)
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

func TestTwoVotesHoldAMasterThatIsToldACreepingLie(t *testing.T) {
	b := master(t, 1, 2)
	b.set(grandmaster, 0, 20*ptp.PPB)
	for range 1000 {
		if off := b.step(); off.Abs() > 130 {
			t.Fatalf("after %v the master is %v from the votes", b.in.Uptime, off)
		}
	}
	b.wantGrandmaster(status.Abnormal)
}

func TestASilentGrandmasterIsTakenBackAtOnce(t *testing.T) {
	b := master(t, 1)
	b.in.Offers[grandmaster].Usable = false
	b.wantAfter(time.Second, 0)
	b.wantGrandmaster(status.Abnormal)
	b.in.Offers[grandmaster].Usable = true
	b.set(grandmaster, 20, 0)
	b.wantAfter(interval, 20)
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

func TestTheWayBackHasNoJoltAndAnHonestBound(t *testing.T) {
	for _, step := range []ptp.Span{500, -10e3} {
		b := master(t, 1, 2)
		b.echoes = []int{1, 2}
		b.set(grandmaster, step, 0)
		var off, speed ptp.Span
		for range 90 * time.Second / interval {
			next := b.step()
			if jolt := next - off - speed; jolt.Abs() > 50 {
				t.Fatalf("after %v the time jolts by %v", b.in.Uptime, jolt)
			}
			if b.Reference().Verdict == status.Agrees && (step-next).Abs() > b.last.Budget.Local()+0.5 {
				t.Fatalf("after %v the time is %v from the grandmaster, and the bias %v", b.in.Uptime, step-next, b.last.Budget.Local())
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
	b.wantAfter(interval, 5e3)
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
	b.step()
	b.wantTimescale(tai)
	b.wantGrandmaster(status.Abnormal)

	lastMinute := time.Date(2027, time.June, 30, 23, 59, int(tai.UTCOffset), 0, time.UTC)
	b.in.Crystal = ptp.TimeOf(lastMinute.UnixNano())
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
