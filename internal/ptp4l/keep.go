package ptp4l

import (
	"fmt"
	"slices"
)

// Some work of phc2sys and ts2phc cannot move. Each warning here says what the node is left without, and what has to keep running.

// keepSource is for a program that stays, as gptpd cannot take time from its source. o and why name the obstacle.
func (m *importer) keepSource(f feed, o *option, why string) {
	program := f.by.program
	ports := only(f.sinks, m.isPort)
	loss := "nothing steers " + valuesOf(f.sinks)
	switch {
	case len(ports) > 0 && m.domains[0].canLead():
		loss = "as grandmaster this node has no source"
	case slices.ContainsFunc(f.sinks, isSystemClock):
		loss = "nothing sets the system clock"
	}
	advice := ""
	if len(ports) > 0 {
		m.putFirst(m.portOf(ports[0]))
	}
	if len(ports) > 1 {
		advice = fmt.Sprintf("; let it steer no other port's clock than %s, as gptpd steers the rest from that one", ports[0].value)
	}
	m.warn(o, "%s; keep %s running, or %s%s", why, program, loss, advice)
	f.by.dismiss("it stays with " + program)
}

// putFirst makes a port the first, as a grandmaster with no source of its own serves that port's clock.
func (m *importer) putFirst(port string) {
	others := slices.DeleteFunc(m.interfaces, func(name string) bool { return name == port })
	m.interfaces = append([]string{port}, others...)
}

func (m *importer) whyForeign(o *option) string {
	switch {
	case !isHardwareClock(o.value):
		return "gptpd cannot use " + o.value
	case m.domains[0].software():
		return "with software timestamps gptpd uses no hardware clock, and so not " + o.value
	}
	return o.value + " is the clock of none of gptpd's ports"
}

// keepSinks warns of the sinks that gptpd will not steer, and reports whether there are any.
func (m *importer) keepSinks(f feed) bool {
	foreign := only(f.sinks, m.isForeign)
	for _, o := range foreign {
		m.warn(o, "%s; keep %s running with only that sink, or %s is left to run free", m.whyForeign(o), f.by.program, o.value)
	}
	return len(foreign) > 0
}

// systemClockIsFed reports whether a phc2sys that stays sets the system clock.
func (m *importer) systemClockIsFed() bool {
	return slices.ContainsFunc(m.phc2sys, func(p *process) bool {
		f := readingFeed(p)
		return p.steers() && f.source != nil && m.isForeign(f.source) && slices.ContainsFunc(f.sinks, isSystemClock)
	})
}
