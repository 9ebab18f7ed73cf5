package publish

import (
	"math"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/localclock"
	"gptpd/internal/serve/timefile"
	"gptpd/ptp"
)

const (
	// Interval is the least time between routine records. They ride on the loop's wake-ups, and ask for none.
	Interval = 450 * time.Millisecond
	// Life is how long a record holds. The loop wakes at least once a second, and replaces it.
	Life = 2500 * time.Millisecond
	// Unannounced is by how much a hardware clock's frequency may be changed with no new record.
	Unannounced = 100 * ptp.PPB
	// MinInterval is the least time between records that lets a lead be slewed away.
	MinInterval = overlap + 10*time.Millisecond
	// overlap is how long a record may still be in use after its successor was worked out.
	overlap = 50 * time.Millisecond
	// A move of the estimate is a discontinuity beyond alwaysJump, and beyond
	// neverJump if the bounds did not allow for it. A smaller move back is slewed.
	neverJump  = 20 * time.Microsecond
	alwaysJump = time.Millisecond
)

// Succeed returns the record that follows previous, given the forecast from an instant on.
// If it is put in use within overlap, the time does not go back unless a discontinuity is counted.
func Succeed(previous *timefile.Time, now ptp.Mono, line *forecast.Time) timefile.Time {
	next := timefile.Time{
		Anchor: now, Time: line.Time.Nanoseconds(), Rate: line.Rate, Bound: timefile.Unbounded, Expires: now.Add(Life),
		Discontinuities: previous.Discontinuities, Grandmaster: line.Grandmaster,
		State: timefile.StateOf(line.State), Domain: line.Domain,
	}
	next.SetTimescale(line.Timescale)
	if line.Bounded {
		next.Bound = roundUp(line.Bound) + roundings
		next.ReadBound = time.Duration(line.ReadBound)
		next.Growth = line.Growth
	}
	if line.Bounded && line.WorstCase < budget.Unlimited {
		next.WorstCase = roundUp(line.WorstCase) + roundings
		next.WorstCaseGrowth = line.WorstCaseGrowth
	}
	if line.Alarm {
		next.Alarm = 1
	}
	if next.Time == 0 {
		// The old time runs on, so that a restart is no discontinuity. With none, the time counts from boot.
		next.Time = previous.Estimate(now)
		next.Rate = previous.Rate
	}
	if previous.Expires == 0 {
		return next // it is the first
	}

	moved := time.Duration(next.Time - previous.Estimate(now))
	allowed := max(previous.BoundAt(now), 0) + max(next.Bound, 0)
	if previous.Anchor > now || moved.Abs() > min(max(allowed, neverJump), alwaysJump) || previous.LeadAt(now) > alwaysJump {
		next.Discontinuities++
		return next
	}
	end := now.Add(overlap)
	movedAtEnd := time.Duration(next.Estimate(end) - previous.Estimate(end))
	if lead := previous.LeadAt(now) - min(moved, movedAtEnd) + 1; lead > 0 {
		next.Lead = lead
		next.LeadEnd = end.Add(lead << timefile.SlewShift)
	}
	return next
}

// roundings covers the three fractions of a nanosecond that are dropped on the way to a reader's result.
const roundings = 3 * time.Nanosecond

func roundUp(s ptp.Span) time.Duration { return ptp.Span(math.Ceil(float64(s))).Duration() }

// hardware is what is remembered of a hardware clock from one record to the next.
type hardware struct {
	record timefile.Clock
	steps  uint64
	// recent is the range of its rates since turned, and earlier that of the MaxStampAge before.
	recent, earlier rateRange
	turned          ptp.Mono
}

type rateRange struct{ low, high ptp.Rate }

// update replaces the record of the clock /dev/ptpN with N = index.
func (h *hardware) update(now ptp.Mono, index int, clock *localclock.Line) {
	rate := clock.Rate
	if h.record.Anchor == 0 || h.record.Index != int64(index) {
		*h = hardware{steps: clock.Steps, recent: rateRange{rate, rate}, earlier: rateRange{rate, rate}, turned: now}
		h.record.Since = now
	}
	if clock.Steps != h.steps {
		// After a step back, the clock shows some readings for a second time.
		shown, _ := h.record.Instant(clock.Time.Nanoseconds())
		h.record.Since = now.Add(min(max(now.Sub(shown), 0), timefile.MaxStampAge))
		h.steps = clock.Steps
	}
	if clock.InDoubt {
		h.record.Since = max(h.record.Since, now.Add(Interval))
	}
	if now.Sub(h.turned) > timefile.MaxStampAge {
		h.earlier = h.recent
		h.recent = rateRange{h.record.Rate, h.record.Rate}
		h.turned = now
	}
	h.recent = rateRange{min(h.recent.low, rate), max(h.recent.high, rate)}
	// A timestamp may have been taken under any of those rates.
	steering := Unannounced + max(rate-min(h.recent.low, h.earlier.low), max(h.recent.high, h.earlier.high)-rate)
	h.record = timefile.Clock{
		Index: int64(index), Anchor: now, Time: clock.Time.Nanoseconds(), Rate: rate,
		Bound: roundUp(clock.Bound) + roundings, Growth: steering, Since: h.record.Since,
	}
}
