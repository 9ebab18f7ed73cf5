package sysclock

import (
	"fmt"
	"math"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/timex"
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
	if _, err := timex.Adjust(unix.CLOCK_REALTIME, &t); err != nil {
		return reading{}, fmt.Errorf("read the system clock's state: %w", err)
	}
	r := reading{
		window: math.MaxInt64, taiOffset: int16(t.TAI), frequency: joinRate(t.Tick, t.Freq), looped: t.Status&unix.STA_PLL != 0,
	}
	switch {
	case t.Status&unix.STA_INS != 0:
		r.leap = 1
	case t.Status&unix.STA_DEL != 0:
		r.leap = -1
	}
	before := timex.Now(unix.CLOCK_MONOTONIC_RAW)
	for range 4 {
		tai := timex.Now(unix.CLOCK_TAI)
		after := timex.Now(unix.CLOCK_MONOTONIC_RAW)
		if window := time.Duration(after - before); window < r.window {
			r.at, r.tai, r.window = ptp.Mono(before).Add(window/2), ptp.TimeOf(tai), window
		}
		before = after
	}
	return r, nil
}

func (kernel) adjust(a adjustment) error {
	calls := []timex.Timex{a.timex()}
	if a.seize {
		// The loop's offset can be cleared only while the loop is on.
		calls = []timex.Timex{
			{Modes: unix.ADJ_OFFSET | unix.ADJ_STATUS, Status: unix.STA_PLL | unix.STA_UNSYNC},
			{Modes: unix.ADJ_OFFSET_SINGLESHOT},
			{Modes: unix.ADJ_STATUS, Status: unix.STA_UNSYNC},
			calls[0],
		}
	}
	for i := range calls {
		if _, err := timex.Adjust(unix.CLOCK_REALTIME, &calls[i]); err != nil {
			return fmt.Errorf("adjust the system clock: %w", err)
		}
	}
	return nil
}

func (a adjustment) timex() timex.Timex {
	const unknownError = 16 * time.Second // what the kernel counts up to
	t := timex.Timex{
		Modes:    unix.ADJ_FREQUENCY | unix.ADJ_TICK | unix.ADJ_TAI | unix.ADJ_STATUS | unix.ADJ_MAXERROR | unix.ADJ_ESTERROR,
		Constant: int64(a.taiOffset), Status: unix.STA_UNSYNC, MaxError: unknownError.Microseconds(),
	}
	t.Tick, t.Freq = splitRate(a.frequency)
	if a.synchronised {
		t.Status, t.MaxError = 0, min(a.bound.Duration().Microseconds()+1, t.MaxError)
	}
	t.EstError = t.MaxError
	switch {
	case a.leap > 0:
		t.Status |= unix.STA_INS
	case a.leap < 0:
		t.Status |= unix.STA_DEL
	}
	if a.step != 0 {
		step := timex.Step(a.step)
		t.Modes, t.Time = t.Modes|step.Modes, step.Time
	}
	return t
}
