package sysclock

import (
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/forecast"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

// visited is what one visit to the protocol loop takes there and brings back.
type visited struct {
	server server
	slept  time.Duration
	// fed is true if the node wanted the system's time.
	fed bool
	// time is what the system clock is compared with, and settings have the timescale of that time's domain.
	time     forecast.Instant
	settings settings.ClockConfig
}

// exchange gives the node the system's time wherever it wants that, and takes its time in return. It runs on the loop.
func (v *visited) exchange(now ptp.Mono, n network, given *settings.Config, system reading, options config.SystemClock) {
	for index, domain := range given.Domains {
		wanted := domain.ServesSystem
		offset := config.SystemClock{}
		if index == 0 {
			wanted = wanted || options.Mode == config.SystemClockSource || n.AwaitsFix()
			offset = options
		}
		if wanted {
			v.fed = true
			n.SetSystemTime(now, index, v.server.serve(system, given.TimescaleOf(index), offset))
		}
	}

	v.settings = given.Clock
	v.settings.Timescale = given.TimescaleOf(0)
	var known bool
	v.time, known = n.TimeAt(system.at)
	for index, domain := range given.Domains {
		if options.HasDomain && domain.Number == options.Domain {
			v.settings.Timescale = given.TimescaleOf(index)
			v.time, known = n.TimeIn(index, system.at)
		}
	}
	if !known {
		v.time.State = status.Freerun
	}
}
