package daemon

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/node"
	"gptpd/phc"
	"gptpd/ptp"
)

const (
	softwareClockName = "software"
	softwareMaxRate   = 2000 * ptp.PPM
)

// hardwareClock is the part of phc.Clock that the daemon uses.
type hardwareClock interface {
	Path() string
	Read() (phc.Reading, error)
	MaxFrequency() ptp.Rate
	Frequency() (ptp.Rate, error)
	SetFrequency(ptp.Rate) (ptp.Rate, error)
	Step(time.Duration) error
}

// clock is a clock that is attached to the node. Either hardware or software is set.
type clock struct {
	id       node.ClockID
	hardware hardwareClock
	software *softClock
	// frequency is what we last wrote to the hardware, if steered.
	frequency ptp.Rate
	steered   bool
	// contested is when the alarm about a rival ends, and rivals names the suspects.
	contested ptp.Mono
	rivals    string
}

// clockFor returns the attached clock for a device, or for nil the software clock.
func (l *loop) clockFor(device hardwareClock) (*clock, error) {
	if i := slices.IndexFunc(l.clocks, func(c *clock) bool { return c.hardware == device }); i >= 0 {
		return l.clocks[i], nil
	}
	c := &clock{hardware: device}
	info := node.ClockInfo{Name: softwareClockName, Software: true, MaxFrequency: softwareMaxRate}
	if device == nil {
		start := phc.System()
		if scale := l.config.Clock.Timescale; scale.TAI {
			start.Time = start.Time.Add(ptp.SpanOf(time.Duration(scale.UTCOffset) * time.Second))
		}
		c.software = newSoftClock(start, l.crystal)
	} else {
		info = node.ClockInfo{Name: device.Path(), MaxFrequency: device.MaxFrequency()}
		info.Frequency, _ = device.Frequency() // unknown, so 0, if it is open only for reading
	}
	var err error
	if info.Reading, err = c.read(); err != nil {
		return nil, err
	}
	c.id = l.node.AttachClock(phc.Monotonic(), info)
	l.clocks = append(l.clocks, c)
	return c, nil
}

// detachUnused lets go of hardware that no port uses. The software clock stays, to hold the time over.
func (l *loop) detachUnused() {
	l.clocks = slices.DeleteFunc(l.clocks, func(c *clock) bool {
		if c.software != nil || slices.ContainsFunc(l.ports, func(p port) bool { return p.clock == c }) {
			return false
		}
		l.node.DetachClock(phc.Monotonic(), c.id)
		return true
	})
}

func (l *loop) clockByID(id node.ClockID) *clock {
	for _, c := range l.clocks {
		if c.id == id {
			return c
		}
	}
	return nil
}

func (c *clock) read() (node.Reading, error) {
	if c.software != nil {
		now := phc.Monotonic()
		return node.Reading{At: now, Time: c.software.timeAt(now)}, nil
	}
	reading, err := c.hardware.Read()
	return node.Reading{At: reading.At, Time: reading.Time, Window: reading.Window}, err
}

func (l *loop) readClock(c *clock) {
	if reading, err := c.read(); err != nil {
		l.node.ClockFailed(phc.Monotonic(), c.id, err)
	} else {
		l.node.ClockRead(phc.Monotonic(), c.id, reading)
	}
}

func (l *loop) adjust(c *clock, step time.Duration, frequency ptp.Rate) {
	if c.software != nil {
		now := phc.Monotonic()
		c.software.adjust(now, step, frequency)
		l.node.Adjusted(now, c.id, node.Outcome{Step: step, Frequency: frequency, Began: now, Ended: now})
		return
	}
	l.checkRival(c)
	if step != 0 {
		if err := c.hardware.Step(step); err != nil {
			l.node.Adjusted(phc.Monotonic(), c.id, node.Outcome{Err: explainRefusal(err)})
			return
		}
	}
	before := phc.Monotonic()
	set, err := c.hardware.SetFrequency(frequency)
	after := phc.Monotonic()
	c.frequency, c.steered = set, err == nil
	if err != nil {
		err = explainRefusal(err)
	}
	l.node.Adjusted(after, c.id, node.Outcome{Step: step, Frequency: set, Began: before, Ended: after, Err: err})
}

func explainRefusal(err error) error {
	if errors.Is(err, unix.EBUSY) {
		return fmt.Errorf("%w; a clock cannot be steered while it has virtual clocks, so write 0 to its n_vclocks in /sys/class/ptp", err)
	}
	return advise(err, needClock)
}

// restoreFrequency undoes the reset that some drivers make on link-up, which reading the frequency would not show.
func (c *clock) restoreFrequency() {
	if c.steered {
		_, _ = c.hardware.SetFrequency(c.frequency) // the next adjustment reports any failure
	}
}
