//go:build long

package guest

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// systemSteps shows how CLOCK_REALTIME moves from sample to sample, beyond true time.
func systemSteps(r *lab.Result) lab.Series {
	return r.Series(func(s lab.Sample) time.Duration { return s.Realtime - s.At }).Changes()
}

func TestFollowRidesOutFaults(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(2), Duration: 130 * time.Second, Nodes: map[int]lab.Node{2: {Extra: systemClock("follow")}},
		Programs: []string{"phc2sys"}, Setup: "date -s 2001-02-03",
		Events: []lab.Event{
			lab.At(40, "save kernel busybox adjtimex; nic step 2 -37000000000"),
			lab.At(50, "nic port n2p0 carrier 0"),
			lab.At(55, "nic port n2p0 carrier 1"),
			lab.At(60, "status 2 calm; nic step 0 5000000"),
			lab.At(70, "status 2 stepped; date -s 2020-02-03"),
			lab.At(80, "status 2 set; crash 2"),
			lab.At(81, "start 2"),
			lab.At(100, "on 2 phc2sys -s /dev/ptp0 -O 0 -q &"),
			lab.At(110, "status 2 contested; kill $(pidof phc2sys)"),
		},
	})
	tai := taiError(r)
	t.Logf("CLOCK_TAI: within %v from %.1f s; then %.1f ns rms, at most %v", systemLimit, tai.Between(0, 40).Settled(systemLimit), tai.Between(10, 40).RMS(), tai.Between(10, 40).Max())
	for what, part := range map[string][2]float64{
		"in steady state": {6, 40}, "while the hardware clock jumps": {40, 50}, "in holdover": {50, 60},
		"after the grandmaster is set": {66, 70}, "after the date is set": {75, 80}, "over a restart": {80, 100}, "after the rival stops": {120, 130},
	} {
		lab.Within(t, "CLOCK_TAI "+what, tai.Between(part[0], part[1]), systemLimit)
		lab.Within(t, "CLOCK_REALTIME "+what, utcError(r, 37*time.Second).Between(part[0], part[1]), systemLimit)
	}
	if kernel := r.File("kernel"); !regexp.MustCompile(`(?s)maxerror: +\d{1,3}\s.*clock synchronized`).MatchString(kernel) {
		t.Errorf("the kernel does not vouch for the clock:\n%s", kernel)
	}
	for name, steps := range map[string]uint64{"calm": 1, "stepped": 2, "set": 3} {
		if got := snapshot(t, r, name).SystemClock; got.Steps != steps {
			t.Errorf("%s: %+v, want %d steps", name, got, steps)
		}
	}
	wantAlarm(t, snapshot(t, r, "stepped"), "")
	harness.Says(t, wantAlarm(t, snapshot(t, r, "set"), "system_clock_rival"), "moved it by")
	harness.Says(t, wantAlarm(t, snapshot(t, r, "contested"), "system_clock_rival"), "phc2sys (pid")
}

// announce sets node 0's UTC offset and leap flag, as an operator would.
func announce(offset, leap int) string {
	return fmt.Sprintf("on 0 pmc -u -b 0 'SET GRANDMASTER_SETTINGS_NP clockClass 6 clockAccuracy 0x21 offsetScaledLogVariance 0x4e5d "+
		"currentUtcOffset %d leap61 %d leap59 0 currentUtcOffsetValid 1 ptpTimescale 1 timeTraceable 1 frequencyTraceable 1 timeSource 0x20'", offset, leap)
}

// nearMidnight makes the grandmaster's UTC day end 20 s into a run.
var nearMidnight = fmt.Sprint("nic step 0 ", (24*time.Hour - 22*time.Second).Nanoseconds())

// The grandmaster is five seconds late with the new offset.
func TestLeapSecond(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 40 * time.Second, Nodes: map[int]lab.Node{1: {Extra: systemClock("follow")}}, Programs: []string{"pmc"},
		Setup:  nearMidnight,
		Events: []lab.Event{lab.At(1, announce(37, 1)), lab.At(25, announce(38, 0)), lab.At(39, "status 1 after")},
	})
	lab.Within(t, "CLOCK_TAI", taiError(r).Between(6, 40), systemLimit)
	lab.Within(t, "CLOCK_REALTIME before", utcError(r, 37*time.Second).Between(6, 19), systemLimit)
	lab.Within(t, "CLOCK_REALTIME after", utcError(r, 38*time.Second).Between(21, 40), systemLimit)
	after := snapshot(t, r, "after")
	if wantAlarm(t, after, ""); after.SystemClock.Steps != 1 {
		t.Errorf("the leap took a step: %+v", after.SystemClock)
	}
}

func TestGrandmasterThatCountsFromBoot(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 25 * time.Second, Nodes: map[int]lab.Node{0: {Daemon: lab.Ptp4l}, 1: {Extra: systemClock("follow")}},
		Setup:  "nic step 0 -1767220000000000000",
		Events: []lab.Event{lab.At(15, "status 1 refused; crash 1; echo 'allow_arbitrary = true' >> /lab/node1.conf"), lab.At(15.5, "start 1")},
	})
	lab.Within(t, "the system clock's steps", systemSteps(r).Between(0, 15), time.Microsecond)
	harness.Says(t, wantAlarm(t, snapshot(t, r, "refused"), "system_clock_arbitrary"), "1970", "allow_arbitrary")
	lab.Within(t, "CLOCK_TAI once allowed", taiError(r).Between(22, 25), systemLimit)
}

// The crystals are so far off that the kernel's tick has to change.
func TestFollowBeyondTheKernelsFineRange(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 20 * time.Second, Nodes: map[int]lab.Node{1: {Extra: systemClock("follow")}},
		Setup: "nic freq 0 700000; nic freq 1 700000",
	})
	lab.Within(t, "CLOCK_TAI", taiError(r).Between(10, 20), systemLimit)
}

func TestFollowWithSoftwareTimestamps(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 60 * time.Second, Nodes: map[int]lab.Node{0: {Extra: "max_link_delay = \"off\"\n"}, 1: {Extra: systemClock("follow")}},
		Setup: "date -s 2001-02-03; nic port n1p0 software 1", Events: []lab.Event{lab.At(59, "status 1 end")},
	})
	end, steady := snapshot(t, r, "end"), taiError(r).Between(20, 60)
	t.Logf("CLOCK_TAI: %.0f ns rms, at most %v; bound %v", steady.RMS(), steady.Max(), end.ErrorBound)
	lab.Within(t, "CLOCK_TAI", steady, 10*time.Microsecond)
	if wantAlarm(t, end, ""); end.State != status.Locked || end.SystemClock.Steps != 1 {
		t.Errorf("state %s, system clock %+v", end.State, end.SystemClock)
	}
}

// The system clock is given a frequency and later a date, as an NTP daemon might.
func TestSource(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 50 * time.Second, Nodes: map[int]lab.Node{0: {Extra: systemClock("source")}},
		Setup:  "date -s '2027-06-30 12:00:00'; busybox adjtimex -f 1310720",
		Events: []lab.Event{lab.At(20, "status 0 source; status 1 receiver"), lab.At(30, "date -s '2028-01-01 00:00:00'")},
	})
	for node := range 2 {
		served := r.Series(func(s lab.Sample) time.Duration { return s.Clocks[node] - 37*time.Second - s.Realtime })
		t.Logf("node %d: at most %v from the system clock", node, served.Between(8, 29).Max())
		lab.Within(t, fmt.Sprint("node ", node), served.Between(8, 29), systemLimit)
		lab.Within(t, fmt.Sprint("after the date is set, node ", node), served.Between(38, 50), systemLimit)
	}
	if got := snapshot(t, r, "source").SystemClock; !got.Active || got.Steps != 0 || math.Round(got.Frequency) != 20000 {
		t.Errorf("system clock %+v", got)
	}
}

// A follower first gives the kernel its TAI offset and arms the leap. Then the grandmaster restarts as a source.
func TestSourceAnnouncesTheKernelsLeapSecond(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 30 * time.Second, Programs: []string{"pmc"}, Setup: nearMidnight,
		Nodes: map[int]lab.Node{0: {Extra: systemClock("off")}, 1: {Extra: systemClock("follow")}},
		Events: []lab.Event{
			lab.At(1, announce(37, 1)),
			lab.At(7, "crash 0; crash 1; sed -i s/off/source/ /lab/node0.conf; sed -i s/follow/off/ /lab/node1.conf"),
			lab.At(8, "start 0; start 1"),
			lab.At(18, "status 1 before"),
			lab.At(23, "status 1 after"),
		},
	})
	lab.Within(t, "network time", r.Series(func(s lab.Sample) time.Duration { return s.Clocks[1] - s.TAI }).Between(15, 30), systemLimit)
	before, after := snapshot(t, r, "before").Timescale, snapshot(t, r, "after").Timescale
	if before.Leap != 1 || before.UTCOffset != 37 || !before.UTCOffsetValid || after.Leap != 0 || after.UTCOffset != 38 {
		t.Errorf("announced %+v before midnight, and %+v after", before, after)
	}
}

// With -x chronyd leaves the clock alone, and reports how far off it finds it.
func TestChrony(t *testing.T) {
	const chronyd = "on 1 sh -c 'mkdir -p -m 750 /run/chrony; exec chronyd -x -d -u root -f /lab/chrony.conf' >> /out/chronyd 2>&1 &"
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 60 * time.Second, Nodes: map[int]lab.Node{1: {Extra: systemClock("chrony")}}, Programs: []string{"chronyd", "chronyc"},
		Files: map[string]string{"chrony.conf": "refclock SOCK /run/chrony/gptpd.sock refid gPTP poll 0\ncmdport 0\n"},
		Setup: "echo root:x:0:0::/:/bin/sh >> /etc/passwd",
		Events: []lab.Event{
			lab.At(5, "status 1 early\n"+chronyd),
			lab.At(20, "kill $(pidof chronyd)"),
			lab.At(23, chronyd),
			lab.At(55, "save tracking on 1 chronyc -c -n tracking; status 1 late"),
		},
	})
	harness.Says(t, wantAlarm(t, snapshot(t, r, "early"), "chrony_unreachable"), "refclock SOCK /run/chrony/gptpd.sock")
	wantAlarm(t, snapshot(t, r, "late"), "")
	lab.Within(t, "the system clock's steps", systemSteps(r), time.Microsecond)

	tracking := regexp.MustCompile(`,gPTP,1,([0-9.]+),(-?[0-9.]+),`).FindStringSubmatch(r.File("tracking"))
	if tracking == nil {
		t.Fatalf("chronyd does not track gPTP:\n%s%s", r.File("tracking"), r.File("chronyd"))
	}
	// The system clock drifts by up to 50 ppm, and chronyc ran within 100 ms of its event.
	behind, _ := strconv.ParseFloat(tracking[2], 64)
	truth := utcError(r, 37*time.Second).Between(55, 55.1)[0].Value
	if miss := (lab.Seconds(behind) + truth).Abs(); miss > 5*time.Microsecond {
		t.Errorf("chronyd has the clock %v s slow, which is %v out", behind, miss)
	}
}

// Three times, a daemon takes over without a step while the kernel is slewing for adjtime(3).
func TestSlewLeftBehindIsNoRival(t *testing.T) {
	const again = "crash 1; busybox adjtimex -q -o 400000"
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 45 * time.Second,
		Setup: `date -s 2001-02-03; sed -i '/^priority1/a step_threshold = "100ms"' /lab/node1.conf`,
		Nodes: map[int]lab.Node{1: {Extra: systemClock("follow")}},
		Events: []lab.Event{
			lab.At(8, "save kernel busybox adjtimex"),
			lab.At(9, again), lab.At(11, "start 1"), lab.At(20, "status 1 first"),
			lab.At(21, again), lab.At(23.3, "start 1"), lab.At(32, "status 1 second"),
			lab.At(33, again), lab.At(35.6, "start 1"), lab.At(44, "status 1 third"),
		},
	})
	if kernel := r.File("kernel"); !regexp.MustCompile(`status: +0 `).MatchString(kernel) {
		t.Errorf("the first step left a flag set:\n%s", kernel)
	}
	for _, name := range []string{"first", "second", "third"} {
		if s := lab.JSON[status.Snapshot](t, r, name); len(s.Alarms) != 0 || !s.SystemClock.Active || s.SystemClock.Steps != 0 {
			t.Errorf("%s: alarms %v, system clock %+v", name, s.Alarms, s.SystemClock)
		}
	}
}
