package publish

import (
	"fmt"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/ptp"
	"gptpd/status"
)

// Meta's library takes a record's time for TAI, and subtracts the record's offset for UTC. It has no way to say "no date".

const (
	// TAI minus UTC was leastOffset in 1972, and no leap seconds will add up to more than mostOffset.
	leastOffset, mostOffset = 10, 255
	// usualOffset is TAI minus UTC since 2017. The library assumes it too, if it is given none.
	usualOffset = 37
	// dateSlack is how far a system clock that nobody has set for a while may be from the date.
	dateSlack = ptp.Span(3 * time.Second)
)

// A doubt is why network time cannot be given to the library as a date.
type doubt uint8

const (
	noDoubt doubt = iota
	notADate
	badOffset
	utcAsTAI
	taiAsUTC
)

func spanOfOffset(offset int16) ptp.Span { return ptp.SpanOf(time.Duration(offset) * time.Second) }

// asTAI returns network time as TAI, with the timescale that describes that. system is the system clock's UTC.
// A plausible date that is not announced as TAI is taken for UTC, as the system clock takes it.
func asTAI(network ptp.Time, scale status.Timescale, system ptp.Time) (ptp.Time, status.Timescale, doubt) {
	credible := scale.UTCOffset >= leastOffset && scale.UTCOffset <= mostOffset
	tai := network
	if !scale.TAI {
		if !credible {
			scale.UTCOffset = usualOffset
		}
		// Such a time steps at a leap second, so there is nothing to smear.
		scale.Leap = 0
		tai = network.Add(spanOfOffset(scale.UTCOffset))
	}
	// A system clock that agrees with the other reading of the time shows that the timescale is misstated.
	agrees := func(utc ptp.Time) bool { return !scale.TimeTraceable && utc.Sub(system).Abs() < dateSlack }
	switch {
	case !diagnose.PlausibleDate(network):
		return tai, scale, notADate
	case scale.TAI && !credible:
		return tai, scale, badOffset
	case scale.TAI && agrees(network):
		return tai, scale, utcAsTAI
	case !scale.TAI && agrees(network.Add(-spanOfOffset(scale.UTCOffset))):
		return tai, scale, taiAsUTC
	}
	return tai, scale, noDoubt
}

// Problem says why the library answers with an error though the node may have a time. It is empty if it does not.
func (f *FBClock) Problem() string {
	switch f.doubt {
	case notADate:
		return "network time is not the date; give the grandmaster a source that has it"
	case badOffset:
		return fmt.Sprintf("the grandmaster announces TAI with a UTC offset of %d s; correct it there", f.last.offsetAfter)
	case utcAsTAI:
		return "network time is announced as TAI, but agrees with the system's UTC; correct the grandmaster's timescale, " +
			"or if this system clock keeps TAI, have the grandmaster call its time traceable"
	case taiAsUTC:
		return "network time is not announced as TAI, but is as far from the system's UTC as TAI is; correct the grandmaster's timescale"
	default:
		return ""
	}
}
