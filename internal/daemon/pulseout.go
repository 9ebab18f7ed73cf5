package daemon

import (
	"fmt"
	"log/slog"
	"sync"

	"gptpd/internal/config"
	"gptpd/internal/linux/pins"
	"gptpd/ptp"
	"gptpd/status"
)

// pulseOutput makes pulses on one pin. The loop decides when, and the pinKeeper calls the driver, which may be slow.
type pulseOutput struct {
	settings config.PulseOutput
	// These belong to the loop. keeper is nil until the pins are kept.
	keeper *keeper
	order  outputOrder
	// clock is the last that the port had, and jumps how often something else had moved that when it was last looked at.
	clock *clock
	jumps uint64
	// ownTime is true if the pulses show a time that the node made itself, as a grandmaster with no source.
	ownTime bool
	// place is written on the loop while the pinKeeper waits, so both may read it.
	place pinPlace

	// mu guards what the pinKeeper tells the loop.
	mu     sync.Mutex
	state  pins.OutputState
	starts uint64
}

// outputOrder is what the loop wants of an output.
type outputOrder struct {
	// on asks for pulses. Otherwise reason says why not, and fault is true if that needs a person.
	on, fault bool
	reason    string
	// moves counts the clock's steps and jumps, and resets is the port's count.
	moves, resets uint64
}

func newPulseOutputs(settings []config.PulseOutput) []*pulseOutput {
	var outputs []*pulseOutput
	for _, output := range settings {
		outputs = append(outputs, &pulseOutput{settings: output})
	}
	return outputs
}

// restartOutputs has the pulses of a clock that has been stepped started again. With nil, it is any that has jumped.
func (l *loop) restartOutputs(c *clock) {
	for _, output := range l.outputs {
		if c != nil && c.hardware.Path() == output.place.path {
			output.order.moves++
			output.poke()
		}
	}
	l.outputsDue = true
}

// directOutputs brings the orders into line with the node's state and clocks.
func (l *loop) directOutputs() {
	l.outputsDue = false
	for _, output := range l.outputs {
		old, oldClock := output.order, output.clock
		l.direct(output)
		if output.order != old || output.clock != oldClock {
			output.poke()
		}
	}
}

func (o *pulseOutput) poke() {
	if o.keeper != nil {
		o.keeper.poke()
	}
}

func (l *loop) direct(o *pulseOutput) {
	order := &o.order
	p, err := l.portWithPins(o.settings.Interface)
	if err != nil {
		// Pulses that run go on while the port's place is kept for it.
		order.reason = err.Error()
		// Until the pins are kept, the daemon has yet to try every port.
		order.fault = o.keeper != nil
		return
	}
	if p.clock != o.clock {
		o.clock = p.clock
		o.jumps = 0
	}
	if jumps := l.node.Jumps(p.clock.id); jumps != o.jumps {
		o.jumps = jumps
		order.moves++
	}
	order.resets = p.resets

	state := l.node.State()
	if state.Synchronised() {
		o.ownTime = state == status.Grandmaster && len(l.config.PulseInputs) == 0
	}
	// Pulses that have begun ride out a change of grandmaster, and a grandmaster's time is as good with nobody to lead.
	hasTime := state.Synchronised() || state == status.Holdover || (order.on && (state == status.Acquiring || o.ownTime))
	switch {
	case !hasTime:
		order.set(false, false, "waiting for network time")
	case !l.config.Clock.Steer && !o.ownTime:
		order.set(false, true, "with steer = false, the clock does not show network time")
	default:
		order.set(true, false, "")
	}
}

func (order *outputOrder) set(on, fault bool, reason string) {
	order.on = on
	order.fault = fault
	order.reason = reason
}

func (o *pulseOutput) wish(index int, order outputOrder) pins.WantedOutput {
	pin := pins.Output{Pin: o.settings.Pin, Channel: o.settings.Channel, Signal: o.settings.Signal}
	return pins.WantedOutput{ID: index, Output: pin, On: order.on, Moves: order.moves, Resets: order.resets}
}

func (o *pulseOutput) name() string {
	return fmt.Sprintf("%s pin %d", o.settings.Interface, o.settings.Pin)
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// note takes how the output stands, and logs what is news.
func (o *pulseOutput) note(state pins.OutputState, log *slog.Logger) {
	o.mu.Lock()
	old := o.state
	o.state = state
	if state.Started {
		o.starts++
	}
	o.mu.Unlock()
	switch {
	case state.Err != nil && errorText(state.Err) != errorText(old.Err):
		log.Warn(o.name()+": cannot make pulses", "error", state.Err)
	case state.Running && !old.Running && state.Warning != "":
		log.Warn(o.name() + ": pulses have started, but " + state.Warning)
	case state.Running && !old.Running:
		log.Info(o.name() + ": pulses have started")
	case !state.Running && old.Running:
		log.Info(o.name() + ": pulses have stopped")
	}
}

func (l *loop) describeOutputs(s *status.Snapshot) {
	alarmed := false
	for _, o := range l.outputs {
		o.mu.Lock()
		described := status.PulseOutput{
			Interface: o.settings.Interface, Pin: o.settings.Pin, Channel: o.settings.Channel,
			Period: ptp.SpanOf(o.settings.Period), Frequency: int64(o.settings.Frequency),
			Running: o.state.Running, Reason: errorText(o.state.Err), Warning: o.state.Warning, Starts: o.starts,
		}
		o.mu.Unlock()
		faulty := !described.Running && (described.Reason != "" || o.order.fault)
		if !described.Running && described.Reason == "" {
			described.Reason = o.order.reason
		}
		if faulty && !alarmed {
			alarmed = true
			s.Alarms = append(s.Alarms, status.Alarm{Name: "pulse_output_failed", Text: o.name() + " makes no pulses: " + described.Reason})
		}
		s.PulseOutputs = append(s.PulseOutputs, described)
	}
}
