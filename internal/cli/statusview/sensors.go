package statusview

import (
	"cmp"
	"fmt"
	"strings"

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
		served.Domain, count(uint64(len(served.Sensors)), "sensor"))
	for _, sensor := range served.Sensors[:min(len(served.Sensors), shownSensors)] {
		r.field("  ", "Sensor", "%v at %s, heard %v ago", sensor.Identity, cmp.Or(sensor.IP, sensor.Address), rounded(sensor.Silent))
	}
	if more := len(served.Sensors) - shownSensors; more > 0 {
		r.field("  ", "", "and %d more; --json lists them", more)
	}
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
