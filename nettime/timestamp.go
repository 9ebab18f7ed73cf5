package nettime

import (
	"errors"
	"time"

	"gptpd/internal/linux/timex"
	"gptpd/internal/serve/timefile"
	"gptpd/ptp"
)

// The reasons why a timestamp cannot be converted.
var (
	ErrUnknownClock = errors.New("the daemon does not use that hardware clock")
	ErrOutOfRange   = errors.New("the timestamp is over a second old, lies ahead, or was taken before its clock was stepped")
)

const (
	// maxSystemSlew is the fastest that the kernel's own discipline slews the system clock.
	maxSystemSlew = 500 * ptp.PPM
	// readSlack lets a fresh timestamp seem to lie ahead, as a slow clock is known only so well.
	readSlack = 10 * time.Millisecond
)

// FromHardware converts a packet's hardware timestamp, in nanoseconds, from the clock /dev/ptpN with N = index.
// It works whether or not the daemon steers that clock.
func (c *Clock) FromHardware(index int, stamp int64) (Reading, error) {
	var record timefile.Time
	var hardware timefile.Clock
	var now ptp.Mono
	var known bool
	for {
		data, sequence := c.file.Current()
		c.load(data, &record)
		known = loadHardware(data, index, &hardware)
		now = timex.Monotonic()
		if c.file.Unchanged(sequence) {
			break
		}
	}
	if !known {
		return Reading{}, ErrUnknownClock
	}
	at, bound := hardware.Instant(stamp)
	if at < hardware.Since || at < now.Add(-timefile.MaxStampAge) || at > now.Add(readSlack) {
		return Reading{}, ErrOutOfRange
	}
	return pastReading(&record, at, now, bound-record.ReadBound), nil
}

func loadHardware(data *timefile.Copy, index int, into *timefile.Clock) bool {
	_, count := data.Counts()
	for i := range count {
		timefile.Load(into, &data.Clocks[i])
		if into.Index == int64(index) {
			return true
		}
	}
	return false
}

// FromSystem converts a packet's software timestamp, which is on CLOCK_REALTIME. The limits allow
// for that clock having been slewed by 500 ppm since, but not for its having been stepped.
func (c *Clock) FromSystem(stamp time.Time) (Reading, error) {
	var record timefile.Time
	for {
		data, sequence := c.file.Current()
		c.load(data, &record)
		before := timex.Monotonic()
		age := time.Duration(time.Now().UnixNano() - stamp.UnixNano())
		now := timex.Monotonic()
		if !c.file.Unchanged(sequence) {
			continue
		}
		if age < 0 || age > timefile.MaxStampAge {
			return Reading{}, ErrOutOfRange
		}
		halfWindow := now.Sub(before) / 2
		slewed := time.Duration(float64(age) * float64(maxSystemSlew))
		return pastReading(&record, now.Add(-halfWindow-age), now, halfWindow+slewed+1), nil
	}
}

// pastReading gives the best estimate, as the order of readings is no concern for a timestamp.
func pastReading(record *timefile.Time, at, now ptp.Mono, extra time.Duration) Reading {
	record.Lead = 0
	return readingAt(record, at, now, extra)
}
