package ptp

import (
	"fmt"
	"math"
	"time"
)

// Span is a length of time in nanoseconds, with fractions.
type Span float64

// SpanOf converts d.
func SpanOf(d time.Duration) Span { return Span(d) }

// Duration rounds s to whole nanoseconds, saturating at about 146 years.
func (s Span) Duration() time.Duration {
	return time.Duration(saturate(math.Round(float64(s)), maxTime))
}

// Seconds returns s in seconds.
func (s Span) Seconds() float64 { return float64(s) / 1e9 }

// Abs returns the size of s.
func (s Span) Abs() Span { return Span(math.Abs(float64(s))) }

// Scale returns s as a clock that runs faster by r measures it.
func (s Span) Scale(r Rate) Span { return s + s*Span(r) }

// String prints s in the unit that suits its size.
func (s Span) String() string {
	switch size := s.Abs(); {
	case size < 1e3:
		return fmt.Sprintf("%.1fns", float64(s))
	case size < 1e6:
		return fmt.Sprintf("%.2fus", float64(s)/1e3)
	case size < 1e9:
		return fmt.Sprintf("%.2fms", float64(s)/1e6)
	default:
		return fmt.Sprintf("%.3fs", s.Seconds())
	}
}

// Rate is how much faster one clock runs than another: their frequency ratio
// minus one.
type Rate float64

// Units of Rate.
const (
	PPB Rate = 1e-9
	PPM Rate = 1e-6
)

// Times returns the rate of a over c, given r for a over b and o for b over c.
func (r Rate) Times(o Rate) Rate { return r + o + r*o }

// Inverse returns the rate of b over a, given r for a over b.
func (r Rate) Inverse() Rate { return -r / (1 + r) }

// Abs returns the size of r.
func (r Rate) Abs() Rate { return Rate(math.Abs(float64(r))) }

// String prints r in parts per million.
func (r Rate) String() string { return fmt.Sprintf("%.3fppm", float64(r/PPM)) }

// maxTime, in the year 2116, keeps every sum and difference of two times inside an int64.
const maxTime = 1<<62 - 512

// Time is a clock's reading: nanoseconds since that clock's epoch, with
// fractions. Arithmetic saturates 146 years either side of the epoch.
type Time struct {
	whole    int64
	fraction float64 // in [0, 1)
}

// TimeOf returns the reading of a clock that has counted ns nanoseconds.
func TimeOf(ns int64) Time { return Time{whole: min(max(ns, -maxTime), maxTime)} }

// Nanoseconds returns t rounded down to whole nanoseconds.
func (t Time) Nanoseconds() int64 { return t.whole }

// Fraction returns what Nanoseconds leaves out.
func (t Time) Fraction() Span { return Span(t.fraction) }

// Add returns t+s.
func (t Time) Add(s Span) Time {
	// Nearly every span is short, and then needs no saturating.
	sum := t.fraction + float64(s)
	// The conversion stands in for math.Floor, which is a long routine on processors that cannot round.
	whole := int64(sum)
	fraction := sum - float64(whole)
	if fraction < 0 {
		whole--
		fraction++
	}
	if sum > -0x1p32 && sum < 0x1p32 && fraction < 1 && t.whole > -maxTime/2 && t.whole < maxTime/2 {
		return Time{t.whole + whole, fraction}
	}
	return t.addSaturating(s)
}

func (t Time) addSaturating(s Span) Time {
	limited := saturate(float64(s), maxTime)
	whole := math.Floor(limited)
	sum := TimeOf(t.whole + int64(whole))
	sum.fraction = t.fraction + (limited - whole)
	for sum.fraction >= 1 {
		sum.whole++
		sum.fraction--
	}
	return sum
}

// Sub returns t-u. Beyond about 100 days the result is coarser than a nanosecond.
func (t Time) Sub(u Time) Span { return Span(float64(t.whole-u.whole) + (t.fraction - u.fraction)) }

// String prints t as seconds.
func (t Time) String() string {
	if t.whole < 0 {
		return "-" + TimeOf(-t.whole).String()
	}
	return fmt.Sprintf("%d.%09d", t.whole/1e9, t.whole%1e9)
}

// Mono is a reading of a host's monotonic clock, which nobody steers. It times
// deadlines and never goes on the wire.
type Mono int64

// Never is later than every deadline.
const Never Mono = math.MaxInt64

// Add returns m+d.
func (m Mono) Add(d time.Duration) Mono { return m + Mono(d) }

// Sub returns m-o.
func (m Mono) Sub(o Mono) time.Duration { return time.Duration(m - o) }

// LogInterval is a message interval as the base-2 logarithm of seconds.
type LogInterval int8

// Values with a special meaning in an IntervalRequest.
const (
	IntervalUnchanged LogInterval = -128
	IntervalInitial   LogInterval = 126
	IntervalStop      LogInterval = 127 // in a header: this message has no interval
)

// The range of intervals that Duration tells apart: about 1 ms to 256 s.
const (
	MinInterval LogInterval = -10
	MaxInterval LogInterval = 8
)

// Duration returns the interval, held between MinInterval and MaxInterval.
func (l LogInterval) Duration() time.Duration {
	return time.Second << MaxInterval >> (MaxInterval - min(max(l, MinInterval), MaxInterval))
}

// saturate also maps NaN to zero, as converting it to an integer is undefined.
func saturate(x, limit float64) float64 {
	switch {
	case x > limit:
		return limit
	case x < -limit:
		return -limit
	case math.IsNaN(x):
		return 0
	}
	return x
}
