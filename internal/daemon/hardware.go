package daemon

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/node"
	"gptpd/phc"
	"gptpd/ptp"
)

const (
	// leastFrequency is the smallest adjustment that every driver acts on. Given
	// less, fec keeps its old frequency without a word, and so does lan966x given 0.
	leastFrequency = 1.1 * ptp.PPB
	// busyTries allows for a driver that is still loading the last frequency, as ravb may be.
	busyTries = 3
)

// hardwareClock is the part of phc.Clock that the daemon uses.
type hardwareClock interface {
	Path() string
	Read() (phc.Reading, error)
	Method() string
	Slow() bool
	MaxFrequency() ptp.Rate
	Frequency() (ptp.Rate, error)
	SetFrequency(ptp.Rate) (ptp.Rate, error)
	Step(time.Duration) error
	VirtualClocks() int
}

// jobKind says what is to be done with a hardware clock.
type jobKind uint8

const (
	readJob jobKind = iota
	adjustJob
	// repeatJob writes the frequency in force again, after a reset by the driver that reading the frequency would not show.
	repeatJob
	// releaseJob notes that the clock is not ours to steer, or was not until now.
	releaseJob
)

// job is one piece of work on a hardware clock, and what came of it.
type job struct {
	kind      jobKind
	step      time.Duration
	frequency ptp.Rate

	reading node.Reading
	readErr error
	outcome node.Outcome
	// rival is true if the frequency was not the one that we last wrote.
	rival bool
}

// operator carries out jobs on a hardware clock. The loop and the clock's worker take turns to use it.
type operator struct {
	device hardwareClock
	// frequency is what we last wrote to the hardware, if steered.
	frequency ptp.Rate
	steered   bool
}

func (o *operator) do(j *job) {
	switch j.kind {
	case readJob:
		j.reading, j.readErr = readHardware(o.device)
	case adjustJob:
		j.rival = o.overwritten()
		j.outcome = o.adjust(j.step, j.frequency)
	case repeatJob:
		j.outcome = o.repeat()
	case releaseJob:
		o.steered = false
	}
}

func readHardware(device hardwareClock) (node.Reading, error) {
	reading, err := device.Read()
	return node.Reading{At: reading.At, Time: reading.Time, Window: reading.Window}, err
}

// repeat writes what the kernel holds, which on a grandmaster may be another program's frequency.
func (o *operator) repeat() node.Outcome {
	frequency, err := o.device.Frequency()
	if err == nil && frequency != 0 {
		// It is not tried again, as stmmac spins for 100 ms before it says that it is busy.
		_, err = o.device.SetFrequency(frequency)
	}
	return node.Outcome{Frequency: frequency, Ended: phc.Monotonic(), Err: err}
}

// overwritten reports whether another program has set the frequency since we did.
func (o *operator) overwritten() bool {
	if !o.steered {
		return false
	}
	found, err := o.device.Frequency()
	return err == nil && found != o.frequency
}

func (o *operator) adjust(step time.Duration, frequency ptp.Rate) node.Outcome {
	if step != 0 {
		if err := o.device.Step(step); err != nil {
			now := phc.Monotonic()
			return node.Outcome{Began: now, Ended: now, Err: o.explain(err)}
		}
	}
	var outcome node.Outcome
	if frequency.Abs() < leastFrequency && (!o.steered || o.frequency.Abs() > leastFrequency) {
		outcome = o.setTinyFrequency(frequency)
	} else {
		outcome = o.setFrequency(frequency)
	}
	outcome.Step = step
	o.frequency = outcome.Frequency
	o.steered = outcome.Err == nil
	return outcome
}

func (o *operator) setFrequency(frequency ptp.Rate) (outcome node.Outcome) {
	for range busyTries {
		outcome.Began = phc.Monotonic()
		outcome.Frequency, outcome.Err = o.device.SetFrequency(frequency)
		outcome.Ended = phc.Monotonic()
		if !errors.Is(outcome.Err, unix.EBUSY) {
			break
		}
	}
	outcome.Err = o.explain(outcome.Err)
	return outcome
}

// setTinyFrequency goes by way of leastFrequency, so that a driver which ignores the rest is out by no more than that.
func (o *operator) setTinyFrequency(frequency ptp.Rate) node.Outcome {
	outcome := o.setFrequency(leastFrequency)
	if outcome.Err != nil {
		return outcome
	}
	if rest := o.setFrequency(frequency); rest.Err == nil {
		outcome.Frequency = rest.Frequency
	}
	return outcome
}

// explain adds the remedy to a refusal.
func (o *operator) explain(err error) error {
	switch {
	case !errors.Is(err, unix.EBUSY):
		return advise(err, needClock)
	case o.device.VirtualClocks() > 0:
		return fmt.Errorf("%w; a clock cannot be steered while it has virtual clocks, so write 0 to its n_vclocks in /sys/class/ptp", err)
	}
	return fmt.Errorf("%w; the driver refuses for now, and dmesg may say why", err)
}
