package source

import (
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
)

// This file has the rules for a node that serves the system's date until its receiver has a fix.

const (
	// fixWait is how long after its start a node's receiver may take to give a time, before the step policy applies to the system's date.
	fixWait = 10 * time.Second
	// keptWithin is how near to the system's date a clock that has been steered must be, to be taken as the better of the two.
	keptWithin ptp.Span = 500e6
)

// Node is how the node that has the sources stands.
type Node struct {
	Uptime time.Duration
	// Pulsed is true if it has pulse inputs, and DateFromPulses if it is to serve their date.
	Pulsed, DateFromPulses bool
	// These describe its time.
	Own, Mature, FollowsNetwork bool
	// Steered is true if its clock, which shows Reading, has a frequency adjustment in force.
	Steered bool
	Reading ptp.Time
}

// Established reports whether the step policy applies to the node's time.
func (n Node) Established() bool { return n.Mature || (n.Own && n.Pulsed && n.Uptime >= fixWait) }

// AwaitsFix reports whether a node whose date is to come from pulses has never had a better time than the system's.
func (s *Set) AwaitsFix(dateFromPulses bool) bool { return dateFromPulses && !s.hadSource }

// Wants reports whether the node's time may be made of the system's, which reads that. isDate is false if that cannot be the date.
func (s *Set) Wants(system ptp.Time, isDate bool, node Node) bool {
	keptRunning := node.Own && node.Steered && node.Reading.Sub(system).Abs() < keptWithin
	return !node.Pulsed || (s.AwaitsFix(node.DateFromPulses) && isDate && !keptRunning)
}

// beforeFix turns the system's time into that of a node which waits for its receiver: a date, but not true time.
func (s *Set) beforeFix(offer *selector.Offer, node Node) {
	offer.Usable = offer.Usable && s.AwaitsFix(node.DateFromPulses)
	offer.Mature = offer.Mature && node.Uptime >= fixWait
	offer.Timescale.TimeTraceable = false
	offer.Timescale.FrequencyTraceable = false
	offer.Budget.Origin = budget.OwnTime
	offer.Budget.Here[budget.Source] = budget.Unlimited
}
