package publish

import (
	"math"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/internal/node/forecast"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// FBClockLife is how long Meta's library goes on using a record. It does not widen the bound meanwhile.
	FBClockLife = 10 * time.Second
	// fbclockSize has room for a second section, against CLOCK_REALTIME, which stays empty.
	fbclockSize = 2 * int(unsafe.Sizeof(fbclockSection{}))
	// fbclockNoBound makes the library answer with an error.
	fbclockNoBound = math.MaxUint32
	secondsPerDay  = 24 * 60 * 60
)

// fbclockSection is a section of version 2 of the layout that Meta's fbclock library reads.
type fbclockSection struct {
	// sequence is odd while the section is being written, and 0 until it first has been.
	sequence uint64
	// lastSync is what the library counts growth from.
	lastSync      int64
	bound, growth uint32
	// The library smears UTC from smearStart on, in seconds of TAI, between these offsets.
	smearStart                uint64
	offsetBefore, offsetAfter int16
	clockID                   uint32
	time                      int64
	anchor                    ptp.Mono
	ratePPB                   int64
}

// FBClock keeps a file for Meta's fbclock library.
type FBClock struct {
	shared  *shared
	section *fbclockSection
	// last is what was written last. It remembers a leap second for as long as that is smeared.
	last  fbclockSection
	doubt doubt
	// system reads the system clock.
	system func() time.Time
}

// OpenFBClock takes over the file at path.
func OpenFBClock(path string) (*FBClock, error) {
	s, err := openShared(path, fbclockSize)
	if err != nil {
		return nil, err
	}
	f := &FBClock{shared: s, section: (*fbclockSection)(unsafe.Pointer(&s.mapping[0])), system: time.Now}
	f.last = *f.section
	return f, nil
}

// Publish writes a forecast that holds for FBClockLife from now. After an error, the FBClock is good only for closing.
func (f *FBClock) Publish(now ptp.Mono, line *forecast.Time) error {
	next := &f.last
	tai, scale, doubt := asTAI(line.Time, line.Timescale, ptp.TimeOf(f.system().UnixNano()))
	f.doubt = noDoubt
	if line.Bounded {
		f.doubt = doubt
	}
	next.time = tai.Nanoseconds()
	next.lastSync = next.time
	next.anchor = now
	next.clockID = unix.CLOCK_MONOTONIC_RAW
	next.ratePPB = int64(math.Round(float64(line.Rate / ptp.PPB)))
	next.growth = 0
	next.bound = fbclockNoBound
	if line.Bounded && doubt == noDoubt {
		// Rounding the rate to whole ppb costs up to half of one.
		grown := ptp.SpanOf(FBClockLife) * ptp.Span(line.WorstCaseGrowth+ptp.PPB/2)
		// The library's users compare the windows of several hosts, so these must hold the source's time, asymmetry and all.
		next.bound = uint32(min(roundUp(line.WorstCase+grown)+roundings, fbclockNoBound))
	}
	next.noteLeap(scale)
	return f.store()
}

// noteLeap sets the offsets and the start of the smear.
func (s *fbclockSection) noteLeap(scale status.Timescale) {
	seconds := s.time / int64(time.Second)
	sinceLeap := seconds - int64(s.smearStart)
	expected := scale.UTCOffset == s.offsetBefore || scale.UTCOffset == s.offsetAfter
	switch {
	case s.offsetBefore != s.offsetAfter && expected && sinceLeap >= -1 && sinceLeap < secondsPerDay:
		// The smear is under way, whatever the flags say by now.
	case scale.Leap != 0:
		midnight := ((seconds-int64(scale.UTCOffset))/secondsPerDay + 1) * secondsPerDay
		s.smearStart = uint64(midnight + int64(scale.UTCOffset))
		s.offsetBefore = scale.UTCOffset
		s.offsetAfter = scale.UTCOffset + int16(scale.Leap)
	default:
		s.smearStart = 0
		s.offsetBefore = scale.UTCOffset
		s.offsetAfter = scale.UTCOffset
	}
}

func (f *FBClock) store() error {
	type words = [unsafe.Sizeof(fbclockSection{}) / unsafe.Sizeof(uint64(0))]uint64
	return f.shared.write(func() {
		from := (*words)(unsafe.Pointer(&f.last))
		to := (*words)(unsafe.Pointer(f.section))
		writing := f.section.sequence | 1
		atomic.StoreUint64(&f.section.sequence, writing)
		for i := 1; i < len(to); i++ {
			atomic.StoreUint64(&to[i], from[i])
		}
		atomic.StoreUint64(&f.section.sequence, writing+1)
	})
}

// Bound returns the bound that was written last, or 0 if there is none.
func (f *FBClock) Bound() ptp.Span {
	if f.last.bound == fbclockNoBound {
		return 0
	}
	return ptp.Span(f.last.bound)
}

// Withdraw makes the library answer with an error from now on.
func (f *FBClock) Withdraw() {
	f.last.bound = fbclockNoBound
	_ = f.store() // a truncated file has no readers left to tell
}

// Close lets go of the file, and leaves it as it is.
func (f *FBClock) Close() { f.shared.close() }
