package pps

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/ptp"
)

func unix(date string) int64 {
	t, err := time.Parse(time.DateTime, date)
	if err != nil {
		panic(err)
	}
	return t.Unix()
}

func table(expires string, more ...Leap) LeapTable {
	return LeapTable{Leaps: append([]Leap{{unix("2017-01-01 00:00:00"), 37}}, more...), Expires: unix(expires + " 00:00:00")}
}

// bench plays a receiver into an Input, second by second. Its crystal is 30 ppm fast.
type bench struct {
	t      *testing.T
	in     *Input
	random *rand.Rand
	// first and tai are the true seconds of TAI at the start and now.
	first, tai int64
	// edges are the offsets of this second's edges from the true second.
	edges []time.Duration
	// report says what the source tells of a second of TAI, and delay how late.
	report func(tai int64) *Report
	delay  time.Duration
	// witness, if set, is what the system clock says, with its error as the UTC.
	witness *Report
	// poll, if not 0, is how often the driver fetches the newest edge from its one latch.
	poll time.Duration
	// wrongSeconds counts the seconds in which the input was locked and over a microsecond off.
	wrongSeconds int
}

func sentence(utc int64) *Report {
	return &Report{Kind: TimeOfDay, UTC: time.Duration(utc) * time.Second}
}

func newBench(t *testing.T, start string, change func(*Config)) *bench {
	config := DefaultConfig()
	config.TimeOfDay = "/dev/ttyS0"
	if change != nil {
		change(&config)
	}
	b := &bench{t: t, in: New(config, 37), random: rand.New(rand.NewPCG(1, 2)), first: unix(start) + 37, edges: []time.Duration{0}}
	b.tai = b.first
	b.delay = 150 * time.Millisecond
	b.report = func(tai int64) *Report { return sentence(tai - 37) }
	if config.TimeOfDay == SystemClock {
		b.systemOff(0, Report{})
	}
	b.in.SetLeaps(table("2030-06-28"))
	return b
}

const today = "2026-12-20 12:00:00"

func system(c *Config) { c.TimeOfDay = SystemClock }

// systemOff makes the system clock the time of day. kernel has what the kernel says besides.
func (b *bench) systemOff(by time.Duration, kernel Report) {
	b.report = func(tai int64) *Report {
		kernel.Kind = TimeOfDay
		kernel.UTC = time.Duration(tai-37)*time.Second + b.delay + by
		return &kernel
	}
}

// witnessOff makes the system clock a second opinion.
func (b *bench) witnessOff(by time.Duration, synchronised bool) *bench {
	b.witness = &Report{Kind: SystemTime, UTC: by, Synchronised: synchronised, MaxError: 16 * time.Second}
	if synchronised {
		b.witness.MaxError = 5 * ms
	}
	return b
}

// names has the sentences name the second that is that many ahead of the true one.
func (b *bench) names(ahead int64) *bench {
	b.report = func(tai int64) *Report { return sentence(tai - 37 + ahead) }
	return b
}

func (b *bench) at(into time.Duration) (ptp.Mono, ptp.Time) {
	elapsed := time.Duration(b.tai-b.first+100)*time.Second + into
	return ptp.Mono(elapsed), ptp.TimeOf(0).Add(ptp.SpanOf(elapsed).Scale(30 * ptp.PPM))
}

func (b *bench) run(seconds int) *bench {
	for range seconds {
		if b.witness != nil {
			report := *b.witness
			report.UTC += time.Duration(b.tai-37) * time.Second
			now, crystal := b.at(0)
			b.in.Report(now, crystal, &report)
		}
		for _, into := range slices.Sorted(slices.Values(append(slices.Clone(b.edges), b.delay))) {
			if into != b.delay {
				b.edge(into)
			} else if report := b.report(b.tai); report != nil {
				now, crystal := b.at(into)
				b.in.Report(now, crystal, report)
			}
		}
		b.tai++
		if b.locked() && b.error().Abs() > 1e3 {
			b.wrongSeconds++
		}
	}
	return b
}

func (b *bench) edge(into time.Duration) {
	now, crystal := b.at(into)
	var age time.Duration
	if b.poll != 0 {
		age = b.poll - time.Duration(now)%b.poll
	}
	if !slices.ContainsFunc(b.edges, func(other time.Duration) bool { return other > into && other < into+age }) {
		b.in.Edge(now.Add(age), Edge{At: crystal.Add(ptp.Span(b.random.NormFloat64() * 8)), Age: age})
	}
}

func (b *bench) now() ptp.Mono {
	now, _ := b.at(0)
	return now
}

func (b *bench) locked() bool { return b.in.reason(b.now()) == reasonNone }

func (b *bench) error() ptp.Span {
	_, crystal := b.at(0)
	return b.in.Estimate().Mapping().At(crystal).Sub(ptp.TimeOf(b.tai * 1e9))
}

func (b *bench) right() {
	b.t.Helper()
	if !b.locked() || b.error().Abs() > 60 || b.wrongSeconds > 0 {
		b.t.Fatalf("%q; %v off, and wrong for %d s", b.in.Reason(b.now()), b.error(), b.wrongSeconds)
	}
}

func (b *bench) stopped(code reason) {
	b.t.Helper()
	if s := b.in.Status(b.now()); s.Locked || s.ReasonCode != string(code) || s.Reason == "" {
		b.t.Fatalf("want %s: %+v", code, s)
	}
}

// doubted checks that the input gives a time that it does not vouch for, whose bound covers its error, and that an alarm says why.
func (b *bench) doubted(code reason, words string) *bench {
	b.t.Helper()
	b.stopped(code)
	_, crystal := b.at(0)
	if !b.in.Usable(b.now()) || b.in.Timescale(crystal).TimeTraceable || b.in.Mature() || b.error().Abs() > b.in.Doubt()*1.05 {
		b.t.Fatalf("it is %v off, with a doubt of %v", b.error(), b.in.Doubt())
	}
	if alarms := fmt.Sprint(Inputs{b.in}.Alarms(b.now(), time.Hour)); !strings.Contains(alarms, words) {
		b.t.Errorf("no %q in %s", words, alarms)
	}
	return b
}

// forgive forgets the seconds that were wrong with nothing to show it.
func (b *bench) forgive() *bench {
	b.wrongSeconds = 0
	return b
}

func (b *bench) counted(fault string, want uint64) {
	b.t.Helper()
	if faults := b.in.Status(b.now()).Faults; faults[fault] != want {
		b.t.Errorf("want %d of %s: %v", want, fault, faults)
	}
}

func (b *bench) notes(words string) {
	b.t.Helper()
	if notes := b.in.Status(b.now()).Notes; !strings.Contains(strings.Join(notes, "\n"), words) {
		b.t.Errorf("no %q in %q", words, notes)
	}
}

func (b *bench) timescale(offset int16, leap int8) {
	b.t.Helper()
	_, crystal := b.at(0)
	if scale := b.in.Timescale(crystal); scale.UTCOffset != offset || scale.Leap != leap {
		b.t.Errorf("at %d the offset is %d and the leap %d, want %d and %d", b.tai-b.first, scale.UTCOffset, scale.Leap, offset, leap)
	}
}

const ms = time.Millisecond

func TestLocksOnTheThirdPulse(t *testing.T) {
	for _, delay := range []time.Duration{5 * ms, 400 * ms, 980 * ms} {
		b := newBench(t, today, nil)
		b.delay = delay
		b.run(2).stopped(reasonAcquiring)
		b.run(1).right()
	}
	for _, off := range []time.Duration{-480 * ms, 0, 480 * ms} {
		b := newBench(t, today, system)
		b.systemOff(off, Report{})
		b.run(3).right()
	}
}

func TestFindsTheEdgeThatMarksTheSecond(t *testing.T) {
	for _, width := range []time.Duration{20 * time.Microsecond, 10 * ms, 100 * ms, 500 * ms, 900 * ms} {
		for _, source := range []string{SystemClock, "gpsd"} {
			for _, startsMidPulse := range []bool{false, true} {
				b := newBench(t, today, func(c *Config) {
					c.TimeOfDay = source
					if width > 500*ms {
						c.PulseWidth = width
					}
				})
				if startsMidPulse {
					b.edges = []time.Duration{width}
					b.run(1)
				}
				b.edges = []time.Duration{0, width}
				if width < ms && startsMidPulse {
					b.run(1) // the first train has one wrong edge
				}
				b.run(5).right()
				b.run(20).counted("false_pulse", 0)
				if width > ms {
					b.notes("both edges")
				}
			}
		}
	}
}

func TestNeverLocksToTrailingEdgesAlone(t *testing.T) {
	b := newBench(t, today, nil)
	b.edges = []time.Duration{0, 100 * ms}
	b.run(10)
	b.edges = []time.Duration{100 * ms}
	b.run(30).stopped(reasonAcquiring)
	b.edges = []time.Duration{0, 100 * ms}
	b.run(5).right()
}

func TestDelaysAreTakenOff(t *testing.T) {
	b := newBench(t, today, func(c *Config) {
		c.CableDelay = 5e3
		c.SentenceDelay = time.Second
	})
	b.edges = []time.Duration{5 * time.Microsecond}
	b.report = func(tai int64) *Report { return sentence(tai - 38) }
	b.run(10).right()
}

func TestMissingAndFalsePulses(t *testing.T) {
	b := newBench(t, today, nil).run(20)
	b.edges = nil
	b.run(2).right()
	b.edges = []time.Duration{0}
	b.run(1).counted("missing_pulse", 2)
	b.edges = []time.Duration{0, 300 * ms, 999900 * time.Microsecond}
	b.run(1)
	b.edges = []time.Duration{0}
	b.run(1).counted("false_pulse", 2)
	b.right()

	noisy := newBench(t, today, nil)
	for range 300 {
		noisy.edges = []time.Duration{0, time.Duration(noisy.random.Int64N(1e9)), time.Duration(noisy.random.Int64N(1e9))}
		noisy.run(1)
	}
	noisy.right()
}

func TestFollowsPulsesThatMove(t *testing.T) {
	for _, move := range []time.Duration{50 * time.Microsecond, 30 * ms} {
		b := newBench(t, today, nil).run(20)
		b.edges = []time.Duration{move}
		if b.run(10); !b.locked() || (b.error()+ptp.SpanOf(move)).Abs() > 100 {
			t.Errorf("after a move of %v: %v off; %s", move, b.error(), b.in.Reason(b.now()))
		}
	}
}

func TestLateSentencesNeverChangeTheSecond(t *testing.T) {
	for _, late := range []int64{1, 3} {
		b := newBench(t, today, nil).witnessOff(10*ms, false).run(10)
		for behind := range late {
			// The sentences queue up: no second is named before an earlier one.
			b.report = func(int64) *Report { return nil }
			b.run(1)
			b.report = func(tai int64) *Report { return sentence(tai - 37 - behind - 1) }
			b.run(1)
		}
		b.run(100).right()
		b.counted("late_sentence", 100+uint64(late))
		if !strings.Contains(b.in.Dispute(), "s behind the count") {
			t.Errorf("the dispute is %q", b.in.Dispute())
		}
		b.report = func(tai int64) *Report { return sentence(tai - 37) }
		if b.run(1); b.in.Dispute() != "" {
			t.Error(b.in.Dispute())
		}
	}
}

func TestOneWrongSentenceIsOutvoted(t *testing.T) {
	for wrong := range int64(8) {
		b := newBench(t, today, nil)
		b.report = func(tai int64) *Report {
			if tai == b.first+wrong {
				return sentence(tai + 5000)
			}
			return sentence(tai - 37)
		}
		b.run(60).right()
	}
}

func TestAColdReceiverMayCorrectItselfButAnEstablishedCountStands(t *testing.T) {
	b := newBench(t, today, nil)
	early := func(tai int64) *Report { return sentence(tai - 35) }
	b.report = early
	b.run(300)
	b.report = func(tai int64) *Report { return sentence(tai - 37) }
	b.run(31).wrongSeconds = 0
	b.run(1000).right()
	b.report = early
	b.run(800).doubted(reasonSecondInDoubt, "2 s ahead of the count")
	b.counted("wrong_second", 831)
	b.names(0).run(1).right()
}

func TestTheSystemClockIsBelievedOnlyWhenItWasCorrected(t *testing.T) {
	b := newBench(t, today, system)
	for drift := range 1200 {
		b.systemOff(time.Duration(drift)*ms, Report{})
		b.run(1)
	}
	b.right()

	b = newBench(t, today, system)
	b.systemOff(-3*time.Second, Report{})
	b.run(2000)
	b.systemOff(0, Report{})
	b.run(31).wrongSeconds = 0
	b.run(1).right()

	b = newBench(t, today, system)
	b.systemOff(-56*365*24*time.Hour, Report{})
	b.run(10).stopped(reasonNoTimeOfDay)
}

func TestWeekRollover(t *testing.T) {
	b := newBench(t, today, nil).run(10)
	b.report = func(tai int64) *Report { return sentence(tai - 37 - 1024*7*86400) }
	b.run(100).right()
	b.notes("rollover")
	b.counted("wrong_second", 0)

	b = newBench(t, today, nil)
	b.report = func(tai int64) *Report { return sentence(tai - 37 - 2*1024*7*86400) }
	b.run(3).right()
}

func TestNoFixAndAnUnpluggedReceiver(t *testing.T) {
	b := newBench(t, today, nil).run(30)
	good := b.report
	b.report = func(int64) *Report { return &Report{Kind: NoFix} }
	b.run(1).stopped(reasonNoFix)
	b.edges = []time.Duration{3 * time.Microsecond}
	b.run(20).stopped(reasonNoFix)
	b.report, b.edges = good, []time.Duration{0}
	b.run(5).right()

	b.report = func(int64) *Report { return &Report{Kind: Damaged} }
	b.run(8).right()
	b.counted("damaged_sentence", 8)
	b.run(5).stopped(reasonNoTimeOfDay)

	b.report, b.edges = func(int64) *Report { return &Report{Kind: Unavailable, Problem: "it has gone"} }, nil
	b.run(600).stopped(reasonNoPulses)
	// It comes back with its first sentences late.
	b.report, b.edges = func(tai int64) *Report { return sentence(tai - 38) }, []time.Duration{0}
	b.run(4).right()
	b.run(6).doubted(reasonSecondInDoubt, "1 s behind")
	b.names(0).run(1).right()
}

func TestLeapSecond(t *testing.T) {
	midnight := unix("2027-01-01 00:00:00")
	sixty := func(tai int64) *Report {
		if tai < midnight+37 {
			return sentence(tai - 37)
		}
		report := sentence(tai - 38)
		report.InLeap = tai == midnight+37
		return report
	}
	repeats := func(tai int64) *Report {
		report := sixty(tai)
		report.InLeap = false
		return report
	}
	kernel := func(tai int64) *Report {
		report := sixty(tai)
		report.UTC += 150 * ms
		report.UTCOffset = int16(tai - int64(report.UTC/time.Second))
		report.Leap = 1
		report.Synchronised = true
		return report
	}
	ignores := func(tai int64) *Report {
		return &Report{Kind: TimeOfDay, UTC: time.Duration(tai-37)*time.Second + 150*ms, Synchronised: true}
	}
	current, expired := table("2027-06-28", Leap{midnight, 38}), table("2026-06-28")
	for name, c := range map[string]struct {
		change    func(*Config)
		table     LeapTable
		report    func(int64) *Report
		announced int8
	}{
		"listed":                           {nil, current, sixty, 1},
		"listed, and a second is repeated": {nil, current, repeats, 1},
		"listed, and the system misses it": {system, current, ignores, 1},
		"unlisted":                         {nil, expired, sixty, 0},
		"unlisted, and a second repeated":  {nil, expired, repeats, 0},
		"no table":                         {nil, LeapTable{Problem: "there is none"}, sixty, 0},
		"known only to the kernel":         {system, expired, kernel, 1},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, "2026-12-31 23:59:00", c.change)
			b.in.calendar = newCalendar(37)
			b.in.SetLeaps(c.table)
			b.report = c.report
			b.run(60).timescale(37, c.announced)
			if warned := b.in.LeapWarning() != ""; warned != (c.announced == 0) {
				t.Errorf("the warning is %q", b.in.LeapWarning())
			}
			if b.run(1); c.announced != 0 {
				b.timescale(38, 0)
			}
			b.run(8).timescale(38, 0)
			b.run(100).right()
			b.notes("2026-12-31 ends with a leap second")
		})
	}
}

func TestALeapIsAnnouncedForTwelveHours(t *testing.T) {
	midnight := unix("2027-07-01 00:00:00")
	for _, leap := range []int8{1, -1} {
		c := newCalendar(37)
		after := 37 + int16(leap)
		c.setTable(table("2027-12-28", Leap{midnight, after}))
		at := midnight + int64(after)
		for tai, want := range map[int64][2]int16{
			at - 13*3600: {37, 0}, at - 11*3600: {37, int16(leap)}, at - 1: {37, int16(leap)}, at: {after, 0}, at + 13*3600: {after, 0},
		} {
			if offset, flag := c.atTAI(tai); [2]int16{offset, int16(flag)} != want {
				t.Errorf("leap %d, %d s away: %d and %d, want %v", leap, tai-at, offset, flag, want)
			}
		}
	}
}

func TestAnExpiredTableGivesWayToTheKernel(t *testing.T) {
	b := newBench(t, today, system)
	b.in.SetLeaps(table("2026-06-28"))
	b.systemOff(-time.Second, Report{UTCOffset: 38})
	b.run(5).right()
	b.timescale(38, 0)
}

func TestAPulseAllocatesNothing(t *testing.T) {
	b := newBench(t, today, nil).run(10)
	report := Report{Kind: TimeOfDay}
	if allocations := testing.AllocsPerRun(50, func() {
		now, crystal := b.at(0)
		b.in.Edge(now, Edge{At: crystal})
		report.UTC = time.Duration(b.tai-37) * time.Second
		b.in.Report(now, crystal.Add(1e8), &report)
		b.tai++
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
	b.right()
}
