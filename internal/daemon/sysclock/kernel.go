package sysclock

import (
	"fmt"
	"math"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/timex"
	"gptpd/ptp"
)

// reading is the system clock at one instant.
type reading struct {
	at ptp.Mono
	// tai is CLOCK_TAI, which unlike CLOCK_REALTIME runs on through a leap second.
	tai ptp.Time
	// window is the length of the interval, centred on at, in which tai was read.
	window time.Duration
	// coarse is CLOCK_MONOTONIC at the last tick, and epoch is CLOCK_REALTIME less that. Both are 0 if unknown.
	coarse, epoch int64

	taiOffset int16 // CLOCK_TAI minus CLOCK_REALTIME, in seconds
	frequency ptp.Rate
	leap      int8
	// spent is true if the kernel has made that leap, and only the flag is left.
	spent bool
	// looped is true while some program has the kernel's own phase-locked loop on.
	looped bool
}

// utc is CLOCK_REALTIME.
func (r reading) utc() ptp.Time { return shift(r.tai, -r.taiOffset) }

// epochOf returns a time that is whole seconds from the reading, less CLOCK_MONOTONIC. It is exact, so that it changes only when
// the clock is stepped. The seconds are taken from that time, as a leap second reaches the coarse clocks up to a tick late.
func (r reading) epochOf(served ptp.Time) ptp.Time {
	if r.coarse == 0 {
		return ptp.Time{}
	}
	seconds := time.Duration(served.Nanoseconds() - r.coarse - r.epoch).Round(time.Second)
	return ptp.TimeOf(r.epoch + int64(seconds))
}

// shift adds whole seconds.
func shift(t ptp.Time, seconds int16) ptp.Time {
	return t.Add(ptp.SpanOf(time.Duration(seconds) * time.Second))
}

// bounds are the two totals of a time's error budget. The kernel has them as esterror and maxerror.
type bounds struct{ errorBound, worstCase ptp.Span }

func (b bounds) plus(more ptp.Span) bounds { return bounds{b.errorBound + more, b.worstCase + more} }

// unknownError is the error that the kernel counts up to, and at which it takes the clock to be unsynchronised.
const unknownError = 16 * time.Second

// adjustment is everything that is set on the system clock at once.
type adjustment struct {
	step      time.Duration
	frequency ptp.Rate
	taiOffset int16
	// keepOffset leaves the TAI offset alone. Writing back the one that was read is
	// not the same: at a leap second the kernel changes it up to a tick after it says so.
	keepOffset bool
	leap       int8
	// synchronised clears STA_UNSYNC, and vouches for the clock to within bounds.
	synchronised bool
	bounds       bounds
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

const (
	// A tick is in microseconds per hundredth of a second, so each one adds tickRate.
	nominalTick = 10000
	tickRate    = 100 * ptp.PPM
	// maxFreq is the range of the kernel's fine adjustment.
	maxFreq = 500 * ptp.PPM
	// maxRate is the range of both together.
	maxRate = 1000 * tickRate
)

// splitRate uses the tick only for what the fine adjustment cannot reach.
func splitRate(rate ptp.Rate) (tick, freq int64) {
	var ticks float64
	if rate.Abs() > maxFreq {
		ticks = math.Round(float64(rate / tickRate))
	}
	return nominalTick + int64(ticks), int64(math.Round(float64((rate - ptp.Rate(ticks)*tickRate) / timex.FreqUnit)))
}

func joinRate(tick, freq int64) ptp.Rate {
	return ptp.Rate(tick-nominalTick)*tickRate + ptp.Rate(freq)*timex.FreqUnit
}

func (kernel) read() (reading, error) {
	var t timex.Timex
	state, err := timex.Adjust(unix.CLOCK_REALTIME, &t)
	if err != nil {
		return reading{}, fmt.Errorf("read the system clock's state: %w", err)
	}
	// A tick or a step in the middle of a reading leaves it with no epoch.
	const tries = 3
	var r reading
	for range tries {
		date := timex.Now(unix.CLOCK_REALTIME_COARSE)
		coarse := timex.Now(unix.CLOCK_MONOTONIC_COARSE)
		r = readTAI()
		if timex.Now(unix.CLOCK_REALTIME_COARSE) == date {
			r.coarse = coarse
			r.epoch = date - coarse
			break
		}
	}
	return r.with(&t, state), nil
}

// readTAI returns the tightest of a few readings of CLOCK_TAI.
func readTAI() reading {
	r := reading{window: math.MaxInt64}
	before := timex.Now(unix.CLOCK_MONOTONIC_RAW)
	for range 4 {
		tai := timex.Now(unix.CLOCK_TAI)
		after := timex.Now(unix.CLOCK_MONOTONIC_RAW)
		if window := time.Duration(after - before); window < r.window {
			r.at = ptp.Mono(before).Add(window / 2)
			r.tai = ptp.TimeOf(tai)
			r.window = window
		}
		before = after
	}
	return r
}

// with adds the kernel's answer to clock_adjtime.
func (r reading) with(t *timex.Timex, state int) reading {
	r.frequency, r.looped = joinRate(t.Tick, t.Freq), t.Status&unix.STA_PLL != 0
	r.spent = state == unix.TIME_OOP || state == unix.TIME_WAIT
	if t.TAI > math.MaxInt16 {
		// The kernel takes offsets that no Announce can hold. Count such a one as none.
		r.tai = r.tai.Add(-ptp.SpanOf(time.Duration(t.TAI) * time.Second))
	} else {
		r.taiOffset = int16(t.TAI)
	}
	switch {
	case t.Status&unix.STA_INS != 0:
		r.leap = 1
	case t.Status&unix.STA_DEL != 0:
		r.leap = -1
	}
	return r
}

func (kernel) adjust(a adjustment) error {
	calls := a.calls()
	for i := range calls {
		if _, err := timex.Adjust(unix.CLOCK_REALTIME, &calls[i]); err != nil {
			return fmt.Errorf("adjust the system clock: %w", err)
		}
	}
	return nil
}

func (a adjustment) calls() []timex.Timex {
	if !a.seize {
		return []timex.Timex{a.timex()}
	}
	// Only a step, here of nothing, also ends the slew of the current second. It makes the kernel
	// forget a leap's date; switching the loop on, for the next call to switch off, makes it look again.
	cancel := timex.Timex{Modes: unix.ADJ_SETOFFSET | unix.ADJ_STATUS, Status: unix.STA_PLL | unix.STA_UNSYNC}
	return []timex.Timex{cancel, a.timex()}
}

func (a adjustment) timex() timex.Timex {
	t := timex.Timex{
		Modes:    unix.ADJ_FREQUENCY | unix.ADJ_TICK | unix.ADJ_STATUS | unix.ADJ_MAXERROR | unix.ADJ_ESTERROR,
		Constant: int64(a.taiOffset), Status: unix.STA_UNSYNC, MaxError: unknownError.Microseconds(), EstError: unknownError.Microseconds(),
	}
	t.Tick, t.Freq = splitRate(a.frequency)
	if !a.keepOffset {
		t.Modes |= unix.ADJ_TAI
	}
	if a.synchronised {
		t.Status = 0
		t.MaxError = min(a.bounds.worstCase.Duration().Microseconds()+1, t.MaxError)
		t.EstError = min(a.bounds.errorBound.Duration().Microseconds()+1, t.EstError)
	}
	switch {
	case a.leap > 0:
		t.Status |= unix.STA_INS
	case a.leap < 0:
		t.Status |= unix.STA_DEL
	}
	if a.step != 0 {
		// ADJ_NANO alone would also change the unit in which every other program reads the kernel's state.
		step := timex.Step(a.step)
		t.Modes, t.Time = t.Modes|step.Modes|unix.ADJ_MICRO, step.Time
	}
	return t
}
