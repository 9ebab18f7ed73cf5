package pps

import (
	"fmt"
	"testing"
	"time"

	"gptpd/ptp"
)

func pulseWidth(width time.Duration) func(*Config) {
	return func(c *Config) { c.PulseWidth = width }
}

func TestTheEdgeIsChosenAgainWhenTheStartsCome(t *testing.T) {
	for _, width := range []time.Duration{50 * time.Microsecond, 10 * ms, 100 * ms, 300 * ms, 800 * ms} {
		for _, alone := range []int{3, 60} {
			t.Run(fmt.Sprint(width, " after ", alone), func(t *testing.T) {
				b := newBench(t, today, pulseWidth(width))
				b.delay = 40 * ms // which for most of these makes the count wrong too
				b.edges = []time.Duration{width}
				b.run(alone).forgive()
				b.edges = []time.Duration{0, width}
				b.run(2).forgive().run(20).right()
			})
		}
	}
}

func TestASecondTrainAheadOfALongOneIsNotGuessedAt(t *testing.T) {
	b := newBench(t, today, nil).run(60)
	b.edges = []time.Duration{0, 700 * ms}
	b.run(5).doubted(reasonEdgeInDoubt, "other edges now come 300")
	b.edges = []time.Duration{0}
	b.run(15).right()
}

func TestStartsThatComeNowAndThenAreNotTakenForStrayEdges(t *testing.T) {
	b := newBench(t, today, nil)
	for _, lost := range []bool{false, true, false, true, false, true, false} {
		b.edges = []time.Duration{0, 100 * ms}
		if lost {
			b.edges = b.edges[1:]
		}
		b.run(1)
	}
	b.run(3).right()
}

// The driver has one latch for both edges, and polls it about six times a second.
func TestADriverThatLosesTheStartsOfPulses(t *testing.T) {
	for _, width := range []time.Duration{500 * time.Microsecond, ms, 20 * ms, 100 * ms, 200 * ms} {
		for poll := 160100 * time.Microsecond; poll < 175*ms; poll += 2300 * time.Microsecond {
			for _, told := range []bool{false, true} {
				b := newBench(t, today, pulseWidth(width))
				if told {
					b = newBench(t, today, nil)
					b.in.SetPin(Pin{Stamps: LaterEdge})
				}
				b.poll = poll
				b.edges = []time.Duration{0, width}
				b.run(120)
				if width <= 20*ms && !b.locked() {
					b.doubted(reasonEdgeInDoubt, "ends of the pulses")
				} else if !b.locked() || b.error().Abs() > 100 {
					t.Errorf("%v polled every %v, told %t: %v off; %s", width, poll, told, b.error(), b.in.Reason(b.now()))
				}
				if b.wrongSeconds > 0 {
					t.Errorf("%v polled every %v, told %t: wrong for %d s", width, poll, told, b.wrongSeconds)
				}
			}
		}
	}
}

func TestEndsAreNotFollowedOnceTheStartsHaveBeenKnown(t *testing.T) {
	b := newBench(t, today, nil)
	b.in.SetPin(Pin{Stamps: LaterEdge})
	b.edges = []time.Duration{0, 20 * ms}
	b.run(10).right()
	b.in.Restart()
	b.edges = b.edges[1:]
	for range 30 {
		if b.run(1); b.in.Usable(b.now()) {
			t.Fatalf("it offers a time that is %v off", b.error())
		}
	}
	b.edges = []time.Duration{0, 20 * ms}
	b.run(1).right()
}

func TestADriverThatPollsForOneEdge(t *testing.T) {
	b := newBench(t, today, nil)
	b.poll = 252 * ms
	b.run(5).stopped(reasonEdgeInDoubt)
	b.run(5).right()

	b = newBench(t, today, pulseWidth(ms))
	b.in.SetPin(Pin{Stamps: OneEdge})
	b.poll = 252 * ms
	b.run(3).right()
}

func TestAColdReceiverIsFollowedWhenItCorrectsItself(t *testing.T) {
	for _, ahead := range []int64{1, 2, 18, -1} {
		b := newBench(t, today, nil).names(ahead).run(100)
		b.names(0).run(6).forgive().doubted(reasonSecondInDoubt, "time_of_day_disagrees")
		b.run(26).right()
	}
}

func TestASecondThatIsLeftOutNeedsTheSystemClock(t *testing.T) {
	skip := func(b *bench) {
		b.report = func(int64) *Report { return nil }
		b.run(1).names(0)
	}
	b := newBench(t, today, nil).names(1).run(20)
	skip(b)
	b.run(7).forgive().run(100).doubted(reasonSecondInDoubt, "1 s behind the count")
	b.witnessOff(0, false).run(1).right()
}

func TestSentencesThatCreepPastTheNextPulseAreOnlyLate(t *testing.T) {
	b := newBench(t, today, nil)
	b.delay = 950 * ms
	b.run(20)
	b.report = func(int64) *Report { return nil }
	b.run(1).names(-1).delay = 50 * ms
	b.run(100).right()
}

func TestASentenceThatIsSometimesPromptPutsTheCountRight(t *testing.T) {
	b := newBench(t, today, nil)
	for range 12 {
		b.names(-1).delay = 20 * ms
		b.run(3)
		b.names(0).delay = 980 * ms
		b.run(1)
	}
	if b.wrongSeconds > 12 {
		t.Errorf("it was wrong for %d s", b.wrongSeconds)
	}
	b.forgive().right()
}

func TestTheSystemClockIsASecondOpinion(t *testing.T) {
	for name, c := range map[string]struct {
		// sentences and edge are wrong by that much, and the system clock by system.
		sentences    int64
		edge, system time.Duration
		synchronised bool
		alarm        string
	}{
		"late sentences":             {-1, 0, 20 * ms, false, "set sentence_delay"},
		"a cold receiver":            {2, 0, -20 * ms, false, "2.020 s behind"},
		"a receiver with a bad date": {86400, 0, 0, true, "86400.000 s behind"},
		"the wrong edge":             {0, 100 * ms, 3 * ms, true, "check edge"},
		"an unkept clock":            {0, 0, 1300 * ms, false, ""},
		"an unset clock":             {0, 0, -time.Hour, false, ""},
		"a clock on NTP":             {0, 0, -40 * ms, true, ""},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, today, nil).names(c.sentences).witnessOff(c.system, c.synchronised)
			b.edges = []time.Duration{c.edge}
			if b.run(1000); c.alarm == "" {
				b.right()
			} else if b.doubted(reasonSecondInDoubt, c.alarm); b.wrongSeconds > 0 {
				t.Errorf("it was wrong for %d s", b.wrongSeconds)
			}
		})
	}
}

func TestASystemClockThatDriftsObjectsToNothing(t *testing.T) {
	b := newBench(t, today, nil).run(3)
	for drift := range 250 {
		b.witnessOff(time.Duration(drift)*10*ms, false).run(1).right()
	}
}

func TestTwoAgainstOneDecideTheCount(t *testing.T) {
	b := newBench(t, today, nil).witnessOff(0, true).names(1).run(2000)
	b.names(0).run(6).right()
	b.names(-3).run(6).doubted(reasonSecondInDoubt, "3 s behind")
	if b.run(100); b.error().Abs() > 100 {
		t.Errorf("it has moved by %v", b.error())
	}
}

func TestGPSTimeNeedsNoLeapSeconds(t *testing.T) {
	b := newBench(t, today, nil)
	b.report = func(tai int64) *Report {
		return &Report{Kind: TimeOfDay, UTC: time.Duration(tai-35) * time.Second, UTCOffset: 35, OffsetApplied: true}
	}
	b.run(10).right()
	b.timescale(37, 0)
}

func TestALearntLeapSecondIsRestored(t *testing.T) {
	const later = "2027-01-05 00:00:00"
	first := newBench(t, "2026-12-31 23:59:50", nil)
	first.in.SetLeaps(table("2026-06-28"))
	first.report = func(tai int64) *Report {
		return &Report{Kind: TimeOfDay, UTC: time.Duration(tai-37) * time.Second, Leap: 1}
	}
	first.run(5).timescale(37, 1)

	b := newBench(t, later, nil).names(-1)
	Inputs{b.in}.Restore(Inputs{first.in}.Learnt())
	b.in.SetLeaps(table("2026-06-28"))
	b.run(5).right()
	b.timescale(38, 0)

	b.in.SetLeaps(table("2027-06-28"))
	if learnt := (Inputs{b.in}).Learnt(); learnt.At != 0 {
		t.Errorf("a newer table does not overrule %+v", learnt)
	}
}

func TestAnInputInDoubtGivesWayToOneThatIsLocked(t *testing.T) {
	doubted := newBench(t, today, nil).witnessOff(0, true).names(1).run(5)
	silent, locked := newBench(t, today, nil), newBench(t, today, nil).run(5)
	for want, inputs := range map[*Input]Inputs{nil: {silent.in}, doubted.in: {silent.in, doubted.in}, locked.in: {doubted.in, silent.in, locked.in}} {
		if got := inputs.Best(locked.now()); got != want {
			t.Errorf("of %v, the best is %p, want %p", inputs, got, want)
		}
	}
}

func TestAShortTimestampIsWidened(t *testing.T) {
	for _, present := range []int64{3e9, 1<<32 + 5, 1797759000e9} {
		for _, age := range []int64{-1e6, 0, 9e8} {
			whole := ptp.TimeOf(present - age)
			short := ptp.TimeOf(int64(uint32(present - age)))
			if Widen(short, ptp.TimeOf(present)) != whole || Widen(whole, ptp.TimeOf(present)) != whole {
				t.Errorf("%d before %d: %v", age, present, Widen(short, ptp.TimeOf(present)))
			}
		}
	}
}
