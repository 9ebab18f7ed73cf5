package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node"
	"gptpd/internal/node/settings"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

const patience = 30 * time.Second

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}

// chain starts daemons in a line, led by the first, with 64 Syncs a second. None has a socket or a file.
func chain(t *testing.T, count int, log io.Writer) []*Daemon {
	pipes := make([][]*nic.Pipe, count)
	for i := range count - 1 {
		a, b, err := nic.NewPipe(ptp.MAC{2, 0, 0, 0, byte(i), 2}, ptp.MAC{2, 0, 0, 0, byte(i + 1), 1})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _, _ = a.Close(), b.Close() })
		pipes[i], pipes[i+1] = append(pipes[i], a), append(pipes[i+1], b)
	}
	var daemons []*Daemon
	for i := range count {
		given := &config.Config{Node: settings.DefaultConfig(settings.Standard), SystemClock: config.SystemClock{Mode: config.SystemClockOff}}
		given.Node.Domains[0].Priority1 = uint8(100 + i)
		for n := range pipes[i] {
			port := settings.DefaultPort(settings.Standard, fmt.Sprint("pipe", n))
			port.SyncInterval, port.OperatingSyncInterval, port.PdelayInterval, port.OperatingPdelayInterval, port.SyncTimeout = -6, -6, -3, -3, 200
			given.Node.Ports, given.NICs = append(given.Node.Ports, port), append(given.NICs, config.DefaultNIC())
		}
		d, err := Start(given, Options{Log: log, Pipes: pipes[i], Crystal: Crystal{Rate: ptp.Rate(i) * 40 * ptp.PPM, Offset: time.Duration(i) * time.Hour}})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(d.Close)
		daemons = append(daemons, d)
	}
	return daemons
}

func snapshotOf(t *testing.T, d *Daemon) *status.Snapshot {
	t.Helper()
	var s *status.Snapshot
	eventually(t, "the daemon answers", func() bool { s, _ = d.Snapshot(t.Context()); return s != nil })
	return s
}

func awaitLock(t *testing.T, daemons []*Daemon) {
	t.Helper()
	eventually(t, "the last daemon has the first one's time", func() bool {
		at, last := phc.Monotonic(), daemons[len(daemons)-1]
		want, _ := daemons[0].SoftwareTime(t.Context(), at)
		got, err := last.SoftwareTime(t.Context(), at)
		return err == nil && got.Sub(want).Abs() < 20e3 && snapshotOf(t, last).State == status.Locked
	})
}

func TestHungLoopIsReportedAndItsCallsAreDropped(t *testing.T) {
	d := chain(t, 2, io.Discard)[0]
	hung, release := make(chan struct{}), make(chan struct{})
	go d.Do(t.Context(), func(ptp.Mono, *node.Node) { close(hung); <-release }) //nolint:errcheck // it has begun once hung is closed
	<-hung
	if _, err := d.Snapshot(t.Context()); err == nil || !strings.Contains(err.Error(), "did not answer") {
		t.Errorf("Snapshot gave %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if err := d.Do(ctx, func(ptp.Mono, *node.Node) { t.Error("a call ran after its caller gave up") }); err == nil {
		t.Error("Do succeeded")
	}
	close(release)
	snapshotOf(t, d)
	d.Close()
	if err := d.Do(t.Context(), func(ptp.Mono, *node.Node) {}); !errors.Is(err, ErrStopped) {
		t.Errorf("after Close, Do gave %v", err)
	}
}

func TestClientsShareSnapshots(t *testing.T) {
	d, began := chain(t, 2, io.Discard)[0], time.Now()
	distinct := map[*status.Snapshot]bool{}
	for range 20_000 {
		distinct[snapshotOf(t, d)] = true
	}
	if limit := int(time.Since(began)/snapshotLife) + 2; len(distinct) > limit {
		t.Errorf("the loop made %d snapshots, over %d", len(distinct), limit)
	}
}

func TestUpdate(t *testing.T) {
	d := chain(t, 2, io.Discard)[0]
	snapshotOf(t, d)
	if err := d.Update(t.Context(), func(c *settings.Config) { c.Domains[0].Priority2 = 7 }); err != nil {
		t.Fatal(err)
	}
	if err := d.Update(t.Context(), func(c *settings.Config) { c.Domains[0].Priority2, c.Ports[0].Interface = 8, "other" }); err == nil {
		t.Error("a new interface was accepted")
	}
	config, _ := d.nodeConfig(t.Context())
	if shown := snapshotOf(t, d).Domains[0].Own.Priority2; shown != 7 || config.Domains[0].Priority2 != 7 {
		t.Errorf("priority2 is %d, and shown as %d", config.Domains[0].Priority2, shown)
	}
}

// fakePHC runs with the monotonic clock, whatever it is told.
type fakePHC struct {
	frequency ptp.Rate
	writes    int
}

func (*fakePHC) Path() string                   { return "/dev/ptp9" }
func (*fakePHC) MaxFrequency() ptp.Rate         { return 100 * ptp.PPM }
func (*fakePHC) Method() string                 { return "basic" }
func (*fakePHC) Slow() bool                     { return false }
func (*fakePHC) VirtualClocks() int             { return 0 }
func (*fakePHC) Step(time.Duration) error       { return nil }
func (f *fakePHC) Frequency() (ptp.Rate, error) { return f.frequency, nil }

func (*fakePHC) Read() (phc.Reading, error) {
	now := phc.Monotonic()
	return phc.Reading{At: now, Time: ptp.TimeOf(int64(now))}, nil
}

func (f *fakePHC) SetFrequency(rate ptp.Rate) (ptp.Rate, error) {
	f.frequency = rate
	f.writes++
	return rate, nil
}

func TestHardwareClock(t *testing.T) {
	log := &harness.Transcript{}
	d, first, second := chain(t, 3, log)[1], &fakePHC{}, &fakePHC{}
	l := d.loop
	on := func(job func()) {
		if err := l.call(t.Context(), job); err != nil {
			t.Fatal(err)
		}
	}
	give := func(id node.PortID, device *fakePHC, up bool) {
		next := l.ports[id].attachment
		next.device, next.link.Up = device, up
		if err := l.attach(id, next); err != nil {
			t.Error(err)
		}
	}
	on(func() {
		give(0, first, false)
		give(1, first, false)
		if l.ports[0].clock != l.ports[1].clock {
			t.Error("ports of one PHC have different clocks")
		}
		l.adjust(l.ports[0].clock, 0, ptp.PPM)
		l.adjust(l.ports[0].clock, 0, 2*ptp.PPM)
		if l.ports[0].clock.contested != 0 {
			t.Error("its own adjustment was taken for a rival's")
		}
		first.frequency = 5 * ptp.PPM
		l.adjust(l.ports[0].clock, 0, 2*ptp.PPM)
	})
	eventually(t, "a rival is reported", func() bool {
		alarms := fmt.Sprint(snapshotOf(t, d).Alarms)
		return strings.Contains(alarms, "rival") && strings.Contains(log.String(), "another program is setting the frequency of /dev/ptp9")
	})
	on(func() {
		first.frequency = 7 * ptp.PPM
		writes := first.writes
		if give(0, first, true); first.writes == writes || first.frequency != 7*ptp.PPM {
			t.Errorf("on link-up the kernel's frequency was not written again: it is %v", first.frequency)
		}
		give(0, second, true)
		give(1, second, true)
		if len(l.clocks) != 2 || l.clocks[1].hardware != second {
			t.Error("the old PHC was not let go")
		}
	})
}

func TestSoftClockReadsOldStampsWithOldSettings(t *testing.T) {
	c := newSoftClock(phc.Reading{At: 1000, Time: ptp.TimeOf(5000)}, Crystal{Rate: 0.001, Offset: 100})
	const decades = 56 * 365 * 24 * time.Hour
	c.adjust(2000, decades+1, -0.001)
	for at, want := range map[ptp.Mono]ptp.Time{1500: ptp.TimeOf(5600).Add(0.5), 1_002_000: ptp.TimeOf(int64(decades) + 1_006_101)} {
		if got := c.timeAt(at); got.Sub(want).Abs() > 1e-3 {
			t.Errorf("at %d it reads %v, want %v", at, got, want)
		}
	}
	system := phc.Reading{At: 2500, Time: ptp.TimeOf(1e18)}
	if got, ok := c.convert(ptp.TimeOf(1e18-1000), system); !ok || got != c.timeAt(1500) {
		t.Errorf("got %v, %v", got, ok)
	}
	for _, step := range []int64{1e9, -37e9} {
		if _, ok := c.convert(ptp.TimeOf(1e18+step), system); ok {
			t.Errorf("a timestamp %d ns away was accepted", step)
		}
	}
}

func TestStalledLogDropsLinesAndSaysSo(t *testing.T) {
	reader, writer := io.Pipe()
	log, flush := newLog(writer, slog.LevelInfo, true)
	for range 3 * logQueueLines {
		log.Warn("two\nlines")
	}
	text := &harness.Transcript{}
	go io.Copy(text, reader) //nolint:errcheck // it ends with the pipe
	eventually(t, "the loss is reported", func() bool { return strings.Contains(text.String(), "log lines were dropped") })
	flush()
	_ = writer.Close()
	if !strings.HasPrefix(text.String(), `<4>level=WARN msg="two\nlines"`+"\n") {
		t.Errorf("the journal got %.80q", text)
	}
}

func TestThrottleCountsWhatItSuppresses(t *testing.T) {
	var limit throttle
	now, admitted := ptp.Mono(time.Hour), 0
	for range 1000 {
		if _, ok := limit.admit(now, ""); ok {
			admitted++
		}
	}
	attributes, ok := limit.admit(now.Add(noticeCost), "eth0")
	if got := fmt.Sprint(attributes); admitted != noticeBurst || !ok || got != "[interface=eth0 suppressed=970]" {
		t.Errorf("it admitted %d, and then %v with %s", admitted, ok, got)
	}
}

func TestStatusLineIsOneLine(t *testing.T) {
	if got := statusLine(&status.Snapshot{Sync: status.Sync{State: status.Freerun, Reason: "a\nREADY=1"}}); got != "freerun: a READY=1" {
		t.Errorf("got %q", got)
	}
}
