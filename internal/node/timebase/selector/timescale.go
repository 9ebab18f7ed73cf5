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
			if has(in.Offers[b.offer].Timescale) {
				sum++
			}
		}
		return sum
	}
	var winner status.Timescale
	most := 0
	for _, source := range ballots {
		scale := in.Offers[source.offer].Timescale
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
	// objection says what was refused, or is empty. differs holds while that is the UTC offset.
	objection string
	differs   cadence.Condition
}

func (g *timescaleGuard) adopt(scale status.Timescale, now ptp.Time) {
	g.known = true
	g.scale = scale
	g.day = utcDay(now, scale)
}

// consider takes over what is possible of the grandmaster's timescale.
func (g *timescaleGuard) consider(r *round, now ptp.Time) {
	claimed := r.grandmaster.Timescale
	g.objection = ""
	// A leap second comes only at the end of a month (ITU-R TF.460).
	if claimed.Leap != 0 && utcDay(now, claimed).AddDate(0, 0, 1).Day() != 1 {
		claimed.Leap = 0
		g.objection = "it announces a leap second on a day that cannot have one"
	}
	learnt := !g.known || (claimed.UTCOffsetValid && !g.scale.UTCOffsetValid)
	moved := !learnt && (claimed.TAI != g.scale.TAI || claimed.UTCOffset != g.scale.UTCOffset)
	g.differs.Set(r.Now, moved)
	if moved && r.Now < g.differs.Reaches(steadyRecoveries*r.recovery) {
		g.objection = "its UTC offset changed with no leap second"
		return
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
