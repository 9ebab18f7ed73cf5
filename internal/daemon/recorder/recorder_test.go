package recorder

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/gauge"
	"gptpd/internal/node/notice"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// scripted is a node whose figures the test sets.
type scripted struct {
	sync     status.Sync
	samples  uint64
	readings []gauge.Reading
	alarms   []status.Alarm
}

func (s *scripted) State() status.State { return s.sync.State }
func (s *scripted) Sync(ptp.Mono) (status.Sync, gauge.Course, uint64) {
	return s.sync, gauge.Course{}, s.samples
}
func (s *scripted) TimeAt(ptp.Mono) (forecast.Instant, bool) { return forecast.Instant{}, false }

func (s *scripted) AppendGauges(_ ptp.Mono, port node.PortID, readings []gauge.Reading) []gauge.Reading {
	if port == node.NoPort {
		return readings
	}
	return append(readings, s.readings...)
}

// rig runs a recorder on a time of its own. The date is a whole second whenever now is.
type rig struct {
	*Recorder
	t         *testing.T
	node      scripted
	now       ptp.Mono
	origin    time.Duration
	snapshots int
	log       bytes.Buffer
	logger    *slog.Logger
	// disk holds up the writer's start until it is closed.
	disk chan struct{}
	// ticking guards now, which the writer reads when it logs.
	ticking sync.Mutex
}

const (
	syncInterval = 125 * time.Millisecond
	firstDate    = 1_800_000_000
)

var twoStepSync, followUp, delayReq = []byte{0x10 | byte(ptp.Sync)}, []byte{0x10 | byte(ptp.FollowUp)}, []byte{1}

func newRig(t *testing.T, path string) *rig {
	r := &rig{t: t, origin: firstDate * time.Second, disk: make(chan struct{})}
	close(r.disk)
	r.node.sync = status.Sync{State: status.Locked, Offset: 1, ErrorBound: 50, WorstCase: 500}
	if path == "" {
		path = filepath.Join(t.TempDir(), "history-eth0.bin")
	}
	r.Recorder = New(Options{Path: path, Ports: 1, beforeWriting: func() { <-r.disk }, Snapshot: func(ptp.Mono) *status.Snapshot {
		r.snapshots++
		return &status.Snapshot{Sync: r.node.sync, Alarms: r.node.alarms}
	}})
	r.clocks = func() (uptime, origin time.Duration) {
		r.ticking.Lock()
		defer r.ticking.Unlock()
		return time.Duration(r.now).Truncate(time.Millisecond), r.origin
	}
	r.logger = r.Listen(slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: slog.LevelWarn})))
	t.Cleanup(func() { r.Close(time.Minute) })
	return r
}

func started(t *testing.T) *rig {
	r := newRig(t, "")
	r.Resize(1<<20, r.logger)
	r.Turn(r.now, &r.node)
	return r
}

// settle waits for the disk, which is far slower than the rig's time.
func (r *rig) settle() {
	for r.size != 0 && len(r.spool.free) == 0 {
		time.Sleep(100 * time.Microsecond)
	}
}

func (r *rig) sync(offset ptp.Span) {
	r.Heard(r.now, &r.node, 0, twoStepSync)
	r.node.sync.Offset = offset
	r.node.samples++
	r.Heard(r.now, &r.node, 0, followUp)
}

func (r *rig) tick() {
	r.ticking.Lock()
	r.now = r.now.Add(syncInterval)
	r.ticking.Unlock()
	r.sync(1)
	r.Turn(r.now, &r.node)
}

func (r *rig) run(length time.Duration) {
	for range length / syncInterval {
		r.tick()
		r.settle()
	}
}

func (r *rig) read() (*history.History, []*history.Second) {
	r.t.Helper()
	h, err := history.Open(r.options.Path)
	if err != nil {
		r.t.Fatal(err)
	}
	return h, slices.Collect(h.Seconds())
}

func (r *rig) stop() (*history.History, []*history.Second) {
	r.t.Helper()
	r.Stop("the test ends")
	r.Close(time.Minute)
	return r.read()
}

func eventsOf(seconds []*history.Second, kind string) (events []history.Event) {
	for _, s := range seconds {
		for _, event := range s.Events {
			if event.Kind == kind {
				events = append(events, event)
			}
		}
	}
	return events
}

func TestASecondHasTheWorstOfItsOwnSyncs(t *testing.T) {
	r := started(t)
	r.run(1875 * time.Millisecond)
	// Three come in one turn, and the worst is also the last before the next second.
	r.node.sync.ErrorBound = 9000
	r.sync(300)
	r.node.sync.ErrorBound = 50
	r.sync(2)
	r.sync(-700)
	r.now = r.now.Add(syncInterval)
	r.Turn(r.now, &r.node)
	r.run(1500 * time.Millisecond)
	_, seconds := r.stop()
	if s := seconds[1]; s.Syncs != 11 || s.Worst != (history.Figures{State: status.Locked, Offset: -700, ErrorBound: 9000, WorstCase: 500}) || s.Last.ErrorBound != 50 {
		t.Errorf("its second has %d Syncs, and at worst %+v", s.Syncs, s.Worst)
	}
	for _, s := range []*history.Second{seconds[0], seconds[2]} {
		if s.Syncs != 7 || s.Worst.Offset != 1 || s.Worst.ErrorBound != 50 || s.Length != time.Second || s.Date.Nanosecond() != 0 {
			t.Errorf("another second is %+v", s)
		}
	}
}

func TestAMomentWithoutTheTimeShows(t *testing.T) {
	r := started(t)
	r.run(1250 * time.Millisecond)
	locked := r.node.sync
	r.node.sync = status.Sync{State: status.Acquiring}
	r.node.alarms = []status.Alarm{{Name: "time_held", Text: "why"}}
	r.Turn(r.now, &r.node)
	r.node.sync, r.node.alarms = locked, nil
	r.run(2 * time.Second)
	_, seconds := r.stop()
	if s := seconds[1]; s.Last.State != status.Locked || s.Worst.State != status.Acquiring || s.Worst.ErrorBound != 0 || len(s.Alarms) != 1 {
		t.Errorf("its second is %+v", s)
	}
	if s := seconds[2]; s.Worst.State != status.Locked || len(s.Alarms) != 0 {
		t.Errorf("the next is %+v", s)
	}
}

func TestABoundThatGrowsIsCoveredToTheEndOfTheSecond(t *testing.T) {
	r := newRig(t, "")
	r.Resize(1<<20, r.logger)
	r.node.sync = status.Sync{State: status.Holdover}
	for r.now = ptp.Mono(100 * time.Millisecond); r.now < ptp.Mono(5*time.Second); r.now = r.now.Add(time.Second) {
		r.node.sync.ErrorBound = ptp.Span(r.now) / 1e6
		r.Turn(r.now, &r.node)
	}
	r.node.sync.ErrorBound = ptp.Span(r.now) / 1e6
	_, seconds := r.stop()
	for _, s := range seconds {
		if s.Worst.ErrorBound < ptp.SpanOf(s.End())/1e6 || s.HasOffset || s.Syncs != 0 {
			t.Errorf("the second that ends at %v is %+v", s.End(), s)
		}
	}
}

func TestEachSensorHasItsWorstOrCannotBeSeen(t *testing.T) {
	r := started(t)
	named := func(port uint16) gauge.Reading {
		return gauge.Reading{Subject: gauge.Subject{Kind: gauge.Sensor, Interface: "eth1", Identity: ptp.PortIdentity{Port: port}}}
	}
	r.node.readings = []gauge.Reading{named(1), named(2)}
	measure := func(offset ptp.Span) {
		lidar := &r.node.readings[1]
		lidar.Method, lidar.Offset, lidar.At = "management", offset, r.now
		r.Heard(r.now, &r.node, 0, delayReq)
	}
	r.run(1250 * time.Millisecond)
	measure(-33e9)
	r.run(250 * time.Millisecond)
	measure(900)
	r.run(time.Second)
	measure(40)
	r.run(2 * time.Second)
	_, seconds := r.stop()
	for i, want := range [][3]ptp.Span{1: {900, -33e9, 0.5e9}, 2: {40, 40, 0.5e9}, 3: {40, 40, 1.5e9}} {
		if all := seconds[i].Gauges; i > 0 && (len(all) != 2 || all[0].Method != "" || want != [3]ptp.Span{all[1].Offset, all[1].Worst, ptp.SpanOf(all[1].Age)}) {
			t.Errorf("second %d has %+v", i, all)
		}
	}
}

func TestAStallIsAGapAndAStepOfTheDateIsNot(t *testing.T) {
	r := started(t)
	r.run(2250 * time.Millisecond)
	r.now = r.now.Add(5 * time.Second)
	r.run(2 * time.Second)
	r.origin -= time.Hour + 300*time.Millisecond
	r.run(3 * time.Second)
	h, seconds := r.stop()
	all := h.Stretches
	if len(all) != 3 || all[0].Until != 2250*time.Millisecond || all[1].From != 7375*time.Millisecond || all[1].Before(all[2]) != history.NoGap || !all[2].Stopped {
		t.Fatalf("there are %d stretches, and the first two are %+v and %+v", len(all), all[0], all[1])
	}
	if last := seconds[len(seconds)-1]; all[2].Step != -time.Hour-300*time.Millisecond || last.Date.Nanosecond() != 0 || len(eventsOf(seconds, history.DateStepped)) != 1 {
		t.Errorf("the step is %v, and the last second begins at %v", all[2].Step, last.Date)
	}
}

func TestACrashLosesUnderTenSeconds(t *testing.T) {
	r := started(t)
	r.run(time.Second)
	for range 25 {
		// An idle loop wakes once a second, here at the worst moment.
		r.now = ptp.Mono(time.Duration(r.now).Truncate(time.Second) + 1999*time.Millisecond)
		if h, _ := r.read(); time.Duration(r.now)-h.Stretches[len(h.Stretches)-1].Until > 9*time.Second {
			t.Fatalf("at %v the file ends at %v", time.Duration(r.now), h.Stretches[len(h.Stretches)-1].Until)
		}
		r.Turn(r.now.Add(-time.Second), &r.node)
		r.Turn(r.now, &r.node)
		r.settle()
	}
}

func TestSteadyRecordingAllocatesNothingAndTakesNoSnapshot(t *testing.T) {
	r := started(t)
	r.node.readings = []gauge.Reading{{Method: "management"}}
	r.run(40 * time.Second)
	r.snapshots = 0
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	const writes = 10
	r.run(writes * writeEvery)
	runtime.ReadMemStats(&after)
	// The writer allocates to look at its file, and the runtime to let it wait.
	if count := after.Mallocs - before.Mallocs; count > 4*writes || r.snapshots != 0 {
		t.Errorf("%d writes take %d allocations and %d snapshots", writes, count, r.snapshots)
	}
}

func TestAFloodOfEventsHidesNoStep(t *testing.T) {
	r := started(t)
	for range 10 * 8 {
		for range 100 {
			r.Notice(&notice.Notice{Kind: notice.PortChanged, Text: "role is disabled"}, "eth0")
			r.Turn(r.now, &r.node)
		}
		r.Notice(&notice.Notice{Kind: notice.ClockStepped, Text: "stepped"}, "")
		r.run(syncInterval)
	}
	_, seconds := r.stop()
	steps, flaps := eventsOf(seconds, "step"), eventsOf(seconds, "port")
	if len(steps) != 80 || len(flaps) > eventBurst+10 || flaps[0].Interface != "eth0" || len(eventsOf(seconds, history.Omitted)) != 10 || r.snapshots > snapshotBurst+10 {
		t.Errorf("there are %d steps and %d changes of role, after %d snapshots", len(steps), len(flaps), r.snapshots)
	}
}

func TestABusySecondStillHasItsSourceAndAlarms(t *testing.T) {
	r := started(t)
	for range 2 * snapshotBurst {
		r.Notice(&notice.Notice{Kind: notice.PortChanged}, "eth0")
		r.Turn(r.now, &r.node)
	}
	r.node.sync.State = status.Holdover
	r.node.alarms = []status.Alarm{{Name: "clock_failed"}}
	r.run(2 * time.Second)
	if _, seconds := r.stop(); seconds[0].Source != "holdover" || len(seconds[0].Alarms) != 1 {
		t.Errorf("the first second is %+v", seconds[0])
	}
}

func TestTheLogGivesItsNewsWhateverItsLevel(t *testing.T) {
	r := started(t)
	r.run(time.Second)
	r.logger.With("by", time.Hour).Info("stepped the system clock")
	r.logger.Info("summary", "event", "summary")
	r.logger.Debug("chatter")
	r.run(1500 * time.Millisecond)
	// The alarm is raised only after its line has been taken.
	r.node.alarms = []status.Alarm{{Name: "system_clock_rival"}}
	r.run(2 * time.Second)
	_, seconds := r.stop()
	lines := eventsOf(seconds, history.Logged)
	if len(lines) != 1 || lines[0].Text != "stepped the system clock by=1h0m0s" || r.log.Len() != 0 || len(seconds[3].Alarms) != 1 {
		t.Errorf("the history has %+v and %v, and the log %q", lines, seconds[3].Alarms, &r.log)
	}
}

func TestADiskThatHangsHoldsNothingUp(t *testing.T) {
	r := newRig(t, "")
	r.disk = make(chan struct{})
	r.Resize(1<<20, r.logger)
	for range 300 * time.Second / syncInterval {
		r.tick()
	}
	if s := r.Status(); s.Active || !strings.Contains(s.Reason, "disk") {
		t.Errorf("the status is %+v", s)
	}
	close(r.disk)
	r.settle()
	r.run(2 * time.Second)
	active := r.Status().Active
	if h, seconds := r.stop(); !active || len(h.Stretches) != 2 || len(seconds) > mostWaiting+5 {
		t.Errorf("there are %d seconds in %d stretches", len(seconds), len(h.Stretches))
	}
}

func TestAPlaceThatCannotBeWrittenCostsOneWarning(t *testing.T) {
	obstacle := filepath.Join(t.TempDir(), "state")
	if err := os.WriteFile(obstacle, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	r := newRig(t, history.Path(obstacle, "eth0"))
	r.Resize(1<<20, r.logger)
	r.run(40 * time.Second)
	if s := r.Status(); s.Active || !strings.Contains(s.Reason, obstacle) || strings.Count(r.log.String(), "WARN") != 1 {
		t.Errorf("the status is %+v, and the log %q", s, &r.log)
	}
	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	r.run(10 * time.Second)
	if _, seconds := r.read(); !r.Status().Active || seconds[0].Uptime < 30*time.Second {
		t.Errorf("the status is %+v, and the first second %+v", r.Status(), seconds[0])
	}
}

func TestOffCostsNothingAndAReloadSwitches(t *testing.T) {
	r := newRig(t, "")
	r.Resize(0, r.logger)
	r.Notice(&notice.Notice{}, "")
	r.Heard(0, nil, 0, followUp)
	r.Turn(0, nil)
	if _, err := os.Stat(r.options.Path); err == nil || r.Status() != nil || r.spool.done != nil || r.logger.Enabled(t.Context(), slog.LevelInfo) {
		t.Error("something runs while it is off")
	}
	for _, size := range []int64{1 << 20, 0, 1 << 19} {
		r.Resize(size, r.logger)
		r.run(3 * time.Second)
	}
	size := r.Status().Size
	if h, _ := r.stop(); size != 1<<19 || len(h.Stretches) != 2 || h.Stretches[0].Before(h.Stretches[1]) != history.WasStopped || r.log.Len() != 0 {
		t.Errorf("there are %d stretches, and the log has %q", len(h.Stretches), &r.log)
	}
}
