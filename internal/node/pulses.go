package node

import (
	"slices"
	"time"

	"gptpd/internal/node/gauge"
	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/timebase"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/status"
)

// pulses are the node's inputs. offered is the one that the last offer came from, or nil.
type pulses struct {
	inputs  pps.Inputs
	offered *pps.Input
}

func newPulses(config *settings.Config) pulses {
	return pulses{inputs: pps.NewInputs(config.PulseInputs, config.Clock.Timescale.UTCOffset)}
}

func (p *pulses) changeCrystal() { p.inputs.Restart() }

func (p *pulses) slip(deviation ptp.Span) { p.inputs.Slip(deviation) }

// Pulse hands in an edge that a clock has stamped on the pin of an input, which is named by its index in Config.PulseInputs.
// If the node follows that input and has used the edge, it reports how the clock stood against it.
func (n *Node) Pulse(now ptp.Mono, index int, clock ClockID, stamp ptp.Time) (report gauge.Sync, followed bool) {
	c := n.begin(now)
	if n.clocks.Has(clock) {
		input := n.pulses.inputs[index]
		used := n.takeEdge(input, clock, stamp)
		followed = used && input == n.followedInput()
		n.quietForPulses()
		report = gauge.Sync{Offset: input.Offset(), Frequency: n.clocks.State(n.now).Frequency}
		// A pulse changes the time, and with it the accuracy that the node stands for election with.
		c |= n.serveClocks() | reelectIf(used)
	}
	n.finish(c, NoPort)
	return report, followed
}

func (n *Node) takeEdge(input *pps.Input, clock ClockID, stamp ptp.Time) bool {
	present, _ := n.clocks.Predict(clock, n.now)
	at, ok := n.clocks.Convert(n.now, clock, pps.Widen(stamp, present.Reading), n.now.Add(-pps.MaxAge))
	if !ok {
		input.Unreadable()
		return false
	}
	view := n.timeBase.View()
	age := n.clocks.CrystalAt(n.now).Sub(at).Duration()
	used := input.Edge(n.now, pps.Edge{At: at, NodeTime: view.Time.At(at), Age: age, Pairing: n.clocks.PairingError(n.now, clock)})
	if used && input == n.followedInput() && clock == n.clocks.Primary() {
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
		c |= reelectIf(n.pulses.inputs[index].Report(n.now, n.clocks.CrystalAt(report.At), &report))
	}
	n.finish(c, NoPort)
}

// Jumps counts the times that something else has moved a clock, each of which takes its pulses off their grid.
func (n *Node) Jumps(clock ClockID) uint64 { return n.clocks.Jumps(clock) }

// SetPin says how an input's pin stands.
func (n *Node) SetPin(index int, pin pps.Pin) { n.pulses.inputs[index].SetPin(pin) }

// SetLeaps gives an input its table of leap seconds.
func (n *Node) SetLeaps(index int, table pps.LeapTable) { n.pulses.inputs[index].SetLeaps(table) }

// outsideOffer returns the offer of the best pulse input that has a time, or else that of Reference.
func (n *Node) outsideOffer(crystal ptp.Time) selector.Offer {
	input := n.pulses.inputs.Best(n.now)
	n.pulses.offered = input
	if input == nil {
		return n.reference.Offer(n.now)
	}
	offer := selector.Offer{
		Time: input.Estimate().Mapping(), Budget: input.Budget(n.clocks.RippleError(input.Estimate().Noise())), Usable: true, Mature: input.Mature(),
		Interval: time.Second, Timescale: input.Timescale(crystal), Grandmaster: timebase.PrimaryReference(),
	}
	if input.Doubt() != 0 {
		offer.Grandmaster = timebase.DoubtedReference()
	}
	return offer
}

// followsPulses reports whether the node's time comes from a pulse input now.
func (n *Node) followsPulses(view *timebase.View) bool {
	return n.pulses.offered != nil && view.State == timebase.Following && view.Origin == timebase.Outside
}

func (n *Node) followedInput() *pps.Input {
	if view := n.timeBase.View(); !n.followsPulses(&view) {
		return nil
	}
	return n.pulses.offered
}

// reportPulses tells of those changes in the inputs that raise no alarm.
func (n *Node) reportPulses() {
	n.quietForPulses()
	for _, news := range n.pulses.inputs.News(n.now) {
		n.notify(notice.Notice{Kind: notice.PulsesChanged, Port: NoPort, Text: news.Text, Warning: news.Warning})
	}
}

func (n *Node) pulseAlarms() []status.Alarm { return n.pulses.inputs.Alarms(n.now, n.uptime()) }

func (n *Node) pulseStatus(*timebase.View) []status.PulseInput {
	return n.pulses.inputs.Status(n.now, n.followedInput())
}
