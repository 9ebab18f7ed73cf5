package daemon

import (
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/node"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	softwareClockName = "software"
	softwareMaxRate   = 2000 * ptp.PPM
)

// clock is a clock that is attached to the node. Either hardware or software is set.
type clock struct {
	id       node.ClockID
	hardware hardwareClock
	software *softClock
	operator operator
	worker   worker
	// contested is when the alarm about a rival ends, and rivals names the suspects.
	contested ptp.Mono
	rivals    string
}

// clockFor returns the attached clock for a port's device, or without one the software clock.
func (l *loop) clockFor(a attachment) (*clock, error) {
	if i := slices.IndexFunc(l.clocks, func(c *clock) bool { return c.hardware == a.device }); i >= 0 {
		return l.clocks[i], nil
	}
	c := &clock{hardware: a.device, operator: operator{device: a.device}}
	var info node.ClockInfo
	if a.device == nil {
		c.software = newSoftClock(l.softwareStart(), l.crystal)
		info = node.ClockInfo{Name: softwareClockName, Software: true, MaxFrequency: softwareMaxRate, Reading: c.software.read()}
	} else {
		info = node.ClockInfo{Name: a.device.Path(), MaxFrequency: a.device.MaxFrequency(), Reading: a.reading}
		info.Frequency, _ = a.device.Frequency() // unknown, so 0, if it is open only for reading
	}
	if info.Reading.At == 0 {
		var err error
		info.Reading, err = readHardware(a.device)
		if err != nil {
			return nil, err
		}
	}
	c.id = l.node.AttachClock(phc.Monotonic(), info)
	l.clocks = append(l.clocks, c)
	return c, nil
}

// softwareStart returns the time that a new software clock starts from.
func (l *loop) softwareStart() phc.Reading {
	start := phc.System()
	if scale := l.config.Clock.Timescale; scale.TAI {
		start.Time = start.Time.Add(ptp.SpanOf(time.Duration(scale.UTCOffset) * time.Second))
	}
	return start
}

// detachUnused lets go of hardware that no port uses. The software clock stays, to hold the time over.
func (l *loop) detachUnused() {
	l.clocks = slices.DeleteFunc(l.clocks, func(c *clock) bool {
		if c.software != nil || slices.ContainsFunc(l.ports, func(p port) bool { return p.clock == c }) {
			return false
		}
		c.worker.stop()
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

// describe adds to a hardware clock's entry in a snapshot.
func (c *clock) describe(clocks []status.Clock) {
	for i := range clocks {
		if c.hardware != nil && clocks[i].Name == c.hardware.Path() {
			clocks[i].ReadMethod = c.hardware.Method()
			clocks[i].Slow = c.hardware.Slow()
		}
	}
}

func (c *softClock) read() node.Reading {
	now := phc.Monotonic()
	return node.Reading{At: now, Time: c.timeAt(now)}
}

func (l *loop) readClock(c *clock) {
	if c.software == nil {
		l.submit(c, job{kind: readJob})
		return
	}
	reading := c.software.read()
	l.node.ClockRead(reading.At, c.id, reading)
}

func (l *loop) adjust(c *clock, step time.Duration, frequency ptp.Rate) {
	if c.software == nil {
		l.submit(c, job{kind: adjustJob, step: step, frequency: frequency})
		return
	}
	now := phc.Monotonic()
	c.software.adjust(now, step, frequency)
	l.node.Adjusted(now, c.id, node.Outcome{Step: step, Frequency: frequency, Began: now, Ended: now})
}

// finish tells the node what came of a job.
func (l *loop) finish(c *clock, j *job) {
	switch {
	case j.kind == readJob && j.readErr != nil:
		if errors.Is(j.readErr, unix.ENODEV) {
			l.recheck()
		}
		l.node.ClockFailed(phc.Monotonic(), c.id, j.readErr)
	case j.kind == readJob:
		l.node.ClockRead(phc.Monotonic(), c.id, j.reading)
	case j.kind == repeatJob:
		l.node.Adjusted(j.outcome.Ended, c.id, j.outcome)
	case j.kind == adjustJob:
		l.publisher.adjusted(c.id, j.outcome.Frequency)
		if j.outcome.Step != 0 {
			l.restartOutputs(c)
		}
		if j.rival {
			l.noteRival(c)
		}
		l.node.Adjusted(j.outcome.Ended, c.id, j.outcome)
	}
}

// releaseClocks forgets what was written to the clocks, as another program may steer them while steer is false.
func (l *loop) releaseClocks() {
	for _, c := range l.clocks {
		if c.hardware != nil {
			l.submit(c, job{kind: releaseJob})
		}
	}
}
