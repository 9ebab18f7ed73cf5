package nettime

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/node/forecast"
	"gptpd/internal/node/localclock"
	"gptpd/internal/serve/publish"
	"gptpd/internal/serve/timefile"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

// In these tests the true time is the monotonic clock plus epoch, that of domain 20 is a day later, and /dev/ptp3 shows the monotonic clock.
const (
	epoch = int64(1797759037e9)
	day   = int64(24 * time.Hour)
	// toSource is what the worst case adds to the error bound.
	toSource = 500 * time.Nanosecond
)

var timescale = status.Timescale{TAI: true, UTCOffset: 37, Leap: -1, TimeTraceable: true, Source: 0x20}

type daemon struct {
	*publish.Writer
	path string
	// age is how long ago it seems to publish.
	age time.Duration
}

func startDaemon(t testing.TB) *daemon {
	d := &daemon{path: filepath.Join(t.TempDir(), "time")}
	var err error
	if d.Writer, err = publish.Open(d.path, func() ptp.Mono { return phc.Monotonic().Add(-d.age) }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	return d
}

// publish tries until it has not been held up.
func (d *daemon) publish(t testing.TB, change func(*forecast.Set)) {
	for {
		now := phc.Monotonic().Add(-d.age)
		own := forecast.Time{
			Time: ptp.TimeOf(epoch + int64(now)), Bounded: true, Bound: 297, ReadBound: 200, State: status.Locked,
			Grandmaster: ptp.ClockIdentity{7: 9}, Timescale: timescale, WorstCase: 297 + ptp.SpanOf(toSource),
		}
		other := own
		other.Domain, other.Time = 20, ptp.TimeOf(epoch+day+int64(now))
		forecasts := forecast.Set{At: now, Times: []forecast.Time{own, own, other}, Clocks: []localclock.Line{{Name: "/dev/ptp3", Time: ptp.TimeOf(int64(now))}}}
		if change != nil {
			change(&forecasts)
		}
		published, err := d.Publish(&forecasts)
		if err != nil {
			t.Fatal(err)
		}
		if published {
			return
		}
	}
}

func buildReader(t testing.TB) string {
	program := filepath.Join(t.TempDir(), "reader")
	build := exec.Command("gcc", "-O2", "-std=c99", "-D_POSIX_C_SOURCE=200809L", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror",
		"-I../include", "-o", program, "testdata/reader.c")
	if output, err := build.CombinedOutput(); errors.Is(err, exec.ErrNotFound) {
		t.Skip("needs gcc")
	} else if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return program
}

func run(t testing.TB, program string, args ...any) string {
	output, err := exec.Command(program, strings.Fields(fmt.Sprintln(args...))...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(output)
}

// reader asks for a time: "now", or that of a "hardware" or "system" timestamp from so far ahead. Domain -1 is the node.
type reader func(path string, domain int, what string, ahead time.Duration) (Reading, error)

func readInGo(path string, domain int, what string, ahead time.Duration) (Reading, error) {
	open := Open
	if domain >= 0 {
		open = func(path string) (*Clock, error) { return OpenDomain(path, ptp.Domain(domain)) }
	}
	clock, err := open(path)
	if err != nil {
		return Reading{}, err
	}
	defer clock.Close()
	switch what {
	case "hardware":
		return clock.FromHardware(3, int64(phc.Monotonic().Add(ahead)))
	case "system":
		return clock.FromSystem(time.Now().Add(ahead))
	}
	return clock.Now(), nil
}

func readInC(t *testing.T) reader {
	program := buildReader(t)
	return func(path string, domain int, what string, ahead time.Duration) (r Reading, err error) {
		output := run(t, program, path, domain, what, int64(ahead))
		var errno unix.Errno
		if _, err := fmt.Sscanf(output, "error %d", &errno); err == nil {
			return r, map[unix.Errno]error{
				unix.ERANGE: ErrOutOfRange, unix.ENODEV: ErrUnknownClock, unix.ENOENT: os.ErrNotExist, unix.EINVAL: timefile.ErrForeign,
				unix.ENXIO: errors.New("no domain"), unix.EPROTO: errors.New("version"),
			}[errno]
		}
		var record timefile.Time
		_, err = fmt.Sscan(output, &r.Time, &r.Earliest, &r.Latest, &record.State, &r.Discontinuities, &r.Grandmaster[7],
			&record.UTCOffset, &record.Leap, &record.Flags, &record.Source, &r.ErrorBound, &r.WorstCase, &r.Alarm)
		r.State, r.Timescale = record.State.Name(), record.Timescale()
		return r, err
	}
}

func TestTheGoPackage(t *testing.T) { testReader(t, readInGo) }
func TestTheCHeader(t *testing.T)   { testReader(t, readInC(t)) }

func testReader(t *testing.T, read reader) {
	d := startDaemon(t)
	expect := func(domain int, what string, ahead time.Duration, offset int64, state status.State, least, most time.Duration) {
		t.Helper()
		before := int64(phc.Monotonic().Add(ahead)) + offset
		r, err := read(d.path, domain, what, ahead)
		after := int64(phc.Monotonic().Add(ahead)) + offset
		bound := time.Duration(r.Latest-r.Earliest) / 2
		if err != nil || r.Latest < before || r.Earliest > after || r.State != state || bound < least || bound > most ||
			r.Timescale != timescale || r.Grandmaster[7] != 9 || r.Discontinuities != 0 ||
			r.ErrorBound != time.Duration(r.Time-r.Earliest) || r.WorstCase != r.ErrorBound+toSource || r.Alarm {
			t.Errorf("%s in domain %d: %+v, bound %v, %v; want %d to %d", what, domain, r, bound, err, before, after)
		}
	}
	refused := func(path string, domain int, what string, ahead time.Duration, words string) {
		t.Helper()
		if r, err := read(path, domain, what, ahead); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("want %q: %+v, %v", words, r, err)
		}
	}
	if r, err := read(d.path, -1, "now", 0); err != nil || r.Bounded() || r.State != Stale {
		t.Errorf("before the first publication: %+v, %v", r, err)
	}

	// A daemon that died 5 s ago has been stale for half of that.
	d.age = 5 * time.Second
	d.publish(t, nil)
	expect(-1, "now", 0, epoch, Stale, 250*time.Microsecond, 750*time.Microsecond)
	// Each bound has its own growth.
	d.age = time.Second
	d.publish(t, func(f *forecast.Set) {
		f.Times[0].Growth = ptp.PPM
		f.Times[0].WorstCaseGrowth = 30 * ptp.PPM
		f.Times[0].Alarm = true
	})
	if r, err := read(d.path, -1, "now", 0); err != nil || r.ErrorBound < 1300 || r.WorstCase-r.ErrorBound < 29*time.Microsecond || !r.Alarm {
		t.Errorf("a second after a record with an alarm: %+v, %v", r, err)
	}
	d.age = 0
	for _, c := range []struct {
		domain      int
		what        string
		ahead       time.Duration
		offset      int64
		least, most time.Duration
	}{
		{-1, "now", 0, epoch, 300, 301}, {0, "now", 0, epoch, 300, 301}, {20, "now", 0, epoch + day, 300, 301},
		{20, "hardware", -time.Millisecond, epoch + day, 103, 203},
		{-1, "system", -100 * time.Millisecond, epoch, 50 * time.Microsecond, time.Second},
	} {
		d.publish(t, nil)
		expect(c.domain, c.what, c.ahead, c.offset, status.Locked, c.least, c.most)
	}
	refused(d.path, 5, "now", 0, "no domain")
	for _, what := range []string{"hardware", "system"} {
		refused(d.path, -1, what, -2*time.Second, "over a second old")
		refused(d.path, -1, what, 30*time.Second, "lies ahead")
	}
	d.publish(t, func(f *forecast.Set) { f.Clocks[0].Steps = 1 })
	refused(d.path, -1, "hardware", -900*time.Millisecond, "stepped")
	d.publish(t, func(f *forecast.Set) {
		f.Clocks = nil
		f.Times[0] = forecast.Time{Time: ptp.TimeOf(day), State: status.Freerun}
	})
	refused(d.path, -1, "hardware", 0, "does not use")
	if r, err := read(d.path, -1, "now", 0); err != nil || r.Bounded() || r.State != status.Freerun || r.Discontinuities != 1 ||
		r.ErrorBound != Unbounded || r.WorstCase != Unbounded {
		t.Errorf("with no time: %+v, %v", r, err)
	}

	other := filepath.Join(t.TempDir(), "other")
	refused(other, -1, "now", 0, "")
	later, _ := os.ReadFile(d.path)
	binary.NativeEndian.PutUint32(later[8:], timefile.Version+1)
	for words, data := range map[string][]byte{"not gptpd's": later[:100], "time file": make([]byte, timefile.Size), "version": later} {
		if err := os.WriteFile(other, data, 0o600); err != nil {
			t.Fatal(err)
		}
		refused(other, -1, "now", 0, words)
	}
}

// A file that 0.2.0 wrote must always be read alike, and has no worst case. Its clock was at 1 ns, and its record lasts for a century.
func TestVersion1(t *testing.T) {
	const secondCopy, record = 6400, 6400 + 64
	data := make([]byte, 12736)
	for offset, word := range map[int]uint64{0: 0x656d697470747067, record: 1, record + 8: 1e18, record + 24: 70, record + 48: 3e18, record + 72: 4} {
		binary.NativeEndian.PutUint64(data[offset:], word)
	}
	for offset, word := range map[int]uint32{8: 1, 12: 7, secondCopy: 1} {
		binary.NativeEndian.PutUint32(data[offset:], word)
	}
	data[record+88] = 4
	path := filepath.Join(t.TempDir(), "time")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, read := range []reader{readInGo, readInC(t)} {
		before := int64(phc.Monotonic())
		r, err := read(path, -1, "now", 0)
		if elapsed := r.Time - 1e18; err != nil || elapsed < before-1 || elapsed > int64(phc.Monotonic()) || r.Latest-r.Time != 70 ||
			r.State != status.Holdover || r.Discontinuities != 4 || r.ErrorBound != 70 || r.WorstCase != Unbounded || r.Alarm {
			t.Errorf("%+v, %v", r, err)
		}
	}
}

// Programs that were built for 0.2.0 find each of their fields at these offsets, with the same meaning.
func TestWhatReadersOf020Read(t *testing.T) {
	d := startDaemon(t)
	var at ptp.Mono
	d.publish(t, func(f *forecast.Set) {
		at = f.At
		own := &f.Times[0]
		own.Rate, own.Growth, own.WorstCaseGrowth, own.Alarm, own.Domain = 0.25, 0.5, 1, true, 6
	})
	data, err := os.ReadFile(d.path)
	if err != nil || len(data) != 12736 {
		t.Fatal(len(data), err)
	}
	const secondCopy, record, recordSize, clock = 6400, 6400 + 64, 128, 6400 + 64 + 33*128
	for offset, want := range map[int]any{
		0: uint64(0x656d697470747067), 8: uint32(1), 12: uint32(1), secondCopy: [2]uint32{3, 1},
		record: at, record + 8: epoch + int64(at), record + 16: 0.25, record + 24: int64(300), record + 32: 0.5, record + 40: int64(200),
		record + 48: at.Add(publish.Life), record + 56: [3]int64{}, record + 80: [8]byte{7: 9}, record + 88: [4]int8{3, 6, 5, -1},
		record + 92: int16(37), record + 94: uint8(0x20), record + 2*recordSize + 89: uint8(20), clock: [3]ptp.Mono{3, at, at},
	} {
		encoded, err := binary.Append(nil, binary.NativeEndian, want)
		if got := data[offset : offset+len(encoded)]; err != nil || !bytes.Equal(got, encoded) {
			t.Errorf("offset %d has %x, want %x; %v", offset, got, encoded, err)
		}
	}
}

func TestTimeGoesForwardWhileItIsCorrected(t *testing.T) {
	d := startDaemon(t)
	d.publish(t, nil)
	program := buildReader(t)
	clock, err := Open(d.path)
	if err != nil {
		t.Fatal(err)
	}
	defer clock.Close()
	var readers sync.WaitGroup
	done := make(chan struct{})
	readers.Go(func() {
		defer close(done)
		var back, changes int
		if _, err := fmt.Sscan(run(t, program, d.path, -1, "watch", 400), &back, &changes); err != nil || back > 0 || changes == 0 {
			t.Errorf("in C the time went back %d times in %d changes; %v", back, changes, err)
		}
	})
	running := func() bool {
		select {
		case <-done:
			return false
		default:
			return true
		}
	}
	readers.Go(func() {
		for last := clock.Now(); running(); {
			now := clock.Now()
			if now.Time < last.Time || now.Discontinuities > 0 || now.Time < now.Earliest || now.Time > now.Latest {
				t.Errorf("%+v after %+v", now, last)
				return
			}
			last = now
		}
	})
	for i := 0; running(); i++ {
		d.publish(t, func(f *forecast.Set) {
			f.Times[0].Time = f.Times[0].Time.Add(ptp.Span(rand.IntN(15000)))
			f.Times[0].Grandmaster[7] = byte(i)
		})
		if i%10 == 0 {
			runtime.GC() // it signals the reader, and scans its stack
		}
		time.Sleep(time.Millisecond)
	}
	readers.Wait()
}

func openForBenchmark(t testing.TB) *Clock {
	d := startDaemon(t)
	d.publish(t, nil)
	clock, err := Open(d.path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = clock.Close() })
	return clock
}

func TestReadingAllocatesNothing(t *testing.T) {
	clock := openForBenchmark(t)
	if allocations := testing.AllocsPerRun(100, func() {
		clock.Now()
		_, _ = clock.FromHardware(3, 0)
		_, _ = clock.FromSystem(time.Now())
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkNow(b *testing.B) {
	clock := openForBenchmark(b)
	for b.Loop() {
		clock.Now()
	}
}

func BenchmarkTimeNow(b *testing.B) {
	for b.Loop() {
		time.Now()
	}
}

func BenchmarkC(b *testing.B) {
	d := startDaemon(b)
	d.publish(b, nil)
	program := buildReader(b)
	var ours, plain float64
	for b.Loop() {
		if _, err := fmt.Sscan(run(b, program, d.path, -1, "bench"), &ours, &plain); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours, "ns/gptpd_now")
	b.ReportMetric(plain, "ns/clock_gettime")
}
