package sysclock

import (
	"fmt"
	"math"
	"math/bits"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// reading is the system clock at one instant.
type reading struct {
	at ptp.Mono
	// tai is CLOCK_TAI, which unlike CLOCK_REALTIME runs on through a leap second.
	tai ptp.Time
	// window is the length of the interval, centred on at, in which tai was read.
	window time.Duration

	taiOffset int16 // CLOCK_TAI minus CLOCK_REALTIME, in seconds
	frequency ptp.Rate
	leap      int8
	// looped is true while some program has the kernel's own phase-locked loop on.
	looped bool
}

// utc is CLOCK_REALTIME.
func (r reading) utc() ptp.Time { return shift(r.tai, -r.taiOffset) }

// shift adds whole seconds.
func shift(t ptp.Time, seconds int16) ptp.Time {
	return t.Add(ptp.SpanOf(time.Duration(seconds) * time.Second))
}

// adjustment is everything that is set on the system clock at once.
type adjustment struct {
	step      time.Duration
	frequency ptp.Rate
	taiOffset int16
	leap      int8
	// synchronised clears STA_UNSYNC, and vouches for the clock to within bound.
	synchronised bool
	bound        ptp.Span
	// seize first cancels whatever correction another program left the kernel making.
	seize bool
}

// clock is the system clock. Tests have their own.
type clock interface {
	read() (reading, error)
	adjust(adjustment) error
}

// kernel is the real system clock.
type kernel struct{}

// timex is struct __kernel_timex. The one in x/sys has 32-bit seconds on 32-bit machines.
type timex struct {
	modes, _                         uint32
	offset, freq, maxerror, esterror int64
	status, _                        int32
	constant                         int64
	_                                [2]int64
	seconds, nanoseconds, tick       int64
	_                                [8]int64
	tai                              int32
	_                                [11]int32
}

// The system calls that take 64-bit times have numbers of their own on 32-bit machines.
const sysGettime64, sysAdjtime64 = 403, 405

func call(native, wide uintptr) uintptr {
	if bits.UintSize == 32 {
		return wide
	}
	return native
}

func adjtime(t *timex) error {
	if _, _, errno := unix.RawSyscall(call(unix.SYS_CLOCK_ADJTIME, sysAdjtime64), unix.CLOCK_REALTIME, uintptr(unsafe.Pointer(t)), 0); errno != 0 {
		return errno
	}
	return nil
}

// gettime takes the same path for every clock, so that a bracket's delays cancel.
func gettime(id uintptr) int64 {
	var t [2]int64
	_, _, _ = unix.RawSyscall(call(unix.SYS_CLOCK_GETTIME, sysGettime64), id, uintptr(unsafe.Pointer(&t)), 0)
	return t[0]*1e9 + t[1]
}

const (
	// A tick is in microseconds per hundredth of a second, so each one adds tickRate.
	nominalTick = 10000
	tickRate    = 100 * ptp.PPM
	// freqUnit and maxFreq are the unit and the range of the kernel's fine adjustment.
	freqUnit = ptp.PPM / 65536
	maxFreq  = 500 * ptp.PPM
	// maxRate is the range of both together.
	maxRate = 1000 * tickRate
)

// splitRate uses the tick only for what the fine adjustment cannot reach.
func splitRate(rate ptp.Rate) (tick, freq int64) {
	var ticks float64
	if rate.Abs() > maxFreq {
		ticks = math.Round(float64(rate / tickRate))
	}
	return nominalTick + int64(ticks), int64(math.Round(float64((rate - ptp.Rate(ticks)*tickRate) / freqUnit)))
}

func joinRate(tick, freq int64) ptp.Rate {
	return ptp.Rate(tick-nominalTick)*tickRate + ptp.Rate(freq)*freqUnit
}

func (kernel) read() (reading, error) {
	var t timex
	if err := adjtime(&t); err != nil {
		return reading{}, fmt.Errorf("read the system clock's state: %w", err)
	}
	r := reading{
		window: math.MaxInt64, taiOffset: int16(t.tai), frequency: joinRate(t.tick, t.freq), looped: t.status&unix.STA_PLL != 0,
	}
	switch {
	case t.status&unix.STA_INS != 0:
		r.leap = 1
	case t.status&unix.STA_DEL != 0:
		r.leap = -1
	}
	before := gettime(unix.CLOCK_MONOTONIC_RAW)
	for range 4 {
		tai := gettime(unix.CLOCK_TAI)
		after := gettime(unix.CLOCK_MONOTONIC_RAW)
		if window := time.Duration(after - before); window < r.window {
			r.at, r.tai, r.window = ptp.Mono(before).Add(window/2), ptp.TimeOf(tai), window
		}
		before = after
	}
	return r, nil
}

func (kernel) adjust(a adjustment) error {
	calls := []timex{a.timex()}
	if a.seize {
		// The loop's offset can be cleared only while the loop is on.
		calls = []timex{
			{modes: unix.ADJ_OFFSET | unix.ADJ_STATUS, status: unix.STA_PLL | unix.STA_UNSYNC},
			{modes: unix.ADJ_OFFSET_SINGLESHOT},
			{modes: unix.ADJ_STATUS, status: unix.STA_UNSYNC},
			calls[0],
		}
	}
	for i := range calls {
		if err := adjtime(&calls[i]); err != nil {
			return fmt.Errorf("adjust the system clock: %w", err)
		}
	}
	return nil
}

func (a adjustment) timex() timex {
	const unknownError = 16 * time.Second // what the kernel counts up to
	t := timex{
		modes:    unix.ADJ_FREQUENCY | unix.ADJ_TICK | unix.ADJ_TAI | unix.ADJ_STATUS | unix.ADJ_MAXERROR | unix.ADJ_ESTERROR,
		constant: int64(a.taiOffset), status: unix.STA_UNSYNC, maxerror: unknownError.Microseconds(),
	}
	t.tick, t.freq = splitRate(a.frequency)
	if a.synchronised {
		t.status, t.maxerror = 0, min(a.bound.Duration().Microseconds()+1, t.maxerror)
	}
	t.esterror = t.maxerror
	switch {
	case a.leap > 0:
		t.status |= unix.STA_INS
	case a.leap < 0:
		t.status |= unix.STA_DEL
	}
	if a.step != 0 {
		t.modes |= unix.ADJ_SETOFFSET | unix.ADJ_NANO
		t.seconds, t.nanoseconds = int64(a.step/time.Second), int64(a.step%time.Second)
		if t.nanoseconds < 0 {
			t.seconds, t.nanoseconds = t.seconds-1, t.nanoseconds+1e9
		}
	}
	return t
}
