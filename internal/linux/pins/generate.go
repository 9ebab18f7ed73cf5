package pins

import (
	"errors"
	"fmt"
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// startLead is the time that a driver is given to load the first pulse. A start that it misses may stop the output, or set off a burst.
const startLead = 200 * time.Millisecond

// Signal describes pulses to make. They rise whenever the clock is Phase past a multiple of Period.
type Signal struct {
	Period, Phase time.Duration
	// Width is 0 to leave it to the driver.
	Width time.Duration
	// Frequency, unless it is 0, puts that many pulses in each second, the first at Phase. Period is then only the nearest to that.
	Frequency Frequency
}

// firstPulse returns the time of the first pulse from earliest on.
func (s Signal) firstPulse(earliest time.Duration) time.Duration {
	if s.NeedsTying() {
		return s.firstTiedPulse(earliest)
	}
	return (earliest - s.Phase + s.Period - 1).Truncate(s.Period) + s.Phase
}

// Output is a pin that is to make pulses.
type Output struct {
	Pin, Channel int
	Signal
}

func (out Output) use() use { return use{unix.PTP_PF_PEROUT, out.Channel} }

// generate starts pulses on a channel that is stopped. It returns how soon they must be tied to the second again, or 0 if never.
func (d *Device) generate(out Output) (tieIn time.Duration, err error) {
	if err := d.counts.CheckOutput(out.Pin, out.Channel); err != nil {
		return 0, d.named(err)
	}
	if out.Signal, err = d.driver.fit(out.Signal); err != nil {
		return 0, d.named(err)
	}
	if err := d.assign(out.Pin, out.use()); err != nil {
		return 0, d.named(err)
	}
	now, err := d.now()
	if err != nil {
		return 0, d.named(fmt.Errorf("read the clock: %w", err))
	}
	first := out.firstPulse(d.earliestStart(now))
	if err := d.request(out, first); err != nil {
		advice := "its driver may allow only some periods and phases"
		switch {
		case out.Width != 0:
			advice = "many drivers allow no pulse_width, and some only certain periods and phases"
		case out.NeedsTying():
			advice = fmt.Sprintf("%v cannot be tied to the second unless the driver takes any period and a start time", out.Frequency)
		}
		return 0, d.named(fmt.Errorf("make pulses on channel %d: %w; %s", out.Channel, err, advice))
	}
	if out.NeedsTying() {
		tieIn = first - now + out.tiedFor()
	}
	return tieIn, nil
}

func (d *Device) earliestStart(now time.Duration) time.Duration {
	soon := now + startLead
	if d.driver.keepsStart {
		return soon
	}
	// igc moves a start whose seconds are less than 2 ahead, and sja1105 one that is less than 1 s away. Neither keeps its phase.
	return max(soon.Truncate(time.Second)+2*time.Second, soon+time.Second)
}

// request tries each way to say when the pulses come. It goes on to the next only for the error that calls
// for that one, as a driver that checks nothing would take either for a start in the past, and stay silent.
func (d *Device) request(out Output, first time.Duration) error {
	if d.driver.needsPhase {
		return d.perout(out, out.Phase, unix.PTP_PEROUT_PHASE)
	}
	err := d.startAt(out, first)
	// A phase counts from 1970 and not from the second.
	if errors.Is(err, unix.EINVAL) && !out.NeedsTying() && d.perout(out, out.Phase, unix.PTP_PEROUT_PHASE) == nil {
		return nil
	}
	return err
}

// startAt asks for the first pulse at a time of the clock.
func (d *Device) startAt(out Output, first time.Duration) error {
	err := d.perout(out, first, 0)
	if !errors.Is(err, unix.ERANGE) || d.counts.Pins > 0 {
		return err
	}
	// ravb compares only the low 32 bits of its time, so the start must come before they do again.
	if now, readErr := d.now(); readErr != nil || first-now >= math.MaxUint32 {
		return err
	}
	return d.perout(out, first&math.MaxUint32, 0)
}

func (d *Device) perout(out Output, startOrPhase time.Duration, flags uint32) error {
	request := unix.PtpPeroutRequest{Index: uint32(out.Channel), Period: clockTime(out.Period), StartOrPhase: clockTime(startOrPhase), Flags: flags}
	if out.Width != 0 {
		request.Flags |= unix.PTP_PEROUT_DUTY_CYCLE
		request.On = clockTime(out.Width)
	}
	// The old request, which every kernel has, drops the flags without a word.
	var call uintptr = unix.PTP_PEROUT_REQUEST2
	if request.Flags == 0 {
		call = unix.PTP_PEROUT_REQUEST
	}
	return d.kernel.ioctl(call, unsafe.Pointer(&request))
}

// stopGenerating fails only if there is nothing to stop.
func (d *Device) stopGenerating(channel int) { _ = d.perout(Output{Channel: channel}, 0, 0) }
