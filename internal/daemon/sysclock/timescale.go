package sysclock

import (
	"fmt"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	day = 24 * time.Hour
	// leapNotice is how long before midnight a leap flag is believed. Earlier
	// in the day it is more likely one left over from the night before.
	leapNotice = 12 * time.Hour
	// leapGuard is how far either side of a leap second the kernel, the
	// grandmaster and this node may disagree on whether it has happened.
	leapGuard = ptp.Span(2 * time.Second)
	// minUTCOffset is TAI minus UTC in 1972. A kernel with less was never told.
	minUTCOffset = 10
	// maxUTCOffset is the most that the config takes. No leap seconds will add up to more.
	maxUTCOffset = 255
	// classPrimary is the clockClass of a clock that follows a primary reference, such as GNSS.
	classPrimary = 6
)

func dateOf(t ptp.Time) time.Time { return time.Unix(0, t.Nanoseconds()).UTC() }

// untilMidnight is the rest of the day.
func untilMidnight(utc ptp.Time) time.Duration {
	return day - time.Duration((utc.Nanoseconds()%int64(day)+int64(day))%int64(day))
}

// target is network time, as the system clock should show it.
type target struct {
	tai       ptp.Time
	rate      ptp.Rate // over the monotonic clock
	bounds    bounds
	taiOffset int16
	leap      int8
	// leaping is true within leapGuard of a leap second.
	leaping bool
	// own is true if the time is only this node's.
	own bool
	// vouched is true if a system clock that shows this time may be called synchronised.
	vouched bool
}

func (t target) utc() ptp.Time { return shift(t.tai, -t.taiOffset) }

// effectiveScale decides how network time relates to UTC. Its UTCOffset is what CLOCK_TAI is to be ahead of CLOCK_REALTIME.
func effectiveScale(announced, configured status.Timescale, options config.SystemClock) status.Timescale {
	if options.FixedOffset {
		return status.Timescale{TAI: true, UTCOffset: options.UTCOffset, UTCOffsetValid: true}
	}
	scale := announced
	// An offset that is not marked valid is used as phc2sys uses it, so that all machines of a network agree on the date.
	usable := scale.TAI && scale.UTCOffset >= 0 && scale.UTCOffset <= maxUTCOffset
	if !scale.UTCOffsetValid && !usable {
		scale.UTCOffset = configured.UTCOffset
	}
	scale.UTCOffset = max(scale.UTCOffset, 0) // The kernel ignores a negative one.
	return scale
}

// hasTime reports whether a node in this state has a time to give.
func hasTime(state status.State) bool { return state.Synchronised() || state == status.Holdover }

// referenced reports whether network time comes from more than this node's own crystal.
func referenced(network forecast.Instant, given settings.ClockConfig) bool {
	return !network.Own || network.Timescale.TimeTraceable || given.Quality.Class == classPrimary
}

// calendar turns network time into TAI and UTC. It remembers a leap second, so
// that UTC leaps on time even if the grandmaster is late with its new offset, or gone.
type calendar struct {
	leap   int8
	at     ptp.Time // TAI
	before int16    // the offset until then
}

func (c *calendar) target(network forecast.Instant, scale status.Timescale) target {
	t := target{tai: network.Time, rate: network.Rate, bounds: bounds{network.Bound, network.WorstCase}, own: network.Own, taiOffset: scale.UTCOffset}
	if !scale.TAI {
		*c = calendar{}
		t.tai = shift(network.Time, t.taiOffset)
		return t
	}

	since := t.tai.Sub(c.at)
	switch {
	case c.leap == 0:
	case since.Abs() <= leapGuard:
		t.leaping = true
		t.taiOffset = c.before
		t.leap = c.leap
		if since >= 0 {
			t.taiOffset += int16(c.leap)
		}
		return t
	case since > 0 && t.taiOffset == c.before:
		t.taiOffset += int16(c.leap)
		return t
	}
	*c = calendar{}
	if left := untilMidnight(t.utc()); scale.Leap != 0 && left <= leapNotice {
		if scale.Leap < 0 {
			left -= time.Second // 23:59:59 is the second that goes
		}
		*c = calendar{leap: scale.Leap, at: ptp.TimeOf(t.tai.Nanoseconds() + int64(left)), before: t.taiOffset}
		t.leap = scale.Leap
	}
	return t
}

// trouble says why a mode is not taking effect. The zero value is no trouble.
type trouble struct {
	reason string
	// alarm names it, if it needs a person.
	alarm string
}

// The names of the alarms.
const (
	alarmFailed    = "system_clock_failed"
	alarmArbitrary = "system_clock_arbitrary"
	alarmHeld      = "system_clock_held"
	alarmRival     = "system_clock_rival"
	alarmChrony    = "chrony_unreachable"
)

// The reasons that pass by themselves.
const (
	reasonStarting = "starting"
	reasonWaiting  = "waiting for network time"
)

// dateCure says how a grandmaster that serves its own clock's time gets the date.
func dateCure(network forecast.Instant) string {
	if network.Pulsed {
		return "the pulses will set the date once they lock"
	}
	if network.Upstream {
		return "the IEEE 1588 grandmaster will set the date once it is heard"
	}
	return `set system_clock.mode = "source" to serve the system's time`
}

// fitness says why network time must not be handed to the system, if so.
func fitness(network forecast.Instant, t target, system reading, allowArbitrary bool) trouble {
	switch {
	case !hasTime(network.State):
		return trouble{reason: reasonWaiting}
	case allowArbitrary:
	case !diagnose.PlausibleDate(t.utc()) && network.Own:
		return trouble{reason: fmt.Sprintf("this node is grandmaster, and its clock says %d, which is not the date; %s",
			dateOf(t.utc()).Year(), dateCure(network))}
	case !diagnose.PlausibleDate(t.utc()):
		return trouble{fmt.Sprintf("the grandmaster's time is in %d, so it seems to count from boot; "+
			"to follow it all the same, set system_clock.allow_arbitrary = true", dateOf(t.utc()).Year()), alarmArbitrary}
	case network.Own && t.taiOffset >= minUTCOffset && t.tai.Sub(system.utc()).Abs() < ptp.Span(time.Second) && network.Timescale.TAI:
		// Drivers load the hardware clock from the system clock. Following it would lose the offset at every boot.
		return trouble{reason: fmt.Sprintf("this node is grandmaster, and its clock holds UTC where TAI belongs, so it is %d s off; %s",
			t.taiOffset, dateCure(network))}
	}
	return trouble{}
}

// server turns the system clock into the time that a grandmaster serves.
type server struct {
	started bool
	// first and last are the kernel's TAI offset.
	first, last int16
	// leapt is true from a leap second until the kernel's flag for it is cleared.
	leapt bool
}

// serve may be called for one reading several times, with different timescales.
func (s *server) serve(system reading, configured status.Timescale, options config.SystemClock) input.SystemTime {
	if !s.started {
		s.started = true
		s.first = system.taiOffset
		s.last = system.taiOffset
	}
	s.leapt = system.leap != 0 && (s.leapt || system.spent || system.taiOffset == s.last+int16(system.leap))
	s.last = system.taiOffset

	scale := configured
	switch {
	case system.taiOffset >= minUTCOffset:
		scale.UTCOffset = system.taiOffset
	case s.first < minUTCOffset:
		// A kernel that was never told the offset still counts the leap seconds that it makes.
		scale.UTCOffset += system.taiOffset - s.first
	}
	if system.leap != 0 && !s.leapt && untilMidnight(system.utc()) <= leapNotice {
		scale.Leap = system.leap
	}
	// The offset is right for as long as the system's UTC is, if it is the one that is added here.
	if scale.TAI && (!options.FixedOffset || options.UTCOffset == scale.UTCOffset) {
		scale.UTCOffsetValid = true
	}
	served := system.utc()
	switch {
	case options.FixedOffset:
		served = shift(served, options.UTCOffset)
	case scale.TAI:
		served = shift(served, scale.UTCOffset)
	}
	return input.SystemTime{Reading: node.Reading{At: system.at, Time: served}, Epoch: system.epochOf(served), Timescale: scale}
}
