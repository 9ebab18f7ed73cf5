package statusview

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gptpd/internal/node/ieee1588"
	"gptpd/ptp"
	"gptpd/status"
)

// shownSensors keeps a crowded segment from filling the screen; the JSON has them all.
const shownSensors = 32

// sensorPort begins the report of a port that serves plain IEEE 1588.
func (r *report) sensorPort(p *status.Port) {
	served := p.IEEE1588
	r.heading("Port %s: %s, %s", p.Interface, p.Role, p.Protocol)
	if p.Reason != "" {
		r.field("  ", "Problem", "%s", p.Reason)
	}
	r.field("  ", "Serves", "%s in domain %d, to %s", strings.Replace(strings.ToUpper(served.Timescale), "ARBITRARY", "an arbitrary time", 1),
		served.Domain, sensorCount(served))
	// Those that need attention come first, so that a crowd does not hide them.
	sensors := slices.Clone(served.Sensors)
	slices.SortStableFunc(sensors, func(a, b status.Sensor) int { return cmp.Compare(urgency(&b), urgency(&a)) })
	for _, sensor := range sensors[:min(len(sensors), shownSensors)] {
		r.field("  ", "Sensor", "%v at %s, heard %v ago", sensor.Identity, cmp.Or(sensor.IP, sensor.Address), rounded(sensor.Silent))
		r.field("  ", "", "%s", sensorOffset(&sensor))
		if sensor.Stepped != 0 {
			r.field("  ", "", "heard the old time before a step of %s, and has not been seen to follow", signed(sensor.Stepped))
		}
	}
	if more := len(served.Sensors) - shownSensors; more > 0 {
		r.field("  ", "", "and %d more; --json lists them", more)
	}
}

func sensorCount(served *status.IEEE1588) string {
	text := count(uint64(len(served.Sensors)), "sensor")
	if served.ExpectSensors > 0 {
		text += fmt.Sprintf(" of the %d expected", served.ExpectSensors)
	}
	return text
}

func urgency(sensor *status.Sensor) int {
	switch {
	case sensor.FarOff:
		return 2
	case sensor.Stepped != 0:
		return 1
	}
	return 0
}

func sensorOffset(sensor *status.Sensor) string {
	if sensor.Offset == nil {
		return "its offset cannot be seen"
	}
	how := "by its own report"
	switch sensor.OffsetMethod {
	case ieee1588.ByDelayReq:
		how = "(to within 1s) by the time in its Delay_Req"
	case ieee1588.Saturated:
		how = "or more, " + how
	}
	text := fmt.Sprintf("offset %s %s, %v old", signed(*sensor.Offset), how, rounded(sensor.OffsetAge))
	if sensor.FarOff {
		text += "; FAR OFF"
	}
	return text
}

// upstreamPort begins the report of a port that takes time by plain IEEE 1588.
func (r *report) upstreamPort(p *status.Port) {
	u := p.Upstream
	r.heading("Port %s: %s, %s", p.Interface, p.Role, p.Protocol)
	if p.Reason != "" {
		r.field("  ", "Problem", "%s", p.Reason)
	}
	source := "no grandmaster heard"
	if u.Grandmaster != (ptp.ClockIdentity{}) {
		source = fmt.Sprintf("plain IEEE 1588 grandmaster %v, class %d", u.Grandmaster, u.Best.Class)
	}
	r.field("  ", "Source", "%s, domain %d, %s", source, u.Domain, u.DelayMechanism)
}
