package publish

import (
	"encoding/binary"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/localclock"
	"gptpd/internal/serve/timefile"
	"gptpd/ptp"
	"gptpd/status"
)

const epoch = 1797759037e9

func locked(at ptp.Mono, off ptp.Span) forecast.Time {
	return forecast.Time{
		Time: ptp.TimeOf(epoch + int64(at)).Add(off), Bounded: true, Bound: 100, Growth: 10 * ptp.PPB, State: status.Locked,
		WorstCase: 400, WorstCaseGrowth: 20 * ptp.PPB,
		Timescale: status.Timescale{TAI: true, UTCOffset: 37},
	}
}

func timeAt(record *timefile.Time, at ptp.Mono) int64 {
	return record.Estimate(at) + int64(record.LeadAt(at))
}

func TestTimeNeverGoesBackBetweenDiscontinuities(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var record timefile.Time
	now := ptp.Mono(1e9)
	for i := range 20000 {
		size := math.Pow(10, float64(i/500%4))
		forecast := locked(now, ptp.Span(random.Float64()*size*10))
		forecast.Rate = ptp.Rate(random.Float64()*size) * 10 * ptp.PPB
		next := Succeed(&record, now, &forecast)
		if next.Discontinuities != 0 {
			t.Fatalf("record %d counts a discontinuity", i)
		}
		for _, late := range []time.Duration{0, time.Duration(random.Int64N(int64(overlap))), overlap} {
			if at := now.Add(late); i > 0 && timeAt(&next, at) < timeAt(&record, at) {
				t.Fatalf("record %d, put in use %v late, goes back by %d ns", i, late, timeAt(&record, at)-timeAt(&next, at))
			}
		}
		if at := next.LeadEnd - 4096; timeAt(&next, at+2) < timeAt(&next, at) {
			t.Fatalf("record %d goes back in its slew", i)
		}
		record = next
		now = now.Add(125 * time.Millisecond)
		if lead := record.LeadAt(now); lead != 0 {
			t.Fatalf("record %d has %v of its lead left when it is replaced", i, lead)
		}
	}
}

func TestAJumpIsCountedUnlessTheBoundAllowedForIt(t *testing.T) {
	for _, c := range []struct {
		bound, move ptp.Span
		want        uint64
	}{{100, -15e3, 0}, {100, -30e3, 1}, {100, 30e3, 1}, {500e3, -400e3, 0}, {5e9, -2e6, 1}, {100, -37e9, 1}} {
		before, after := locked(1e9, 0), locked(2e9, c.move)
		before.Bound = c.bound
		first := Succeed(&timefile.Time{}, 1e9, &before)
		if next := Succeed(&first, 2e9, &after); next.Discontinuities != c.want || (c.want > 0 && next.Lead != 0) {
			t.Errorf("%+v: %+v", c, next)
		}
	}
}

func TestTheTimeRunsOnWhileTheNodeHasNoClock(t *testing.T) {
	var record timefile.Time
	for i, line := range []forecast.Time{locked(1e9, 0), {}, {}, locked(4e9, 0)} {
		now := ptp.Mono(i+1) * 1e9
		record = Succeed(&record, now, &line)
		if record.Discontinuities > 0 || (record.Bound >= 0) != line.Bounded || record.Time != epoch+int64(now) {
			t.Errorf("record %d: %+v", i, record)
		}
	}
}

func TestAnUnlimitedWorstCaseIsNone(t *testing.T) {
	forecast := locked(1e9, 0)
	forecast.WorstCase = budget.Unlimited
	if record := Succeed(&timefile.Time{}, 1e9, &forecast); record.WorstCaseAt(1e9) != timefile.Unbounded || record.BoundAt(1e9) != 103 {
		t.Errorf("%+v", record)
	}
}

type rig struct {
	*Writer
	now  ptp.Mono
	path string
}

func newRig(t *testing.T) *rig {
	r := &rig{now: 1e9, path: filepath.Join(t.TempDir(), "gptpd", "time")}
	r.open(t)
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *rig) open(t *testing.T) {
	t.Helper()
	var err error
	if r.Writer, err = Open(r.path, func() ptp.Mono { return r.now }); err != nil {
		t.Fatal(err)
	}
}

func (r *rig) publish(off ptp.Span) error {
	r.now += 1e9
	_, err := r.Publish(&forecast.Set{At: r.now, Times: []forecast.Time{locked(r.now, off)}})
	return err
}

func (r *rig) current() *timefile.Time {
	data, _ := r.file.Current()
	return &data.Times[0]
}

func TestTheFileIsForAllToReadAndForOneDaemonToWrite(t *testing.T) {
	defer unix.Umask(unix.Umask(0o077))
	r := newRig(t)
	for path, want := range map[string]os.FileMode{r.path: fileMode, filepath.Dir(r.path): directoryMode} {
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != want {
			t.Errorf("%s: %v, %v", path, info.Mode(), err)
		}
	}
	if err := errors.Join(r.publish(0), r.publish(5e6)); err != nil {
		t.Fatal(err)
	}
	before := *r.current()
	if _, err := Open(r.path, nil); err == nil || !strings.Contains(err.Error(), "another daemon") || *r.current() != before {
		t.Errorf("a second daemon got %v", err)
	}

	// A restart carries on the count and the order of time, even while a reader holds a lock.
	r.Withdraw()
	r.Close()
	reader, err := os.Open(r.path)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	if err := unix.FcntlFlock(reader.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK}); err != nil {
		t.Fatal(err)
	}
	r.open(t)
	if r.current().Expires != r.now {
		t.Error("closing left the time fresh")
	}
	if err := r.publish(5e6 - 300); err != nil || r.current().Discontinuities != 1 || r.current().Lead < 300 {
		t.Errorf("%+v, %v", r.current(), err)
	}
}

func TestAnotherFileIsLeftAlone(t *testing.T) {
	for _, text := range []string{"notes", strings.Repeat("x", timefile.Size)} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := Open(path, nil)
		after, _ := os.ReadFile(path)
		if info, _ := os.Stat(path); err == nil || string(after) != text || info.Mode().Perm() != 0o600 {
			t.Errorf("error %v, mode %v", err, info.Mode())
		}
	}
}

func TestATruncatedFileIsAnErrorAndNoCrash(t *testing.T) {
	r := newRig(t)
	if err := os.Truncate(r.path, 0); err != nil {
		t.Fatal(err)
	}
	if err := r.publish(0); !errors.Is(err, errTruncated) {
		t.Error(err)
	}
}

func TestAWriterThatWasHeldUpPublishesNothing(t *testing.T) {
	r := newRig(t)
	published, err := r.Publish(&forecast.Set{At: r.now.Add(-overlap), Times: []forecast.Time{locked(r.now, 0)}})
	if err != nil || published || r.file.Sequence != 0 {
		t.Errorf("the sequence is %d, %v", r.file.Sequence, err)
	}
}

func TestPublishingAllocatesNothing(t *testing.T) {
	r := newRig(t)
	forecasts := forecast.Set{At: r.now, Times: make([]forecast.Time, 3), Clocks: []localclock.Line{{Name: "/dev/ptp0"}, {Name: "software"}}}
	if allocations := testing.AllocsPerRun(10, func() { _, _ = r.Publish(&forecasts) }); allocations > 0 || r.file.Sequence != 11 {
		t.Errorf("%v allocations in %d publications", allocations, r.file.Sequence)
	}
}

// The offsets are those of fbclock.h in facebook/time.
func TestFBClockLayout(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fbclock_data_v2")
	f, err := OpenFBClock(path)
	if err != nil {
		t.Fatal(err)
	}
	expect := func(size int, want map[int]int64) {
		t.Helper()
		data, err := os.ReadFile(path)
		if err != nil || len(data) != 128 {
			t.Fatal(len(data), err)
		}
		for offset, value := range want {
			got := int64(binary.NativeEndian.Uint64(data[offset:]))
			switch size {
			case 4:
				got = int64(binary.NativeEndian.Uint32(data[offset:]))
			case 2:
				got = int64(binary.NativeEndian.Uint16(data[offset:]))
			}
			if got != value {
				t.Errorf("offset %d has %d, want %d", offset, got, value)
			}
		}
	}
	publish := func(at ptp.Mono, offset int16, leap int8) {
		forecast := locked(at, 0)
		forecast.Rate = -1234.4 * ptp.PPB
		forecast.Timescale = status.Timescale{TAI: true, UTCOffset: offset, Leap: leap}
		if err := f.Publish(at, &forecast); err != nil {
			t.Fatal(err)
		}
	}
	publish(5e9, 37, 0)
	expect(8, map[int]int64{0: 2, 8: epoch + 5e9, 24: 0, 40: epoch + 5e9, 48: 5e9, 56: -1234, 64: 0})
	expect(4, map[int]int64{16: 608, 20: 0, 36: unix.CLOCK_MONOTONIC_RAW})
	expect(2, map[int]int64{32: 37, 34: 37})

	// The smear outlasts the announcement.
	const midnight = 1797811200 + 37
	publish(3*3600e9, 37, 1)
	publish(15*3600e9, 38, 0)
	expect(8, map[int]int64{24: midnight})
	expect(2, map[int]int64{32: 37, 34: 38})
	publish(40*3600e9, 38, 0)
	expect(2, map[int]int64{32: 38, 34: 38})

	f.Withdraw()
	f.Close()
	expect(4, map[int]int64{16: math.MaxUint32})
}
