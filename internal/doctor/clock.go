package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"time"

	"gptpd/internal/linux/pins"
	"gptpd/internal/node/diagnose"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// A clock is measured by this many readings, this far apart.
	measureReadings = 32
	measureEvery    = 15 * time.Millisecond
	// crystalTolerance is the most that two sound crystals differ by.
	crystalTolerance = 200 * ptp.PPM
	// wildOffset is the furthest from nominal that the daemon takes a clock to be working.
	wildOffset = 10_000 * ptp.PPM
)

// Clock is a hardware clock, and what is known of its behaviour.
type Clock struct {
	Device string `json:"device"`
	// Name is the driver's name for it.
	Name          string  `json:"name,omitempty"`
	MaxFrequency  float64 `json:"max_frequency_ppb"`
	VirtualClocks int     `json:"virtual_clocks"`
	// Error is why it cannot be steered or read.
	Error string `json:"error,omitempty"`
	// MeasuredBy is "daemon" or "doctor", if the rest is known. Doctor never adjusts a clock, so cannot see step loss or rate grain.
	MeasuredBy string            `json:"measured_by,omitempty"`
	ReadMethod string            `json:"read_method,omitempty"`
	Slow       bool              `json:"slow"`
	Model      status.ClockModel `json:"model"`

	index int
	err   error
}

// MissingClockAdvice says what to do when a NIC has a clock, but its device is not there.
const MissingClockAdvice = `give a container the clock with --device, do not set PrivateDevices in a systemd unit, or set timestamping = "software"`

func clockPath(index int) string { return fmt.Sprintf("/dev/ptp%d", index) }

// examineClocks looks at each clock once, however many ports share it.
func examineClocks(ctx context.Context, links []*link, daemon *status.Snapshot) {
	clocks := map[int]*Clock{}
	for _, l := range links {
		if !l.Hardware() {
			continue
		}
		if clocks[l.PHC] == nil {
			clocks[l.PHC] = examineClock(ctx, l.PHC, daemon)
		}
		l.clock = clocks[l.PHC]
	}
}

func examineClock(ctx context.Context, index int, daemon *status.Snapshot) *Clock {
	name := firstText(fmt.Sprintf("/sys/class/ptp/ptp%d/clock_name", index))
	c := &Clock{Device: clockPath(index), Name: name, index: index}
	c.learnFrom(daemon)
	device, err := phc.Open(c.Device)
	c.fail(err)
	if errors.Is(err, fs.ErrPermission) {
		device, err = phc.OpenReadOnly(c.Device)
	}
	if err != nil {
		return c
	}
	defer device.Close()
	c.MaxFrequency = float64(device.MaxFrequency() / ptp.PPB)
	c.VirtualClocks = device.VirtualClocks()
	if c.MeasuredBy == "" {
		c.fail(c.measure(ctx, device))
	}
	return c
}

func (c *Clock) fail(err error) {
	if err != nil {
		c.err = err
		c.Error = err.Error()
	}
}

// learnFrom takes the daemon's model, which rests on more than doctor could measure, and spares a slow bus.
func (c *Clock) learnFrom(daemon *status.Snapshot) {
	for i := 0; daemon != nil && i < len(daemon.Clocks); i++ {
		if known := &daemon.Clocks[i]; known.Name == c.Device && known.Model.Readings > 0 && !clockFailed(daemon, c.Device) {
			c.MeasuredBy = "daemon"
			c.ReadMethod = known.ReadMethod
			c.Slow = known.Slow
			c.Model = known.Model
		}
	}
}

// clockFailed reports whether the daemon has given up on a clock, and so has no rate for it.
func clockFailed(daemon *status.Snapshot, device string) bool {
	return slices.ContainsFunc(daemon.Alarms, func(a status.Alarm) bool { return a.Name == "clock_failed" && strings.HasPrefix(a.Text, device+" ") })
}

// measure only reads the clock.
func (c *Clock) measure(ctx context.Context, device *phc.Clock) error {
	var readings []phc.Reading
	var took, windows samples
	for len(readings) < measureReadings && ctx.Err() == nil {
		time.Sleep(measureEvery)
		began := phc.Monotonic()
		reading, err := device.Read()
		if err != nil {
			return err
		}
		took.add(ptp.SpanOf(phc.Monotonic().Sub(began)))
		windows.add(ptp.SpanOf(reading.Window))
		readings = append(readings, reading)
	}
	if len(readings) < measureReadings {
		return nil
	}
	rate, spread := fit(readings)
	c.MeasuredBy = "doctor"
	c.ReadMethod = device.Method()
	c.Slow = device.Slow()
	c.Model = status.ClockModel{Readings: measureReadings, ReadTime: took.quantile(0.5), ReadWindow: windows.quantile(0.5), ReadSpread: spread}
	// Without write access the adjustment in force is unknown, and so is the clock's own rate.
	adjustment, err := device.Frequency()
	known := err == nil || rate.Abs() > device.MaxFrequency()+wildOffset
	if own := rate.Times(adjustment.Inverse()); known && own.Abs() > crystalTolerance {
		c.Model.NominalOffset = float64(own / ptp.PPB)
	}
	return nil
}

// fit returns a clock's rate against the monotonic clock, and the standard deviation of
// its readings. It goes by medians, so that a wrong reading or a step does not count.
func fit(readings []phc.Reading) (ptp.Rate, ptp.Span) {
	// gained is how far the clock went beyond the monotonic clock between two readings.
	gained := func(from, to phc.Reading) float64 {
		return float64(to.Time.Sub(from.Time) - ptp.SpanOf(to.At.Sub(from.At)))
	}
	baseline := len(readings) / 4
	var rates []float64
	for i, to := range readings[baseline:] {
		rates = append(rates, gained(readings[i], to)/float64(to.At.Sub(readings[i].At)))
	}
	rate := median(rates)
	var changes []float64
	for i, to := range readings[1:] {
		changes = append(changes, math.Abs(gained(readings[i], to)-rate*float64(to.At.Sub(readings[i].At))))
	}
	// The median size of a normal error is 0.6745 deviations, and each change holds two errors.
	const medianChange = 0.6745 * math.Sqrt2
	return ptp.Rate(rate), ptp.Span(median(changes) / medianChange)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

func (c *Clock) check(out *Section) {
	switch {
	case errors.Is(c.err, fs.ErrPermission):
		out.add(Warning, "use gptpd.service with its udev rule, or run as root", "this user may not steer %s", c.Device)
	case errors.Is(c.err, fs.ErrNotExist):
		out.add(Problem, MissingClockAdvice, "%s is missing", c.Device)
	case c.err != nil:
		out.add(Problem, "see the driver's messages in dmesg", "cannot read %s: %v", c.Device, c.err)
	case c.VirtualClocks > 0:
		out.add(Warning, fmt.Sprintf("echo 0 > /sys/class/ptp/ptp%d/n_vclocks, or set clock.steer = false", c.index),
			"%s has %s, and most drivers then refuse to have it steered", c.Device, counted(c.VirtualClocks, "virtual clock"))
	default:
		out.add(Fine, "", "this user may steer %s", c.Device)
	}
	if c.MeasuredBy != "" {
		c.checkBehaviour(out)
	}
	driver := pins.DriverOf(c.index)
	checkPinDriver(out, pins.CountsOf(c.index), &driver)
}

func (c *Clock) checkBehaviour(out *Section) {
	const fix = "the driver may have the wrong frequency for its clock: check the device tree or the firmware, and see dmesg"
	behaviour := diagnose.ClockBehaviour(&status.Clock{ReadMethod: c.ReadMethod, Slow: c.Slow, Model: c.Model})
	text := fmt.Sprintf("%s, measured by %s: %s", c.Device, c.MeasuredBy, behaviour)
	switch offset := ptp.Rate(c.Model.NominalOffset) * ptp.PPB; {
	case offset < wildOffset-1:
		out.add(Problem, "bring the link up, as some clocks run only then, and see dmesg", "%s; it has stopped", text)
	case offset.Abs() > wildOffset:
		out.add(Problem, fix, "%s, which no working clock does", text)
	case c.MaxFrequency > 0 && offset.Abs() > ptp.Rate(c.MaxFrequency)*ptp.PPB:
		out.add(Problem, fix, "%s, which is more than it can be steered by", text)
	default:
		out.add(Fine, "", "%s", text)
	}
}
