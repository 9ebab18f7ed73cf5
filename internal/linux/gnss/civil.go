package gnss

import (
	"time"

	"gptpd/internal/node/pps"
)

// resolution is what a receiver's times are rounded to. It solves for its position up to a few
// milliseconds before or after the instant that it aims at, and may say so.
const resolution = 10 * time.Millisecond

// civil is a date and time in UTC.
type civil struct{ year, month, day, hour, minute, second int }

// reportOf checks a date and time, which may be in a leap second.
func reportOf(c civil, fraction time.Duration) pps.Report {
	inLeap := c.hour == 23 && c.minute == 59 && c.second == 60
	if inLeap {
		c.second--
	}
	t := time.Date(c.year, time.Month(c.month), c.day, c.hour, c.minute, c.second, 0, time.UTC)
	// Date carries whatever is out of range over into the next field.
	if c != (civil{t.Year(), int(t.Month()), t.Day(), t.Hour(), t.Minute(), t.Second()}) || !plausible(t.Unix()) {
		return pps.Report{Kind: pps.Damaged}
	}
	return pps.Report{Kind: pps.TimeOfDay, UTC: time.Duration(t.UnixNano()) + fraction, InLeap: inLeap}
}

// plausible reports whether a Unix time is from 1980, when GPS began, to 2100.
func plausible(seconds int64) bool { return seconds >= 315532800 && seconds < 4102444800 }
