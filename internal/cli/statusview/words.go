package statusview

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/ptp"
	"gptpd/status"
)

func identity(c ptp.ClockIdentity) string {
	if c == (ptp.ClockIdentity{}) {
		return "none"
	}
	return c.String()
}

func grandmaster(y *status.Sync, self ptp.ClockIdentity) string {
	switch {
	case y.Grandmaster == ptp.ClockIdentity{}:
		return "none"
	case y.Grandmaster == self:
		return self.String() + " (this node)"
	case y.StepsRemoved == 0: // not known without Announce
		return y.Grandmaster.String()
	}
	return fmt.Sprintf("%v, %s away", y.Grandmaster, count(uint64(y.StepsRemoved), "hop"))
}

func timescale(t status.Timescale) string {
	text := "arbitrary (UTC, or not the date)"
	if t.TAI {
		text = fmt.Sprintf("TAI, UTC offset %d s (not marked valid)", t.UTCOffset)
		if t.UTCOffsetValid {
			text = fmt.Sprintf("TAI, UTC offset %d s (valid)", t.UTCOffset)
		}
	}
	if t.Leap != 0 {
		text += fmt.Sprintf(", leap second (%+d) at the end of this UTC day", t.Leap)
	}
	if t.TimeTraceable {
		text += ", time traceable"
	}
	if t.FrequencyTraceable {
		text += ", frequency traceable"
	}
	return text
}

// date writes network time as a date on its own timescale.
func date(nanoseconds int64, scale status.Timescale) string {
	const layout = "2006-01-02 15:04:05.000"
	t := time.Unix(0, nanoseconds).UTC()
	if !scale.TAI {
		return t.Format(layout)
	}
	utc := t.Add(-time.Duration(scale.UTCOffset) * time.Second)
	return fmt.Sprintf("%s TAI, %s UTC", t.Format(layout), utc.Format("15:04:05.000"))
}

// intervals says how often a port sends each message that it sends now.
func intervals(p *status.Port) string {
	var parts []string
	add := func(message string, interval ptp.Span) {
		if interval > 0 {
			parts = append(parts, fmt.Sprintf("%s every %v", message, interval.Duration()))
		}
	}
	if p.Role == status.Transmitter {
		add("Sync", p.SyncInterval)
		if p.Sent["announce"] > 0 {
			add("Announce", p.AnnounceInterval)
		}
	}
	if p.Sent["pdelay_req"] > 0 {
		add("Pdelay_Req", p.PdelayInterval)
	}
	return strings.Join(parts, ", ")
}

func neighbourTime(t *status.NeighbourTime) string {
	switch t.Visibility {
	case status.Visible:
		return signed(t.Offset) + " from network time"
	case status.Undecided:
		return "not known yet"
	default:
		return fmt.Sprintf("cannot be seen, as its Pdelay timestamps do not keep pace with network time (now %s from it): either it takes them "+
			"from a free-running clock, as gptpd does, or it is not synchronised", signed(t.Offset))
	}
}

// bound writes a bound, of which one that is unlimited says only that nothing is known.
func bound(s ptp.Span) string {
	if s >= budget.Unlimited {
		return "unknown"
	}
	return s.String()
}

func worstCase(s ptp.Span) string {
	if s >= budget.Unlimited {
		return bound(s)
	}
	return s.String() + " from the source"
}

func signed(s ptp.Span) string {
	if s > 0 {
		return "+" + s.String()
	}
	return s.String()
}

func ppm(ppb float64) string { return fmt.Sprintf("%+.3fppm", ppb/1e3) }

func count(n uint64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// counts lists those that are not zero.
func counts(byName map[string]uint64) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		if byName[name] > 0 {
			parts = append(parts, fmt.Sprintf("%s=%d", name, byName[name]))
		}
	}
	return strings.Join(parts, ", ")
}
