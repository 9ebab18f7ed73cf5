package node

import (
	"fmt"
	"time"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes a receiver's pulses and time of day to pps, and makes an offer of the result.

const (
	// maxPulseAge is how late a driver may deliver a pulse.
	maxPulseAge = 900 * time.Millisecond
	// pulseStartup is how long an input may take to give a time before its silence is a fault.
	pulseStartup = 10 * time.Second
)

// PulsesChanged tells of a change in a pulse input.
const PulsesChanged NoticeKind = "pulses"

// pulses are the node's inputs, in the order of preference.
type pulses struct {
	inputs []*pps.Input
	// pairing is, for each, what its pin being on another clock than the primary adds to the error.
	pairing []ptp.Span
	// offered is the input that the last offer came from, or nil.
	offered *pps.Input
	// told is what the user last heard of each.
	told []pulseReport
}

type pulseReport struct{ usable, leapsUncertain bool }

func newPulses(config *Config) pulses {
	p := pulses{pairing: make([]ptp.Span, len(config.PulseInputs)), told: make([]pulseReport, len(config.PulseInputs))}
	for _, input := range config.PulseInputs {
		p.inputs = append(p.inputs, pps.New(input, config.Clock.Timescale.UTCOffset))
	}
	return p
}

func (p *pulses) changeCrystal() {
	for _, input := range p.inputs {
		input.Restart()
	}
}

// slip tells the inputs that crystal time may have slipped, with that standard deviation.
func (p *pulses) slip(deviation ptp.Span) {
	for _, input := range p.inputs {
		input.Slip(deviation)
	}
}

// Pulse hands in an edge that a clock has stamped on the pin of an input, which is named by its index in Config.PulseInputs.
func (n *Node) Pulse(now ptp.Mono, index int, clock ClockID, stamp ptp.Time) {
	c := n.begin(now)
	if n.clocks.Has(clock) {
		n.pulses.pairing[index] = n.clocks.PairingError(n.now, clock)
		c |= n.takeEdge(n.pulses.inputs[index], clock, stamp)
	}
	n.finish(c, NoPort)
}

func (n *Node) takeEdge(input *pps.Input, clock ClockID, stamp ptp.Time) change {
	at, ok := n.clocks.Convert(n.now, clock, stamp, n.now.Add(-maxPulseAge))
	if !ok {
		input.Unreadable()
		return n.serveClocks()
	}
	view := n.timeBase.View()
	edge := pps.Edge{At: at, NodeTime: view.Time.At(at), Age: n.clocks.CrystalAt(n.now).Sub(at).Duration()}
	used := input.Edge(n.now, edge)
	if used && input == n.pulses.offered && n.followsPulses(&view) && clock == n.clocks.Primary() {
		n.clocks.Compare(n.now, localclock.ByPulses, at, input.LastPulse())
	}
	// A pulse changes the time, and with it the accuracy that the node stands for election with.
	return n.serveClocks() | reelectIf(used)
}

// TimeOfDay hands in a word from the source of an input's time of day.
func (n *Node) TimeOfDay(now ptp.Mono, index int, report pps.Report) {
	c := n.begin(now)
	if n.clocks.Primary() != localclock.None {
		input := n.pulses.inputs[index]
		wasUsable := input.Usable(n.now)
		input.Report(n.now, n.clocks.CrystalAt(report.At), &report)
		c |= reelectIf(input.Usable(n.now) != wasUsable)
	}
	n.finish(c, NoPort)
}

// SetPinProblem says why an input's pin cannot be read, or with "" that it can.
func (n *Node) SetPinProblem(index int, problem string) {
	n.pulses.inputs[index].SetPinProblem(problem)
}

// SetLeaps gives an input its table of leap seconds.
func (n *Node) SetLeaps(index int, table pps.LeapTable) { n.pulses.inputs[index].SetLeaps(table) }

// outsideOffer returns the offer of the first pulse input that has a time, or else that of Reference.
func (n *Node) outsideOffer(crystal ptp.Time) selector.Offer {
	n.pulses.offered = nil
	for i, input := range n.pulses.inputs {
		if input.Usable(n.now) {
			n.pulses.offered = input
			bias := input.Config().Accuracy + n.pulses.pairing[i] + n.clocks.RippleError(input.Estimate().Noise())
			return selector.Offer{
				Time: input.Estimate().Mapping(), Bias: bias, Usable: true, Mature: input.Mature(), Interval: time.Second,
				Timescale: input.Timescale(crystal), Grandmaster: timebase.PrimaryReference(),
			}
		}
	}
	return n.reference.offer(n.now)
}

// followsPulses reports whether the node's time comes from a pulse input now.
func (n *Node) followsPulses(view *timebase.View) bool {
	return n.pulses.offered != nil && view.State == timebase.Following && view.Origin == timebase.Outside
}

func pulseName(input *pps.Input) string {
	return fmt.Sprintf("%s pin %d", input.Config().Interface, input.Config().Pin)
}

// reportPulses tells of those changes in the inputs that raise no alarm.
func (n *Node) reportPulses() {
	for i, input := range n.pulses.inputs {
		told := n.pulses.told[i]
		now := pulseReport{usable: input.Usable(n.now), leapsUncertain: input.LeapsUncertain()}
		if now.usable && !told.usable {
			n.inform(PulsesChanged, NoPort, "%s: locked to the pulses", pulseName(input))
		}
		if now.leapsUncertain && !told.leapsUncertain {
			n.warn(PulsesChanged, NoPort, "%s: %s", pulseName(input), input.LeapWarning())
		}
		n.pulses.told[i] = now
	}
}

// pulseAlarms lists the inputs' faults, with one alarm for each kind.
func (n *Node) pulseAlarms() []status.Alarm {
	var alarms []status.Alarm
	raise := func(name string, describe func(*pps.Input) string) {
		for _, input := range n.pulses.inputs {
			if text := describe(input); text != "" {
				alarms = append(alarms, status.Alarm{Name: name, Text: pulseName(input) + ": " + text})
				return
			}
		}
	}
	if n.uptime() >= pulseStartup {
		raise("pulses_lost", func(input *pps.Input) string { return input.Reason(n.now) })
	}
	raise("time_of_day_disagrees", (*pps.Input).Dispute)
	return alarms
}

func (n *Node) pulseStatus(view *timebase.View) []status.PulseInput {
	var inputs []status.PulseInput
	for _, input := range n.pulses.inputs {
		s := input.Status(n.now)
		s.Followed = input == n.pulses.offered && n.followsPulses(view)
		inputs = append(inputs, s)
	}
	return inputs
}
