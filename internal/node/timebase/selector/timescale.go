package selector

import (
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/ptp"
	"gptpd/status"
)

// sameUTC reports whether two timescales turn a time into the same UTC, today and tomorrow.
func sameUTC(a, b status.Timescale) bool {
	return a.TAI == b.TAI && a.UTCOffset == b.UTCOffset && a.Leap == b.Leap
}

// voteTimescale returns the UTC offset and leap flags that most ballots have, and the other flags
// that more than half have. A tie goes to the node's present timescale.
func voteTimescale(in *Input, ballots []ballot) status.Timescale {
	count := func(has func(status.Timescale) bool) int {
		sum := 0
		for _, b := range ballots {
			if has(b.Timescale) {
				sum++
			}
		}
		return sum
	}
	var winner status.Timescale
	most := 0
	for _, source := range ballots {
		scale := source.Timescale
		votes := count(func(other status.Timescale) bool { return sameUTC(scale, other) })
		if votes > most || (votes == most && sameUTC(scale, in.Timescale)) {
			winner = scale
			most = votes
		}
	}
	half := len(ballots) / 2
	winner.UTCOffsetValid = count(func(s status.Timescale) bool { return s.UTCOffsetValid }) > half
	winner.TimeTraceable = count(func(s status.Timescale) bool { return s.TimeTraceable }) > half
	winner.FrequencyTraceable = count(func(s status.Timescale) bool { return s.FrequencyTraceable }) > half
	return winner
}

// timescaleGuard keeps a sync master's timescale, and refuses the changes that UTC cannot make.
type timescaleGuard struct {
	known bool
	scale status.Timescale
	// day is the UTC day that any pending leap second ends.
	day time.Time
	// objection says what has been refused for longer than timescaleGrace, or is empty.
	objection string
	// differs holds while anything is refused, and moved while the UTC offset is another.
	differs, moved cadence.Condition
}

func (g *timescaleGuard) adopt(scale status.Timescale, now ptp.Time) {
	g.known = true
	g.scale = scale
	g.day = utcDay(now, scale)
}

// consider takes over what is possible of the grandmaster's timescale. Any UTC offset is possible until the time is established.
func (g *timescaleGuard) consider(r *round, now ptp.Time, established bool) {
	claimed := r.grandmaster.Timescale
	learnt := !g.known || !established || (claimed.UTCOffsetValid && !g.scale.UTCOffsetValid)
	moved := !learnt && (claimed.TAI != g.scale.TAI || claimed.UTCOffset != g.scale.UTCOffset)
	grace := ptp.SpanOf(timescaleGrace)
	var refused string
	switch {
	case moved && r.Now < g.moved.Reaches(steadyRecoveries*r.recovery):
		refused = "its UTC offset changed with no leap second"
		claimed = g.scale
	case !learnt && utcDay(now.Add(-grace), g.scale) != utcDay(now.Add(grace), g.scale):
		// Announce may change the flag a little before or after the offset, which must neither cancel a leap second nor repeat it.
		claimed.Leap = g.scale.Leap
	case claimed.Leap != 0 && utcDay(now, claimed).AddDate(0, 0, 1).Day() != 1:
		// A leap second comes only at the end of a month (ITU-R TF.460).
		refused = "it announces a leap second on a day that cannot have one"
		claimed.Leap = 0
	}
	g.moved.Set(r.Now, moved)
	g.differs.Set(r.Now, refused != "")
	g.objection = ""
	if r.Now >= g.differs.Reaches(timescaleGrace) {
		g.objection = refused
	}
	g.adopt(claimed, now)
}

// carryOn applies a leap second that is due. Once holdover has expired, the time is no longer traceable.
func (g *timescaleGuard) carryOn(now ptp.Time, expired bool) {
	if g.scale.Leap != 0 && utcDay(now, g.scale).After(g.day) {
		g.scale.UTCOffset += int16(g.scale.Leap)
		g.scale.Leap = 0
	}
	if expired {
		g.scale.TimeTraceable = false
		g.scale.FrequencyTraceable = false
	}
}

// utcDay returns the start of the UTC day of a time on that timescale.
func utcDay(at ptp.Time, scale status.Timescale) time.Time {
	utc := time.Unix(-int64(scale.UTCOffset), at.Nanoseconds()).UTC()
	return utc.Truncate(24 * time.Hour)
}
