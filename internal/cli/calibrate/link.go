// Package calibrate finds the asymmetry of a link, which no exchange of frames can show, and the settings that cancel it.
//
// It compares this node's clock with its parent's by a second path: a pulse on a wire, or an oscilloscope.
// It only reads the daemon's status and settings.
package calibrate

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"gptpd/internal/config"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

// Link is the link by which a locked node takes its time, at one moment.
type Link struct {
	snapshot *status.Snapshot
	port     *status.Port
	settings *settings.PortConfig
	course   course
}

// course is what must stay the same while a link is measured.
type course struct {
	grandmaster ptp.ClockIdentity
	parent      ptp.PortIdentity
	speed       slot.BitRate
	latency     settings.Latency
	asymmetry   ptp.Span
	moves       uint64
}

// Find returns the link at an interface, or says why it cannot be calibrated now.
func Find(name string, s *status.Snapshot, given *config.Config) (*Link, error) {
	index := slices.IndexFunc(s.Ports, func(p status.Port) bool { return p.Interface == name })
	configured := slices.IndexFunc(given.Node.Ports, func(p settings.PortConfig) bool { return p.Interface == name })
	if index < 0 || configured < 0 {
		return nil, fmt.Errorf("the daemon has no port on %q; it has %s", name, interfacesOf(s))
	}
	l := &Link{snapshot: s, port: &s.Ports[index], settings: &given.Node.Ports[configured]}
	if err := l.check(); err != nil {
		return nil, err
	}
	clock := slices.IndexFunc(s.Clocks, func(c status.Clock) bool { return c.Name == l.port.Clock })
	if clock < 0 || !s.Clocks[clock].Steered {
		return nil, fmt.Errorf("the daemon does not steer the clock of %s, so its pins do not show the network's time", name)
	}
	speed := slot.BitRate(l.port.Speed)
	l.course = course{
		grandmaster: s.Grandmaster, speed: speed, latency: l.settings.LatencyFor(speed), asymmetry: l.settings.Asymmetry,
		moves: s.Clocks[clock].Steps + s.Clocks[clock].Jumps,
	}
	for _, d := range s.Domains {
		if !d.Followed || l.port.Upstream != nil {
			continue
		}
		if !slices.ContainsFunc(d.Ports, func(p status.PortState) bool { return p.Interface == name && p.Role == status.Receiver }) {
			return nil, fmt.Errorf("the clock also follows domain %d, which does not come by %s; calibrate with [redundancy] off", d.Number, name)
		}
		l.course.parent = d.Parent
	}
	return l, nil
}

func interfacesOf(s *status.Snapshot) string {
	var names []string
	for i := range s.Ports {
		names = append(names, s.Ports[i].Interface)
	}
	return strings.Join(names, ", ")
}

func (l *Link) check() error {
	s, port := l.snapshot, l.port
	switch {
	case s.State == status.Grandmaster:
		return errors.New("this node is the grandmaster; calibrate at the end of the link that takes the time")
	case s.State != status.Locked:
		return fmt.Errorf("the node is not locked, but in %s: %s", s.State, s.Reason)
	case port.Role != status.Receiver:
		return fmt.Errorf("the role of %s is %s; calibrate at the end of the link that takes the time", port.Interface, port.Role)
	case !port.Hardware:
		return fmt.Errorf("%s has software timestamps, whose delays are not constant, and so cannot be calibrated", port.Interface)
	case port.Shared || (port.Upstream != nil && !l.settings.PeerDelay):
		return fmt.Errorf("the parent of %s may be behind switches, whose queues cannot be calibrated; use a direct link with peer delay", port.Interface)
	}
	return nil
}

// Clock returns the path of the port's hardware clock.
func (l *Link) Clock() string { return l.port.Clock }

// String describes the link for a line of progress.
func (l *Link) String() string {
	speed := "an unknown speed"
	if l.course.speed != 0 {
		speed = formatSpeed(l.course.speed)
	}
	return fmt.Sprintf("%s is locked at %s, with a link delay of %v", l.port.Interface, speed, l.port.LinkDelay)
}

// changeTo says what sets a later look at the link apart, or is nil.
func (l *Link) changeTo(later *Link) error {
	was, is := l.course, later.course
	switch {
	case later.snapshot.Uptime < l.snapshot.Uptime:
		return errors.New("the daemon was restarted")
	case is.grandmaster != was.grandmaster || is.parent != was.parent:
		return errors.New("the grandmaster or the parent changed")
	case is.speed != was.speed:
		return errors.New("the link's speed changed")
	case is.moves != was.moves:
		return errors.New("the clock was stepped")
	case is != was:
		return errors.New("the port's latencies or asymmetry were changed")
	}
	return nil
}

// reach is the largest offset that this link can cause. No direction takes less than no time,
// so neither is further than the mean from the mean. What is set already may be wrong by all of itself.
func (l *Link) reach() ptp.Span {
	// slack is for a driver that takes off a little too much, and for half of the coarsest tick.
	const slack ptp.Span = 100
	set := l.course.asymmetry.Abs() + l.course.latency.Ingress.Abs() + l.course.latency.Egress.Abs()
	return l.port.LinkDelay.Abs() + set + slack
}

// fits returns an error unless the link can put this clock that far ahead of the parent's.
func (l *Link) fits(offset ptp.Span) error {
	if offset.Abs() > l.reach() {
		return fmt.Errorf("this clock would be %s, and a link with a delay of %v can hide at most %v", side(offset), l.port.LinkDelay, l.reach())
	}
	return nil
}

func side(offset ptp.Span) string {
	if offset < 0 {
		return fmt.Sprintf("%v behind its parent", -offset)
	}
	return fmt.Sprintf("%v ahead of its parent", offset)
}

// CheckPin returns an error if listening to a pin could disturb the daemon's own pulses.
func (l *Link) CheckPin(pin int, fixed bool) error {
	onClock := func(name string) bool {
		return slices.ContainsFunc(l.snapshot.Ports, func(p status.Port) bool { return p.Interface == name && p.Clock == l.port.Clock })
	}
	for _, in := range l.snapshot.PulseInputs {
		// Before Linux 6.7 all readers of a clock share one queue of edges.
		if onClock(in.Interface) {
			return fmt.Errorf("the daemon takes pulses on %s; remove its [[pps_in]] while you calibrate", l.port.Clock)
		}
	}
	for _, out := range l.snapshot.PulseOutputs {
		if onClock(out.Interface) && out.Pin == pin && !fixed {
			return fmt.Errorf("pin %d of %s is the daemon's [[pps_out]]; wire the parent's pulse to another pin", pin, l.port.Clock)
		}
	}
	return nil
}
