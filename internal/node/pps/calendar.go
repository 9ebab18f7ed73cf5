package pps

import (
	"slices"
	"time"
)

// Times in this file are in seconds.
const (
	secondsPerDay = 24 * 60 * 60
	// leapNotice is how long before a leap second it is announced, as IEEE 1588 asks.
	leapNotice = secondsPerDay / 2
	// leapGuard is how far either side of a leap second the time of day is not asked.
	leapGuard = 2
	// kernelMemory is how long a kernel that has given an offset is relied on to announce a leap second.
	kernelMemory = 60
	// leastUTCOffset is TAI minus UTC in 1972. A kernel with less was never told.
	leastUTCOffset = 10
)

// Leap is a change of TAI minus UTC to Offset, at a midnight that is At seconds of UTC after 1970.
type Leap struct {
	At     int64
	Offset int16
}

// LeapTable is a list of leap seconds, in order, that is complete until Expires. If it could not be read, Problem says why.
type LeapTable struct {
	Leaps   []Leap
	Expires int64
	Problem string
}

// calendar knows TAI minus UTC: from the table, and after that has expired from what the source of the time of day shows.
type calendar struct {
	table LeapTable
	// fallback is the offset where the table has none.
	fallback int16
	learnt   LearntLeap
	// today is the latest time of day, and kernelAt what it was when the kernel last gave an offset.
	today, kernelAt int64
}

// LearntLeap is the latest change that the table lacks, if its At is not 0. Before is the offset until then.
type LearntLeap struct {
	Leap
	Before int16
}

func newCalendar(fallback int16) calendar { return calendar{fallback: fallback} }

func (c *calendar) setTable(table LeapTable) {
	// The table in hand is better than one that cannot be read.
	if table.Problem != "" {
		c.table.Problem = table.Problem
		return
	}
	c.table = table
	if c.learnt.At < table.Expires {
		c.learnt = LearntLeap{}
	}
}

func (c *calendar) expired() bool { return c.today >= c.table.Expires }

// uncertain reports whether nothing would give notice of a leap second.
func (c *calendar) uncertain() bool {
	return c.today != 0 && c.expired() && c.today-c.kernelAt > kernelMemory
}

// atUTC returns the offset at a time of UTC.
func (c *calendar) atUTC(utc int64) int16 {
	switch {
	case c.learnt.At != 0 && utc >= c.learnt.At:
		return c.learnt.Offset
	case c.learnt.At != 0 && utc >= c.table.Expires:
		return c.learnt.Before
	}
	for _, leap := range slices.Backward(c.table.Leaps) {
		if utc < leap.At {
			continue
		}
		if utc >= c.table.Expires {
			return max(leap.Offset, c.fallback) // the config may know of a later leap second
		}
		return leap.Offset
	}
	return c.fallback
}

// atTAI returns the offset at a time of TAI, and any leap second to announce then.
func (c *calendar) atTAI(tai int64) (offset int16, leap int8) {
	midnight := nearestMidnight(tai - int64(c.atUTC(tai)))
	before := c.atUTC(midnight - 1)
	after := c.atUTC(midnight)
	switch left := midnight + int64(after) - tai; {
	case left <= 0:
		return after, 0
	case left <= leapNotice:
		return before, int8(after - before)
	}
	return before, 0
}

func nearestMidnight(utc int64) int64 { return (utc + secondsPerDay/2) / secondsPerDay * secondsPerDay }

// nearLeap reports whether there is a leap second within some seconds of a time of UTC.
func (c *calendar) nearLeap(utc, within int64) bool {
	return c.atUTC(utc-within) != c.atUTC(utc+within)
}

// hear learns what it can from a report of the time of day.
func (c *calendar) hear(utc int64, report *Report) {
	c.today = utc
	midnight := nearestMidnight(utc)
	switch {
	case report.InLeap && midnight == utc+1:
		c.learnLeap(midnight, 1)
	case report.Leap != 0 && midnight > utc:
		c.learnLeap(midnight, report.Leap)
	case c.expired() && report.UTCOffset > c.atUTC(utc) && !c.nearLeap(utc, leapGuard):
		// The leap second itself is past, and nothing is to be announced. A newer table overrules this.
		c.learnt = LearntLeap{Leap{At: max(c.table.Expires, 1), Offset: report.UTCOffset}, c.atUTC(utc)}
	}
}

// learnLeap adds a leap second, unless it is known or cannot be at that midnight.
func (c *calendar) learnLeap(midnight int64, leap int8) {
	before := c.atUTC(midnight - 1)
	if midnight >= c.table.Expires && endsHalfYear(midnight) && c.atUTC(midnight) == before {
		c.learnt = LearntLeap{Leap{At: midnight, Offset: before + int16(leap)}, before}
	}
}

// mayHaveMissedLeap reports whether a time of day that falls a second behind just then has shown a leap second.
func (c *calendar) mayHaveMissedLeap(utc int64) bool {
	midnight := nearestMidnight(utc)
	return c.expired() && utc >= midnight-1 && utc <= midnight+leapGuard && endsHalfYear(midnight)
}

func (c *calendar) learnMissedLeap(utc int64) { c.learnLeap(nearestMidnight(utc), 1) }

// endsHalfYear reports whether a midnight ends June or December, where every leap second so far has been.
func endsHalfYear(midnight int64) bool {
	_, month, day := time.Unix(midnight, 0).UTC().Date()
	return day == 1 && (month == time.January || month == time.July)
}
