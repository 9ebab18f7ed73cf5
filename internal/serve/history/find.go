package history

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// Clock is a way to give a second a date.
type Clock string

// The clocks.
const (
	// Any is System, and also Corrected or Network for the seconds whose true date the system clock never showed.
	Any Clock = ""
	// System is the system clock as it read then, which is what the machine's logs have.
	System Clock = "system"
	// Corrected counts back from the date that the same boot was later given.
	Corrected Clock = "corrected"
	// Network is network time, less its UTC offset.
	Network Clock = "network"
	// PTP is network time as it is, which is what most sensors stamp with.
	PTP Clock = "ptp"
)

func (s *Second) networkDate() time.Time {
	if s.Network.IsZero() || !s.Timescale.TAI {
		return s.Network
	}
	return s.Network.Add(-time.Duration(s.Timescale.UTCOffset) * time.Second)
}

// datedByNetwork reports whether the second's own network time is its corrected date.
// Over days, counting on from the boot's first would drift away from that.
func (s *Second) datedByNetwork() bool { return s.Stretch.byNetwork && plausible(s.networkDate()) }

// DateBy returns the start of the second by a clock, or zero if that gave it no date.
func (s *Second) DateBy(clock Clock) time.Time {
	switch clock {
	case Network:
		return s.networkDate()
	case PTP:
		return s.Network
	case Corrected:
		if s.datedByNetwork() {
			return s.networkDate()
		}
		if s.Stretch.corrected.IsZero() {
			return time.Time{}
		}
		return s.Stretch.corrected.Add(s.Uptime)
	default:
		return s.Date
	}
}

// misdated reports whether the system clock skipped the second's corrected date, or never came to it.
func (s *Second) misdated() bool {
	date := s.DateBy(Corrected)
	if date.IsZero() || date.Sub(s.Date).Abs() < time.Second/2 {
		return false
	}
	era := s.Stretch
	middle := date.Add(s.Length / 2)
	return middle.Before(era.origin.Add(era.eraFrom)) || !middle.Before(era.origin.Add(era.eraUntil))
}

// Match is a second with the date under which it was found.
type Match struct {
	*Second
	By    Clock
	Start time.Time
}

// Query picks seconds.
type Query struct {
	Clock Clock
	// Boot, if not nil, is the BootNumber of the only boot to look in.
	Boot *int
	// Since is the first moment, and Until the first after the last. Either may be zero, for no limit.
	Since, Until time.Time
}

func (q *Query) try(s *Second, by Clock) (Match, bool) {
	if by == Corrected && s.datedByNetwork() {
		by = Network
	}
	start := s.DateBy(by)
	inside := (q.Since.IsZero() || start.Add(s.Length).After(q.Since)) && (q.Until.IsZero() || start.Before(q.Until))
	return Match{s, by, start}, inside && !start.IsZero() && (q.Boot == nil || *q.Boot == s.Stretch.BootNumber)
}

func (q *Query) match(s *Second) (Match, bool) {
	if q.Clock != Any {
		return q.try(s, q.Clock)
	}
	bySystem, inside := q.try(s, System)
	if (inside && plausible(s.Date)) || !s.misdated() {
		return bySystem, inside
	}
	if corrected, ok := q.try(s, Corrected); ok {
		return corrected, true
	}
	return bySystem, inside
}

// Span gives the seconds that a query picks, in the order in which they were written.
func (h *History) Span(q Query) iter.Seq[Match] {
	return func(yield func(Match) bool) {
		for s := range h.Seconds() {
			if match, ok := q.match(s); ok && !yield(match) {
				return
			}
		}
	}
}

// At returns the seconds that hold a moment, the last written first. There are several if the date was stepped back, or began in 1970 at several boots.
// With Any, others has those that hold it only by another clock. The query's Since and Until are not used.
func (h *History) At(q Query, moment time.Time) (matches, others []Match) {
	q.Since = moment
	q.Until = moment.Add(time.Nanosecond)
	for s := range h.Seconds() {
		if match, ok := q.match(s); ok {
			matches = append(matches, match)
			continue
		}
		for _, by := range []Clock{Corrected, Network} {
			if match, ok := q.try(s, by); ok && q.Clock == Any {
				others = append(others, match)
				break
			}
		}
	}
	slices.Reverse(matches)
	slices.Reverse(others)
	// Clocks that agree to within a second are no news.
	return matches, slices.DeleteFunc(others, func(other Match) bool { return slices.ContainsFunc(matches, other.adjoins) })
}

func (m Match) adjoins(other Match) bool {
	return m.Stretch.BootNumber == other.Stretch.BootNumber && m.Uptime <= other.End() && other.Uptime <= m.End()
}

// Around returns the stretch that ends last before a moment, and that which begins first after it. Either may be nil.
func (h *History) Around(q Query, moment time.Time) (before, after *Stretch) {
	var nearestBefore, nearestAfter time.Time
	for _, s := range h.Stretches {
		from, until, _ := s.Dates()
		switch {
		case q.Boot != nil && *q.Boot != s.BootNumber, plausible(moment) && !s.Dated():
		case !until.After(moment) && !until.Before(cmp.Or(nearestBefore, until)):
			before, nearestBefore = s, until
		case from.After(moment) && !from.After(cmp.Or(nearestAfter, from)):
			after, nearestAfter = s, from
		}
	}
	return before, after
}

// Last gives the seconds that the last boot in the file has within that long of its end.
func (h *History) Last(length time.Duration) iter.Seq[Match] {
	end := h.Stretches[len(h.Stretches)-1].Until
	return func(yield func(Match) bool) {
		for match := range h.Span(Query{Boot: new(0)}) {
			if match.End() > end-length && !yield(match) {
				return
			}
		}
	}
}
