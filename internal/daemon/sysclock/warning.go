package sysclock

import (
	"fmt"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/forecast"
	"gptpd/ptp"
	"gptpd/status"
)

// dateSlack is how far a system clock that nobody has set for a while may be from the date.
const dateSlack = ptp.Span(3 * time.Second)

// sameDate reports whether two times differ by much less than TAI and UTC do.
func sameDate(a, b ptp.Time) bool { return a.Sub(b).Abs() < dateSlack }

// warning says why network time does not seem to be on the timescale that it is taken
// for, and what cures that. It is empty if nothing is amiss.
func (k *Keeper) warning(network forecast.Instant, system reading, configured status.Timescale) string {
	switch {
	case !hasTime(network.State) && !network.Served:
		return ""
	case network.Own:
		return leaderWarning(network, system, k.options.SystemClock)
	case network.Timescale.TAI && !diagnose.PlausibleDate(network.Time):
		return fmt.Sprintf("the grandmaster calls its time TAI, but it is in %d, which is not the date; if the network needs the date, "+
			`have the grandmaster serve its system clock (system_clock.mode = "source", or phc2sys)`, dateOf(network.Time).Year())
	case k.options.Mode != config.SystemClockFollow && k.options.Mode != config.SystemClockChrony:
		return ""
	case k.move.by != 0:
		return k.move.warning()
	case !k.options.FixedOffset:
		return offsetWarning(network.Timescale, configured)
	}
	return ""
}

// leaderWarning compares the time that this node serves with its system clock.
func leaderWarning(network forecast.Instant, system reading, options config.SystemClock) string {
	scale := network.Timescale
	cure, offsetCure := dateCure(network), dateCure(network)
	if options.Mode == config.SystemClockSource {
		if diagnose.PlausibleDate(system.utc()) && !options.FixedOffset {
			return "" // Any other time is the NIC's, which is served for a moment at the start.
		}
		cure = "set the system's date"
		offsetCure = "remove system_clock.utc_offset"
	}
	// Pulses and an IEEE 1588 grandmaster bring their own timescale.
	orElse := func(alternative string) string {
		if network.Pulsed || network.Upstream {
			return ""
		}
		return ", or set " + alternative
	}
	switch {
	case scale.TAI && !diagnose.PlausibleDate(network.Time):
		return fmt.Sprintf("this node serves a time in %d as TAI, which is not the date; %s%s",
			dateOf(network.Time).Year(), cure, orElse(`clock.timescale = "arbitrary" if the network needs no date`))
	case scale.UTCOffset < minUTCOffset:
		return ""
	case scale.TAI && sameDate(network.Time, system.utc()):
		return fmt.Sprintf("this node serves UTC but announces TAI, so receivers set their date %d s back; %s%s",
			scale.UTCOffset, offsetCure, orElse(`clock.timescale = "utc"`))
	case !scale.TAI && sameDate(network.Time, shift(system.utc(), scale.UTCOffset)):
		return fmt.Sprintf(`this node serves TAI but does not announce that, so receivers set their date %d s ahead; set clock.timescale = "tai"`, scale.UTCOffset)
	}
	return ""
}

// offsetWarning judges the UTC offset that a grandmaster announces.
func offsetWarning(announced, configured status.Timescale) string {
	credible := announced.UTCOffset == configured.UTCOffset || announced.UTCOffsetValid && announced.UTCOffset >= minUTCOffset
	if !announced.TAI || credible {
		return ""
	}
	return fmt.Sprintf("the grandmaster announces TAI with a UTC offset of %d s, where %d s is expected; "+
		"correct it there, or set system_clock.utc_offset to %[2]d if its time is TAI and to 0 if it is UTC", announced.UTCOffset, configured.UTCOffset)
}

// dateMove remembers that network time is taken for TAI but agreed with the system's UTC, or the reverse.
// The evidence is gone once the system clock has followed, so it is kept until network time jumps.
type dateMove struct {
	// by is how far that moves the date, or 0 if there is no such evidence.
	by ptp.Span
	// cure is the UTC offset that would have left the date as it was.
	cure int16
	// epoch is the network's UTC when the monotonic clock read 0, as last seen.
	epoch ptp.Time
}

// observe looks for the evidence, given the true gap between TAI and UTC.
func (m *dateMove) observe(network ptp.Time, t target, system reading, gap int16) {
	epoch := ptp.TimeOf(t.utc().Nanoseconds() - int64(system.at))
	jump := epoch.Sub(m.epoch)
	m.epoch = epoch
	if jump.Abs() < dateSlack {
		return
	}
	undone := (m.by + jump).Abs() < dateSlack
	m.by = 0
	if undone || sameDate(t.utc(), system.utc()) {
		return
	}
	for _, offset := range []int16{0, gap} {
		if sameDate(network, shift(system.utc(), offset)) {
			m.by = t.utc().Sub(system.utc())
			m.cure = offset
		}
	}
}

func (m *dateMove) warning() string {
	direction, actual := "ahead", "TAI"
	if m.by < 0 {
		direction = "back"
	}
	if m.cure == 0 {
		actual = "UTC"
	}
	return fmt.Sprintf("network time sets the date %.0f s %s; if the date was right, the grandmaster's time is %s and is not taken for that: "+
		"correct the grandmaster's timescale, or set system_clock.utc_offset = %d", m.by.Abs().Seconds(), direction, actual, m.cure)
}
