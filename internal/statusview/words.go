package statusview

import (
	"fmt"
	"maps"
	"slices"
	"strings"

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
		text = fmt.Sprintf("TAI, UTC offset %d s (not vouched for)", t.UTCOffset)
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
