package node

import (
	"slices"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/status"
)

// This file routes a receiver's pulses and time of day to pps, and makes an offer of the result.

// maxPulseAge is how late a driver may deliver a pulse.
const maxPulseAge = 900 * time.Millisecond

// PulsesChanged tells of a change in a pulse input.
const PulsesChanged NoticeKind = "pulses"

// pulses are the node's inputs.
type pulses struct {
	inputs pps.Inputs
	// pairing is, for each, what its pin being on another clock than the primary adds to the error.
	pairing []ptp.Span
	// offered is the input that the last offer came from, or nil.
	offered *pps.Input
}

func newPulses(config *Config) pulses {
	inputs := pps.NewInputs(config.PulseInputs, config.Clock.Timescale.UTCOffset)
	return pulses{inputs: inputs, pairing: make([]ptp.Span, len(inputs))}
}

func (p *pulses) changeCrystal() { p.inputs.Restart() }

func (p *pulses) slip(deviation ptp.Span) { p.inputs.Slip(deviation) }

// Pulse hands in an edge that a clock has stamped on the pin of an input, which is named by its index in Config.PulseInputs.
// If the node follows that input and has used the edge, it reports how the clock stood against it.
func (n *Node) Pulse(now ptp.Mono, index int, clock ClockID, stamp ptp.Time) (report SyncReport, followed bool) {
	c := n.begin(now)
	if n.clocks.Has(clock) {
		input := n.pulses.inputs[index]
		n.pulses.pairing[index] = n.clocks.PairingError(n.now, clock)
		used := n.takeEdge(input, clock, stamp)
		n.quietForPulses()
		report = SyncReport{Offset: input.Offset(), Frequency: n.clocks.State(n.now).Frequency}
		followed = used && n.followsInput(input)
		// A pulse changes the time, and with it the accuracy that the node stands for election with.
		c |= n.serveClocks() | reelectIf(used)
	}
	n.finish(c, NoPort)
	return report, followed
}

func (n *Node) takeEdge(input *pps.Input, clock ClockID, stamp ptp.Time) bool {
	present, _ := n.clocks.Predict(clock, n.now)
	at, ok := n.clocks.Convert(n.now, clock, pps.Widen(stamp, present.Reading), n.now.Add(-maxPulseAge))
	if !ok {
		input.Unreadable()
		return false
	}
	view := n.timeBase.View()
	used := input.Edge(n.now, pps.Edge{At: at, NodeTime: view.Time.At(at), Age: n.clocks.CrystalAt(n.now).Sub(at).Duration()})
	if used && n.followsInput(input) && clock == n.clocks.Primary() {
		n.clocks.Compare(n.now, localclock.ByPulses, at, input.LastPulse())
	}
	return used
}

// quietForPulses keeps the readings of each clock away from its first input's pulses.
func (n *Node) quietForPulses() {
	for _, input := range slices.Backward(n.pulses.inputs) {
		for _, p := range n.ports {
			if p.config.Interface == input.Config().Interface && p.clock != localclock.None {
				from, length, period := input.Quiet(n.now, n.clocks.ReadTime(p.clock))
				n.clocks.SetQuiet(p.clock, localclock.Quiet{From: from, Length: length, Period: period})
			}
		}
	}
}

// TimeOfDay hands in a word from the source of an input's time of day.
func (n *Node) TimeOfDay(now ptp.Mono, index int, report pps.Report) {
	c := n.begin(now)
	if n.clocks.Primary() != localclock.None {
		input := n.pulses.inputs[index]
		wasUsable, wasSure := input.Usable(n.now), input.Doubt() == 0
		input.Report(n.now, n.clocks.CrystalAt(report.At), &report)
		c |= reelectIf(input.Usable(n.now) != wasUsable || (input.Doubt() == 0) != wasSure)
	}
	n.finish(c, NoPort)
}

// Jumps counts the times that something else has moved a clock, each of which takes its pulses off their grid.
func (n *Node) Jumps(clock ClockID) uint64 {
	target := n.target()
	return n.clocks.Status(clock, &target).Jumps
}

// SetPin says how an input's pin stands.
func (n *Node) SetPin(index int, pin pps.Pin) { n.pulses.inputs[index].SetPin(pin) }

// SetLeaps gives an input its table of leap seconds.
func (n *Node) SetLeaps(index int, table pps.LeapTable) { n.pulses.inputs[index].SetLeaps(table) }

// outsideOffer returns the offer of the best pulse input that has a time, or else that of Reference.
func (n *Node) outsideOffer(crystal ptp.Time) selector.Offer {
	n.pulses.offered = nil
	best := n.pulses.inputs.Best(n.now)
	if best < 0 {
		return n.reference.Offer(n.now)
	}
	input := n.pulses.inputs[best]
	n.pulses.offered = input
	offer := selector.Offer{
		Time: input.Estimate().Mapping(), Usable: true, Mature: input.Mature(), Interval: time.Second, Timescale: input.Timescale(crystal),
	}
	offer.Budget.Origin = budget.Live
	offer.Budget.Here[budget.Source] = input.Config().Accuracy + input.Doubt()
	offer.Budget.Here[budget.Hardware] = n.pulses.pairing[best] + n.clocks.RippleError(input.Estimate().Noise())
	offer.Grandmaster = timebase.PrimaryReference()
	if input.Doubt() != 0 {
		offer.Grandmaster = timebase.DoubtedReference()
	}
	return offer
}

// followsPulses reports whether the node's time comes from a pulse input now.
func (n *Node) followsPulses(view *timebase.View) bool {
	return n.pulses.offered != nil && view.State == timebase.Following && view.Origin == timebase.Outside
}

func (n *Node) followsInput(input *pps.Input) bool {
	view := n.timeBase.View()
	return input == n.pulses.offered && n.followsPulses(&view)
}

// reportPulses tells of those changes in the inputs that raise no alarm.
func (n *Node) reportPulses() {
	n.quietForPulses()
	for _, news := range n.pulses.inputs.News(n.now) {
		n.notify(Notice{Kind: PulsesChanged, Port: NoPort, Text: news.Text, Warning: news.Warning})
	}
}

func (n *Node) pulseAlarms() []status.Alarm { return n.pulses.inputs.Alarms(n.now, n.uptime()) }

func (n *Node) pulseStatus(view *timebase.View) []status.PulseInput {
	var inputs []status.PulseInput
	for _, input := range n.pulses.inputs {
		s := input.Status(n.now)
		s.Followed = input == n.pulses.offered && n.followsPulses(view)
		inputs = append(inputs, s)
	}
	return inputs
}
