package pins

import (
	"cmp"
	"fmt"
	"strconv"
	"time"
)

// Drivers take a period in whole nanoseconds at best, so pulses at 30 Hz drift from their places in the second.
// Such a signal is tied to the second: before it has drifted too far, it is stopped after one pulse and started again at the next.

const (
	// tieSlack is how far ahead of its place a tied signal starts, and how far behind it may fall.
	tieSlack = 500 * time.Nanosecond
	// LeastGap is the least time between the end of a pulse and the next in which a signal can be tied.
	LeastGap = 4 * time.Millisecond
	// tieAttempts is how often the clock is read to find a gap. The worst drift in that many pulses is less than tieSlack.
	tieAttempts = 12
)

// Frequency is a number of pulses in each second.
type Frequency int64

func (f Frequency) String() string { return strconv.FormatInt(int64(f), 10) + "Hz" }

// Period returns the period to the nearest multiple of a tick.
func (f Frequency) Period(tick time.Duration) time.Duration {
	unit := int64(f) * tick.Nanoseconds()
	ticks := (int64(time.Second) + unit/2) / unit
	return time.Duration(ticks) * tick
}

// NeedsTying reports whether the signal has a frequency that no period gives exactly.
func (s Signal) NeedsTying() bool { return s.Frequency != 0 && s.drift() != 0 }

// Gap returns how long the pin surely rests between two pulses. Most drivers make a pulse last half the period.
func (s Signal) Gap() time.Duration { return s.Period - max(s.Width, s.Period/2) }

// drift returns how far the pulses fall behind their places in each second.
func (s Signal) drift() time.Duration { return s.Period*time.Duration(s.Frequency) - time.Second }

// tiedFor returns how long after its first pulse a signal that needs tying is due to be tied again.
func (s Signal) tiedFor() time.Duration {
	return time.Duration(int64(2*tieSlack) * int64(time.Second) / s.drift().Abs().Nanoseconds())
}

// firstTiedPulse returns the first start from earliest on. It is off its place by tieSlack, against the drift.
func (s Signal) firstTiedPulse(earliest time.Duration) time.Duration {
	phase := s.Phase - time.Duration(cmp.Compare(s.drift(), 0))*tieSlack
	second := (earliest - phase).Truncate(time.Second)
	const whole = int64(time.Second)
	perSecond := int64(s.Frequency)
	number := (int64(earliest-phase-second)*perSecond + whole - 1) / whole
	return second + time.Duration(number*whole/perSecond) + phase
}

// fit gives a signal that needs tying a period that the driver keeps exactly, or says why it cannot be tied.
func (d *Driver) fit(s Signal) (Signal, error) {
	if !s.NeedsTying() {
		return s, nil
	}
	// Most hardware counts half periods.
	s.Period = s.Frequency.Period(max(d.tick, 2))
	if d.untied != "" {
		return s, fmt.Errorf("%s cannot keep %v tied to the second, as it %s; use a frequency that divides a second into whole nanoseconds, such as 25Hz, or a period",
			d.Name, s.Frequency, d.untied)
	}
	return s, nil
}

// tie starts running pulses again between two of them, so that none is lost or added. It waits for such a gap.
// It returns how soon to do so again. If it fails, the pulses are still adrift, or have stopped.
func (d *Device) tie(out Output) (again time.Duration, ok bool) {
	out.Signal, _ = d.driver.fit(out.Signal) // it was started with this signal
	// The first part of the gap is left for the pulse to end, and the second half for the driver.
	opens, closes := out.Gap()*15/16, out.Gap()/2
	for range tieAttempts {
		now, err := d.now()
		if err != nil {
			break
		}
		next := out.firstPulse(now)
		switch left := next - now; {
		case left > opens:
			d.kernel.sleep(left - opens)
		case left < closes:
			d.kernel.sleep(left + out.Period - opens)
		default:
			d.stopGenerating(out.Channel)
			if d.startAt(out, next) != nil {
				return 0, false
			}
			// Hardware that is given a start in the past may wait for ever.
			now, err = d.now()
			return next - now + out.tiedFor(), err == nil && now < next
		}
	}
	return 0, false
}
