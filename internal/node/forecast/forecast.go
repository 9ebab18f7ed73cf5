// Package forecast turns a time over the node's crystal into a line over the
// monotonic clock, which is all that another program can read cheaply.
package forecast

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// Time is one network time as a line over the monotonic clock.
type Time struct {
	// Time is zero if the node has none, for lack of a clock.
	Time ptp.Time
	Rate ptp.Rate
	// If Bounded, Bound and WorstCase limit the line's distance to the grandmaster's time and to the source.
	// They grow by Growth and WorstCaseGrowth up to the horizon that was asked for.
	Bounded                 bool
	Bound, WorstCase        ptp.Span
	Growth, WorstCaseGrowth ptp.Rate
	// ReadBound is the part of Bound that comes from reading the primary clock.
	ReadBound   ptp.Span
	State       status.State
	Domain      ptp.Domain
	Grandmaster ptp.ClockIdentity
	Timescale   status.Timescale
	// Alarm is true while an alarm stands.
	Alarm bool
}

// Crystal relates the monotonic clock to crystal time.
type Crystal interface {
	CrystalAt(ptp.Mono) ptp.Time
	CrystalRate(ptp.Mono) ptp.Rate
	// MonoError bounds the error of CrystalAt.
	MonoError(ptp.Mono) ptp.Span
}

// Follow makes f the line of a mapping of crystal time, from now until horizon has passed.
// The mapping's own bound counts as that term of its budget.
func (f *Time) Follow(crystal Crystal, now ptp.Mono, horizon time.Duration, mapping *servo.Mapping, limits *budget.Budget, term budget.Term) {
	length := ptp.SpanOf(horizon)
	start := crystal.CrystalAt(now)
	end := now.Add(horizon)
	f.Time = mapping.At(start)
	f.Rate = mapping.RateAt(start).Times(crystal.CrystalRate(now))
	f.ReadBound = crystal.MonoError(now)

	whole := limits.Ahead(mapping, term, start, length)
	// A line leaves out any drift.
	bend := mapping.At(crystal.CrystalAt(end)).Sub(f.Time.Add(length.Scale(f.Rate))).Abs()
	whole.Here[budget.Hardware] += f.ReadBound
	whole.Growth[budget.Hardware] += ptp.Rate((max(crystal.MonoError(end)-f.ReadBound, 0) + bend) / length)
	f.SetBounds(&whole)
}

// SetBounds takes the bounds and their growth from a whole budget.
func (f *Time) SetBounds(whole *budget.Budget) {
	totals := whole.Totals()
	f.Bound = totals.ErrorBound
	f.WorstCase = totals.WorstCase
	f.Growth, f.WorstCaseGrowth = whole.Rates()
}

// Covers reports whether f says all that a forecast does which was made age later: it describes
// the same time, and its intervals hold those of the later one from then until ahead has passed.
func (f *Time) Covers(later *Time, age, ahead time.Duration) bool {
	sameTime := f.Domain == later.Domain && f.Grandmaster == later.Grandmaster && f.Timescale == later.Timescale
	if !sameTime || f.State != later.State || f.Alarm != later.Alarm || f.Bounded != later.Bounded {
		return false
	}
	// All are straight lines, so what holds at both ends holds in between.
	return !f.Bounded || (f.holds(later, age, 0) && f.holds(later, age, ahead))
}

// unseen is too little for a reader of whole nanoseconds to see.
const unseen ptp.Span = 0.5

func (f *Time) holds(later *Time, age, after time.Duration) bool {
	ours := ptp.SpanOf(age + after)
	theirs := ptp.SpanOf(after)
	apart := later.Time.Add(theirs.Scale(later.Rate)).Sub(f.Time.Add(ours.Scale(f.Rate))).Abs() - unseen
	return apart+later.Bound+theirs*ptp.Span(later.Growth) <= f.Bound+ours*ptp.Span(f.Growth) &&
		apart+later.WorstCase+theirs*ptp.Span(later.WorstCaseGrowth) <= f.WorstCase+ours*ptp.Span(f.WorstCaseGrowth)
}
