package pins

import (
	"errors"
	"fmt"
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// startLead is the time that a driver is given to load the first pulse. A start that it misses may stop the output, or set off a burst.
const startLead = 200 * time.Millisecond

// Signal describes pulses to make. They rise whenever the clock is Phase past a multiple of Period.
type Signal struct {
	Period, Phase time.Duration
	// Width is 0 to leave it to the driver.
	Width time.Duration
}

// firstPulse returns the time of the first pulse from earliest on.
func (s Signal) firstPulse(earliest time.Duration) time.Duration {
	return (earliest - s.Phase + s.Period - 1).Truncate(s.Period) + s.Phase
}

// Output is a pin that is to make pulses.
type Output struct {
	Pin, Channel int
	Signal
}

func (out Output) use() use { return use{unix.PTP_PF_PEROUT, out.Channel} }

// generate starts pulses on a channel that is stopped.
func (d *Device) generate(out Output) error {
	if err := d.counts.CheckOutput(out.Pin, out.Channel); err != nil {
		return d.named(err)
	}
	if err := d.assign(out.Pin, out.use()); err != nil {
		return d.named(err)
	}
	now, err := d.kernel.now()
	if err != nil {
		return d.named(fmt.Errorf("read the clock: %w", err))
	}
	if err := d.request(out, now); err != nil {
		advice := "its driver may allow only some periods and phases"
		if out.Width != 0 {
			advice = "many drivers allow no pulse_width, and some only certain periods and phases"
		}
		return d.named(fmt.Errorf("make pulses on channel %d: %w; %s", out.Channel, err, advice))
	}
	return nil
}

// request tries each way to say when the pulses come. It goes on to the next only for the error that calls
// for that one, as a driver that checks nothing would take either for a start in the past, and stay silent.
func (d *Device) request(out Output, now ptp.Time) error {
	if d.driver.needsPhase {
		return d.perout(out, out.Phase, unix.PTP_PEROUT_PHASE)
	}
	soon := time.Duration(now.Nanoseconds()) + startLead
	// igc moves a start whose seconds are less than 2 ahead, and sja1105 one that is less than 1 s away. Neither keeps its phase.
	earliest := max(soon.Truncate(time.Second)+2*time.Second, soon+time.Second)
	if d.driver.keepsStart {
		earliest = soon
	}
	err := d.perout(out, out.firstPulse(earliest), 0)
	switch {
	case errors.Is(err, unix.EINVAL):
		if d.perout(out, out.Phase, unix.PTP_PEROUT_PHASE) == nil {
			return nil
		}
	case errors.Is(err, unix.ERANGE) && d.counts.Pins == 0:
		// ravb compares only the low 32 bits of its time, so the start must come before they do again.
		if first := out.firstPulse(soon); first-soon+startLead < math.MaxUint32 {
			return d.perout(out, first&math.MaxUint32, 0)
		}
	}
	return err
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
