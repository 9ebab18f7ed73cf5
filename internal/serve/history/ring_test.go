package history

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
	"gptpd/status"
)

// flash is a disk in memory.
type flash struct {
	data []byte
	// capacity is the most that it holds, if not 0.
	capacity int
	// before, if set, is called before each write.
	before func(offset int64)
	writes int
	err    error
}

func (f *flash) ReadAt(p []byte, offset int64) (int, error) {
	return bytes.NewReader(f.data).ReadAt(p, offset)
}
func (f *flash) Flush() error { return nil }

func (f *flash) Truncate(size int64) error {
	f.data = f.data[:size]
	return nil
}

func (f *flash) WriteAt(p []byte, offset int64) (int, error) {
	end := int(offset) + len(p)
	switch {
	case f.err != nil:
		return 0, f.err
	case f.capacity != 0 && end > f.capacity:
		return 0, syscall.ENOSPC
	case offset%pageSize != 0 || len(p) != pageSize:
		return 0, io.ErrShortWrite
	case f.before != nil:
		f.before(offset)
	}
	f.writes++
	f.data = append(f.data, make([]byte, max(end-len(f.data), 0))...)
	return copy(f.data[offset:], p), nil
}

// station writes the seconds of an end station. Each has its number as its uptime.
type station struct {
	flash
	ring    ring
	encoder encoder
	run     Run
	next    int
	random  *rand.Rand
	// noise is the size of its offsets, and dress adds to each second.
	noise ptp.Span
	dress func(*Second)
}

func newStation(t *testing.T, size int64) *station {
	s := &station{random: rand.New(rand.NewPCG(1, 2)), noise: 5, dress: func(*Second) {}}
	s.restart(t, size)
	return s
}

func (s *station) restart(t *testing.T, size int64) {
	t.Helper()
	s.ring = ring{disk: &s.flash, limit: slotsIn(size)}
	s.run = Run{Boot: math.MaxUint64 / 3, Started: time.Duration(s.next) * time.Second, Identity: ptp.IdentityOf(ptp.MAC{0xfe, 1, 2, 3, 4, 5}), Release: "0.3.0"}
	if err := s.ring.load(int64(len(s.data))); err != nil {
		t.Fatal(err)
	}
}

func (s *station) second() Second {
	figures := func() Figures {
		bound := s.noise * ptp.Span(8+s.random.Float64())
		return Figures{status.Locked, s.noise * ptp.Span(s.random.NormFloat64()), bound, bound + 500}
	}
	date := time.Unix(1_800_000_000+int64(s.next), 0)
	second := Second{
		Uptime: time.Duration(s.next) * time.Second, Length: time.Second, Date: date, Network: date.Add(time.Duration(s.next) * 50 * time.Microsecond),
		Grandmaster: ptp.IdentityOf(ptp.MAC{0xfe, 9, 8, 7, 6, 5}), StepsRemoved: 3, Source: "port enp3s0f1", Syncs: 7 + s.random.IntN(3),
		HasOffset: true, Last: figures(), Worst: figures(),
	}
	s.next++
	s.dress(&second)
	return second
}

func (s *station) write() error {
	seconds := make([]Second, 8)
	for i := range seconds {
		seconds[i] = s.second()
	}
	return s.ring.append(&s.encoder, &s.run, seconds)
}

func (s *station) live(t *testing.T, length time.Duration) {
	t.Helper()
	for range length / (8 * time.Second) {
		if err := s.write(); err != nil {
			t.Fatal(err)
		}
	}
}

func numbersIn(t *testing.T, data []byte) (numbers []int) {
	t.Helper()
	h, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	for s := range h.Seconds() {
		numbers = append(numbers, int(s.Uptime/time.Second))
	}
	return numbers
}

// held counts the seconds in the file, which must be the newest with none missing.
func (s *station) held(t *testing.T) int {
	t.Helper()
	numbers := numbersIn(t, s.data)
	for i, number := range numbers {
		if number != s.next-len(numbers)+i {
			t.Fatalf("second %d of %d is number %d, and %d were written", i, len(numbers), number, s.next)
		}
	}
	return len(numbers)
}

func sensors(count int) func(*Second) {
	return func(s *Second) {
		for i := range count {
			mac := ptp.MAC{0xbc, 0x0f, 0xa7, 0, 1, byte(i)}
			subject := gauge.Subject{Kind: gauge.Sensor, Interface: "eth1", Identity: ptp.PortIdentity{Clock: ptp.IdentityOf(mac), Port: 1}}
			offset := 40 * s.Last.Offset
			s.Gauges = append(s.Gauges, Gauge{Subject: subject, MAC: mac, Method: "management", Offset: offset, Worst: offset, Age: time.Duration(offset.Abs()) * time.Millisecond})
		}
	}
}

func TestTheDefaultSizeHoldsDays(t *testing.T) {
	const part = 64 // of the size and of the days, which keeps the test short
	for _, c := range []struct {
		name  string
		noise ptp.Span
		dress func(*Second)
		days  float64
	}{
		{"hardware timestamps", 5, sensors(0), 6},
		{"software timestamps", 5000, sensors(0), 5},
		{"a standing alarm", 5, func(s *Second) { s.Alarms = []status.Alarm{{Name: "clock_failed", Text: strings.Repeat("x", 200)}} }, 3},
		{"four sensors", 5, sensors(4), 2},
	} {
		s := newStation(t, 16<<20/part)
		s.noise, s.dress = c.noise, c.dress
		s.live(t, 10*24*time.Hour/part)
		days := float64(s.held(t)) * part / (24 * 3600)
		t.Logf("%s: %.1f days, %.2f writes in 8 s", c.name, days, float64(s.writes)*8/float64(s.next))
		if days < c.days || len(s.data) != 16<<20/part || s.writes > s.next/8*5/4 {
			t.Errorf("with %s, %d bytes hold a part of %.1f days, and %d seconds took %d writes", c.name, len(s.data), days, s.next, s.writes)
		}
	}
}

// The power goes during each write in turn, and takes the whole block with it.
func TestAPowerCutDamagesNothingOlder(t *testing.T) {
	s := newStation(t, 6*pageSize)
	s.live(t, 8*time.Second)
	for round := range 130 {
		safe := numbersIn(t, s.data)
		// The oldest page is due to go anyway.
		safe = safe[max(len(safe)-300, 0):]
		s.before = func(offset int64) {
			torn := slices.Concat(s.data, make([]byte, pageSize))
			copy(torn[offset:], bytes.Repeat([]byte{0xff}, pageSize))
			left := numbersIn(t, torn)
			if at := slices.Index(left, safe[0]); at < 0 || len(left)-at < len(safe) || !slices.Equal(left[at:at+len(safe)], safe) {
				t.Fatalf("a cut in write %d loses some of the seconds from %d to %d", s.writes, safe[0], safe[len(safe)-1])
			}
		}
		s.live(t, 8*time.Second)
		if round%7 == 0 {
			s.restart(t, 6*pageSize)
		}
	}
}

func TestARestartAfterATornWriteKeepsTheRest(t *testing.T) {
	for writes := 2; writes < 50; writes += 3 {
		s := newStation(t, 1<<20)
		s.live(t, time.Duration(writes)*8*time.Second)
		copy(s.data[s.ring.held.offset()+100:], bytes.Repeat([]byte{0xff}, pageSize-100))
		before := numbersIn(t, s.data)
		s.restart(t, 1<<20)
		s.live(t, 400*time.Second)
		if after := numbersIn(t, s.data); len(before) < 8*(writes-1) || len(after) != len(before)+400 || !slices.IsSorted(after) {
			t.Fatalf("of %d writes, %d seconds were left, and after 400 more there are %d", writes, len(before), len(after))
		}
	}
}

func TestRestartsDoNotUseUpTheRing(t *testing.T) {
	s := newStation(t, 1<<20)
	for range 100 {
		s.live(t, 8*time.Second)
		s.restart(t, 1<<20)
	}
	if s.held(t) != 800 || len(s.data) > 8*pageSize {
		t.Errorf("100 short runs take %d bytes", len(s.data))
	}
}

func TestANewSizeKeepsTheNewest(t *testing.T) {
	s := newStation(t, 32*pageSize)
	s.live(t, 2*time.Hour)
	whole := s.held(t)
	s.restart(t, 16*pageSize+100)
	if half := s.held(t); len(s.data) != 16*pageSize || half < whole*2/5 {
		t.Errorf("%d bytes keep %d of %d seconds", len(s.data), half, whole)
	}
	s.live(t, 10*time.Minute)
	half := s.held(t)
	s.ring.limit = 64
	s.live(t, time.Hour)
	if grown := s.held(t); grown != half+3600 {
		t.Errorf("with more room, %d seconds and an hour make %d", half, grown)
	}
}

func TestAFullDiskShortensTheHistory(t *testing.T) {
	s := newStation(t, 1<<20)
	s.capacity = 8 * pageSize
	s.live(t, time.Hour)
	short := s.held(t)
	if !errors.Is(s.ring.stunted, syscall.ENOSPC) || short < 600 {
		t.Errorf("a full disk leaves %d seconds, and the reason %v", short, s.ring.stunted)
	}
	s.capacity = 0
	s.live(t, time.Hour)
	if s.ring.stunted != nil || s.held(t) < short+3000 {
		t.Errorf("with room again it has %d seconds, and the reason %v", s.held(t), s.ring.stunted)
	}
}

func TestAFailingDiskLeavesAGap(t *testing.T) {
	s := newStation(t, 1<<20)
	s.live(t, 10*time.Minute)
	s.err = syscall.EIO
	for range 100 {
		if err := s.write(); !errors.Is(err, syscall.EIO) {
			t.Fatalf("a write gave %v", err)
		}
	}
	s.err = nil
	s.live(t, 10*time.Minute)
	h, _ := Parse(s.data)
	if all := h.Stretches; len(all) != 2 || all[0].From != 0 || all[0].Until != 10*time.Minute || all[0].Before(all[1]) != Unrecorded || all[1].From > 1400*time.Second {
		t.Errorf("there are %d stretches, and the first is %+v", len(all), all[0])
	}
}

func TestASecondMayBeLongerThanAPage(t *testing.T) {
	s := newStation(t, 1<<20)
	long := strings.Repeat("é", 3000)
	s.dress = func(second *Second) {
		sensors(256)(second)
		second.Source, second.Reason, second.Last.State, second.Worst.State = long, "r"+long, status.State("l"+long), status.State("w"+long)
		second.Events = []Event{{Kind: "k" + long, Interface: "i" + long, Text: "t" + long}}
	}
	s.live(t, 8*time.Second)
	h, _ := Parse(s.data)
	for second := range h.Seconds() {
		if len(second.Gauges) != 256 || second.Gauges[255].MAC[5] != 255 || len(second.Events) != 1 || second.Partial {
			t.Fatalf("a second has %d gauges and %d events", len(second.Gauges), len(second.Events))
		}
	}
	clear(s.data[pageSize : 2*pageSize])
	h, _ = Parse(s.data)
	if first := slices.Collect(h.Seconds())[0]; s.held(t) != 8 || !first.Partial {
		t.Errorf("a second with %d of its gauges is not marked", len(first.Gauges))
	}
}

func TestALaterReleaseMayAddToTheFormat(t *testing.T) {
	s := newStation(t, 1<<20)
	second := s.second()
	s.encoder.add(&s.run, &second, 0, pageSize)
	// A record of kind 200 with one field, and then a second that is 1 s later and has a field number 40.
	added := []byte{200, 1, 2, byte(secondRecord), 0x81, 0x80, 0x80, 0x80, 0x80, 0x20, 0xd0, 0x0f, 2}
	if numbers := numbersIn(t, appendFrame(nil, 1, 0, append(s.encoder.records, added...))); !slices.Equal(numbers, []int{0, 1}) {
		t.Errorf("it has the seconds %v", numbers)
	}
}

func TestAnUnlimitedBoundReadsAsNone(t *testing.T) {
	var d decoder
	d.texts = []string{""}
	if got := d.figures(0, 0, packBound(30), packBound(budget.Unlimited)); got != (Figures{ErrorBound: 30}) {
		t.Errorf("got %+v", got)
	}
}

func TestSpansKeepTheirSizeAndBoundsNeverShrink(t *testing.T) {
	for _, span := range []ptp.Span{0, 0.01, -0.26, 33e9 + 0.5, 1e14, -1.8e18, 4.6e18} {
		step := max(0.1, span.Abs()/1e11)
		offset, bound := unpackSpan(packOffset(span)), unpackSpan(packBound(span.Abs()))
		if (offset-span).Abs() > step/2 || bound < span.Abs() || bound > span.Abs()+step {
			t.Errorf("%g is stored as the offset %g and the bound %g", span, offset, bound)
		}
	}
}
