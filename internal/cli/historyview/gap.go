package historyview

import (
	"slices"
	"time"

	"gptpd/internal/serve/history"
)

// These causes are of a date that has no second. Those of package history lie between two seconds.
const (
	beforeStart history.Cause = "before_start"
	afterEnd    history.Cause = "after_end"
	dateSkipped history.Cause = "date_step"
	undated     history.Cause = "undated"
	noSuchDate  history.Cause = "unknown"
)

// gap is a time of which nothing is known. Either end may be zero, for none.
type gap struct {
	from, until time.Time
	cause       history.Cause
}

// gapAt describes the gap that holds a moment.
func (v *View) gapAt(q history.Query, moment time.Time) gap {
	g := gap{cause: noSuchDate}
	if q.Clock != history.Any && q.Clock != history.System {
		return g
	}
	before, after := v.History.Around(q, moment)
	if before != nil {
		_, g.from, _ = before.Dates()
	}
	if after != nil {
		g.until, _, _ = after.Dates()
	}
	stretches := v.History.Stretches
	switch place := slices.Index(stretches, before); {
	case place == len(stretches)-1:
		g.cause = afterEnd
	case after == stretches[0]:
		g.cause = beforeStart
	case before != nil && !stretches[place+1].Dated() && before.Dated():
		g.cause = undated
	case before != nil && after == stretches[place+1]:
		if g.cause = before.Before(after); g.cause == history.NoGap {
			g.cause = dateSkipped
		}
	}
	return g
}

func (v *View) gapText(g gap) string {
	text := "nothing is recorded"
	switch {
	case !g.from.IsZero() && !g.until.IsZero():
		text += " from " + v.date(g.from) + " to " + v.date(g.until)
	case !g.from.IsZero():
		text += " after " + v.date(g.from)
	case !g.until.IsZero():
		text += " before " + v.date(g.until)
	}
	return text + ": " + causeText(g.cause)
}
