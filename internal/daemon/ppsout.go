package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/linux/pins"
	"gptpd/ptp"
	"gptpd/status"
)

// outputRetry is how often a driver is asked again after it has refused to make pulses.
const outputRetry = 5 * time.Second

// pulseOutput makes pulses on one pin. The loop decides when, and a goroutine calls the driver, which may be slow.
type pulseOutput struct {
	settings config.PulseOutput
	orders   latest[outputOrder]
	// given is the loop's last order, and restart is true if that must be given again.
	given   outputOrder
	restart bool

	// mu guards what the goroutine tells the loop.
	mu      sync.Mutex
	running bool
	starts  uint64
	failure string
}

// outputOrder asks for pulses from a clock, or if that is nil for none, and then says why.
type outputOrder struct {
	clock  *clock
	reason string
	// fault is true if the reason needs a person.
	fault bool
}

func newPulseOutputs(settings []config.PulseOutput) []*pulseOutput {
	var outputs []*pulseOutput
	for _, output := range settings {
		outputs = append(outputs, &pulseOutput{settings: output, orders: newLatest[outputOrder]()})
	}
	return outputs
}

// restartOutputs has the pulses of a clock, or with nil those of every clock, started again.
// Hardware counts from one pulse to the next, so after a step it is off the grid, or stops.
func (l *loop) restartOutputs(c *clock) {
	for _, output := range l.outputs {
		output.restart = output.restart || c == nil || c == output.given.clock
	}
	l.outputsDue = true
}

// directOutputs brings the outputs into line with the node's state and clocks.
func (l *loop) directOutputs() {
	l.outputsDue = false
	for _, output := range l.outputs {
		order := l.orderFor(output)
		if order != output.given || output.restart {
			output.given = order
			output.restart = false
			output.orders.put(order)
		}
	}
}

func (l *loop) orderFor(output *pulseOutput) outputOrder {
	c, err := l.clockWithPins(output.settings.Interface)
	// Pulses that have begun ride out a change of grandmaster.
	hasTime := l.state.Synchronised() || l.state == status.Holdover || (l.state == status.Acquiring && output.given.clock != nil)
	ownTime := l.state == status.Grandmaster && len(l.config.PulseInputs) == 0
	switch {
	case err != nil:
		return outputOrder{reason: err.Error(), fault: true}
	case !hasTime:
		return outputOrder{reason: "waiting for network time"}
	case !l.config.Clock.Steer && !ownTime:
		return outputOrder{reason: "with steer = false, the clock does not show network time", fault: true}
	}
	return outputOrder{clock: c}
}

// run carries out orders until ctx ends, and then stops the pulses, as nothing will keep them on time.
func (o *pulseOutput) run(ctx context.Context, log *slog.Logger) {
	var order outputOrder
	var retry <-chan time.Time
	stop := func() {}
	for {
		select {
		case <-ctx.Done():
			stop()
			return
		case order = <-o.orders:
		case <-retry:
		}
		stop()
		stop = func() {}
		retry = nil
		var err error
		if order.clock != nil {
			stop, err = o.start(order.clock.hardware)
		}
		if err != nil {
			retry = time.After(outputRetry)
		}
		o.note(order.clock != nil && err == nil, err, log)
	}
}

func (o *pulseOutput) start(hardware hardwareClock) (stop func(), err error) {
	device, err := pins.Open(hardware.Path())
	if err != nil {
		return func() {}, advise(err, needClock)
	}
	stop = func() {
		_ = device.StopGenerating(o.settings.Channel) // the clock may have gone
		_ = device.Close()
	}
	reading, err := hardware.Read()
	if err != nil {
		return stop, err
	}
	return stop, device.Generate(o.settings.Pin, o.settings.Channel, o.settings.Signal, reading.Time)
}

func (o *pulseOutput) name() string {
	return fmt.Sprintf("%s pin %d", o.settings.Interface, o.settings.Pin)
}

func (o *pulseOutput) note(running bool, err error, log *slog.Logger) {
	failure := ""
	if err != nil {
		failure = err.Error()
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case failure != "" && failure != o.failure:
		log.Warn(o.name()+": cannot make pulses", "error", err)
	case running && !o.running:
		log.Info(o.name() + ": pulses have started")
	case !running && o.running:
		log.Info(o.name() + ": pulses have stopped")
	}
	if running {
		o.starts++
	}
	o.running = running
	o.failure = failure
}

func (l *loop) describeOutputs(s *status.Snapshot) {
	alarmed := false
	for _, o := range l.outputs {
		o.mu.Lock()
		described := status.PulseOutput{
			Interface: o.settings.Interface, Pin: o.settings.Pin, Period: ptp.SpanOf(o.settings.Period),
			Running: o.running, Reason: o.failure, Starts: o.starts,
		}
		o.mu.Unlock()
		faulty := described.Reason != "" || o.given.fault
		if !described.Running && described.Reason == "" {
			described.Reason = o.given.reason
		}
		if faulty && !alarmed {
			alarmed = true
			s.Alarms = append(s.Alarms, status.Alarm{Name: "pulse_output_failed", Text: o.name() + " makes no pulses: " + described.Reason})
		}
		s.PulseOutputs = append(s.PulseOutputs, described)
	}
}
