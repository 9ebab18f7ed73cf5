package historyview

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// Span is what a history has for a length of time.
type Span struct {
	view    *View
	query   history.Query
	matches iter.Seq[history.Match]

	pieces []*piece
	// lead and tail are the gaps before the first piece and after the last. They have no cause if there is none.
	lead, tail gap
	recorded   time.Duration
	// states counts each second under its worst.
	states                        tallies[status.State]
	grandmasters                  tallies[ptp.ClockIdentity]
	sources, alarms               tallies[string]
	offset, errorBound, worstCase extreme
	// unbounded is how long there was no error bound, and sourceless how long no worst case.
	unbounded, sourceless time.Duration
	gauges                []*gaugeSummary
	gaugeOf               map[gauge.Subject]int
	events                []datedEvent
}

// piece is a series of seconds with no gap and no step of the date among them.
type piece struct {
	first, last history.Match
	// before is the gap between the piece before and this one. It has no cause if there is none.
	before gap
}

func (p *piece) until() time.Time      { return p.last.Start.Add(p.last.Length) }
func (p *piece) length() time.Duration { return p.last.End() - p.first.Uptime }

type datedEvent struct {
	history.Event
	date time.Time
}

// extreme is the value that was farthest from zero, and the start of its second. That is zero if there was none.
type extreme struct {
	value ptp.Span
	at    time.Time
}

func (e *extreme) add(value ptp.Span, at time.Time) {
	if e.at.IsZero() || value.Abs() > e.value.Abs() {
		*e = extreme{value, at}
	}
}

// tallies say for how long each value stood, in the order of their first coming.
type tallies[T comparable] struct {
	values []T
	length map[T]time.Duration
}

func (t *tallies[T]) add(value T, length time.Duration) {
	if t.length == nil {
		t.length = map[T]time.Duration{}
	}
	if _, known := t.length[value]; !known {
		t.values = append(t.values, value)
	}
	t.length[value] += length
}

type gaugeSummary struct {
	last history.Gauge
	// listed is how long it was there, and seen how long its offset was known.
	listed, seen time.Duration
	worst        extreme
}

// Span sums up the seconds that a query picks.
func (v *View) Span(q history.Query) *Span { return v.sum(q, v.History.Span(q)) }

// Last sums up the last seconds of the history.
func (v *View) Last(length time.Duration) *Span {
	return v.sum(history.Query{}, v.History.Last(length))
}

// Recorded is false if the span has no second at all.
func (s *Span) Recorded() bool { return len(s.pieces) > 0 }

func (v *View) sum(q history.Query, matches iter.Seq[history.Match]) *Span {
	s := &Span{view: v, query: q, matches: matches, gaugeOf: map[gauge.Subject]int{}}
	for m := range matches {
		s.extend(m)
		s.add(m)
	}
	if !s.Recorded() {
		s.lead = v.gapAt(q, cmp.Or(q.Since, q.Until))
		return s
	}
	if first := s.pieces[0].first.Start; !q.Since.IsZero() && first.After(q.Since) {
		s.lead = gap{q.Since, first, v.gapAt(q, q.Since).cause}
	}
	if last := s.pieces[len(s.pieces)-1].until(); last.Before(q.Until) {
		s.tail = gap{last, q.Until, v.gapAt(q, last).cause}
	}
	return s
}

// continues reports whether a second belongs to the same piece as the one before it.
func continues(before, m history.Match) bool {
	return before.Stretch == m.Stretch && before.By == m.By && before.End() == m.Uptime && m.Start.Sub(before.Start.Add(before.Length)).Abs() < time.Second/2
}

func (s *Span) extend(m history.Match) {
	if len(s.pieces) == 0 {
		s.pieces = append(s.pieces, &piece{first: m, last: m})
		return
	}
	old := s.pieces[len(s.pieces)-1]
	if continues(old.last, m) {
		old.last = m
		return
	}
	next := &piece{first: m, last: m, before: gap{from: old.until(), until: m.Start}}
	// Where the query has left seconds out, the cause is not that of the stretches' ends.
	if a, b := old.last.Stretch, m.Stretch; old.last.End() == a.Until && m.Uptime == b.From {
		next.before.cause = a.Before(b)
	} else if a.BootNumber != b.BootNumber {
		next.before.cause = history.Rebooted
	} else if old.last.End() != m.Uptime {
		next.before.cause = noSuchDate
	}
	s.pieces = append(s.pieces, next)
}

func (s *Span) add(m history.Match) {
	s.recorded += m.Length
	s.states.add(m.Worst.State, m.Length)
	if m.Grandmaster != (ptp.ClockIdentity{}) {
		s.grandmasters.add(m.Grandmaster, m.Length)
	}
	if m.Source != "" {
		s.sources.add(m.Source, m.Length)
	}
	for _, name := range alarmNames(m.Second) {
		s.alarms.add(name, m.Length)
	}
	if m.Syncs > 0 && m.Worst.State == status.Locked {
		s.offset.add(m.Worst.Offset, m.Start)
	}
	if m.Worst.ErrorBound == 0 {
		s.unbounded += m.Length
	} else {
		s.errorBound.add(m.Worst.ErrorBound, m.Start)
	}
	if m.Worst.WorstCase == 0 {
		s.sourceless += m.Length
	} else {
		s.worstCase.add(m.Worst.WorstCase, m.Start)
	}
	for i := range m.Gauges {
		s.addGauge(m, &m.Gauges[i])
	}
	for i := range m.Events {
		s.events = append(s.events, datedEvent{m.Events[i], eventDate(m, &m.Events[i])})
	}
}

// alarmNames has each name once.
func alarmNames(s *history.Second) (names []string) {
	for _, alarm := range s.Alarms {
		if !slices.Contains(names, alarm.Name) {
			names = append(names, alarm.Name)
		}
	}
	return names
}

func (s *Span) addGauge(m history.Match, g *history.Gauge) {
	index, known := s.gaugeOf[g.Subject]
	if !known {
		index = len(s.gauges)
		s.gaugeOf[g.Subject] = index
		s.gauges = append(s.gauges, &gaugeSummary{})
	}
	summary := s.gauges[index]
	summary.last = *g
	summary.listed += m.Length
	if g.Method != "" {
		summary.seen += m.Length
		summary.worst.add(g.Worst, m.Start)
	}
}

func (s *Span) gaps() []gap {
	gaps := []gap{s.lead}
	for _, p := range s.pieces {
		gaps = append(gaps, p.before)
	}
	return slices.DeleteFunc(append(gaps, s.tail), func(g gap) bool { return g.cause == history.NoGap })
}

// seconds gives each second again, with the index of its piece.
func (s *Span) seconds() iter.Seq2[int, history.Match] {
	return func(yield func(int, history.Match) bool) {
		index := -1
		var before history.Match
		for m := range s.matches {
			if index < 0 || !continues(before, m) {
				index++
			}
			before = m
			if !yield(index, m) {
				return
			}
		}
	}
}
