package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/linux/gnss"
	"gptpd/internal/linux/pins"
	"gptpd/internal/linux/timex"
	"gptpd/internal/node"
	"gptpd/internal/node/pps"
	"gptpd/phc"
)

const (
	// pinSilence is how long a pin may give no edge before it is set up again, as a driver forgets its pins when it resets.
	pinSilence = 2500 * time.Millisecond
	pinRetry   = time.Second
	// leapsEvery is how often the leap table is read again, to see an update of tzdata.
	leapsEvery = time.Hour
	// An input that gives more than edgeBurst edges at one per edgeCost is not a pulse per second, and is rested.
	edgeCost  = 20 * time.Millisecond
	edgeBurst = 100
)

// startPulseInputs starts a goroutine for each pin, and one for each receiver that tells the time of day.
func (d *Daemon) startPulseInputs(ctx context.Context) {
	for index, settings := range d.settings.Node.PulseInputs {
		input := &pulseInput{loop: d.loop, index: index, settings: settings, receiver: d.settings.Receivers[index]}
		d.services.running.Go(func() { input.run(ctx) })
		if source, err := gnss.ParseSource(settings.TimeOfDay, input.receiver.Baud); err == nil {
			source.Delayed = settings.SentenceDelay != 0
			d.services.running.Go(func() { source.Watch(ctx, phc.Monotonic, func(report pps.Report) { input.report(ctx, report) }) })
		}
	}
}

// pulseInput takes one pin's edges to the node. It ignores the errors of the loop, which come only when the daemon stops.
type pulseInput struct {
	loop     *loop
	index    int
	settings pps.Config
	receiver config.Receiver
}

func (in *pulseInput) report(ctx context.Context, report pps.Report) {
	_ = in.loop.call(ctx, func() { in.loop.node.TimeOfDay(phc.Monotonic(), in.index, report) })
}

func (in *pulseInput) setProblem(ctx context.Context, problem string) {
	_ = in.loop.call(ctx, func() { in.loop.node.SetPin(in.index, pps.Pin{Problem: problem}) })
}

func (in *pulseInput) readLeaps(ctx context.Context) {
	table := gnss.ReadLeaps(in.receiver.LeapFile)
	_ = in.loop.call(ctx, func() { in.loop.node.SetLeaps(in.index, table) })
}

func (in *pulseInput) run(ctx context.Context) {
	for ctx.Err() == nil {
		err := in.capture(ctx)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		}
		in.setProblem(ctx, err.Error())
		select {
		case <-ctx.Done():
		case <-time.After(pinRetry):
		}
	}
}

// capture sets the pin up, and reads it until it fails or falls silent.
func (in *pulseInput) capture(ctx context.Context) error {
	var c *clock
	var missing error
	if err := in.loop.call(ctx, func() { c, missing = in.loop.clockWithPins(in.settings.Interface) }); err != nil {
		return err
	}
	if missing != nil {
		return missing
	}
	device, err := pins.Open(c.hardware.Path())
	if err != nil {
		return advise(err, needClock)
	}
	defer device.Close()
	if err := device.Capture(in.settings.Pin, in.settings.Channel, in.receiver.Edge == config.Falling); err != nil {
		return err
	}
	defer func() { _ = device.StopCapture(in.settings.Channel) }() // the clock may have gone
	defer context.AfterFunc(ctx, device.Interrupt)()
	in.setProblem(ctx, "")

	var budget bucket
	var leapsRead time.Time
	for {
		if time.Since(leapsRead) > leapsEvery {
			in.readLeaps(ctx)
			leapsRead = time.Now()
		}
		edge, err := device.Read(time.Now().Add(pinSilence))
		if err != nil {
			return err
		}
		if !budget.take(phc.Monotonic(), 1, edgeCost, edgeBurst) {
			return fmt.Errorf("pin %d has far more edges than one pulse a second; set the receiver to 1 Hz, and check the wiring", in.settings.Pin)
		}
		if err := in.loop.call(ctx, func() { in.loop.deliverEdge(c, edge) }); err != nil {
			return err
		}
	}
}

// clockWithPins returns the hardware clock of a port.
func (l *loop) clockWithPins(name string) (*clock, error) {
	id := slices.IndexFunc(l.config.Ports, func(p node.PortConfig) bool { return p.Interface == name })
	switch {
	case id < 0 || l.ports[id].clock == nil:
		return nil, fmt.Errorf("%s cannot be used", name)
	case l.ports[id].clock.hardware == nil:
		return nil, fmt.Errorf("%s has no hardware clock, and so no pins", name)
	}
	return l.ports[id].clock, nil
}

// deliverEdge finds the input that an edge belongs to, as older kernels give a clock's edges to any one of its readers.
func (l *loop) deliverEdge(from *clock, edge pins.Edge) {
	for index, input := range l.config.PulseInputs {
		if c, _ := l.clockWithPins(input.Interface); c != from || input.Channel != edge.Channel {
			continue
		}
		// A system clock that follows the node would only tell it its own time.
		if mode := l.loaded.SystemClock.Mode; input.TimeOfDay == pps.SystemClock || mode == config.SystemClockOff {
			report := systemTimeOfDay()
			if input.TimeOfDay != pps.SystemClock {
				report.Kind = pps.SystemTime
			}
			l.node.TimeOfDay(phc.Monotonic(), index, report)
			l.act()
		}
		l.node.Pulse(phc.Monotonic(), index, from.id, edge.Stamp)
	}
}

// systemTimeOfDay reports the system clock's time of day.
func systemTimeOfDay() pps.Report {
	var request timex.Timex
	state, err := timex.Adjust(unix.CLOCK_REALTIME, &request) // with no modes set, this only reads
	reading := phc.System()
	report := pps.Report{Kind: pps.TimeOfDay, At: reading.At, UTC: time.Duration(reading.Time.Nanoseconds())}
	if err != nil {
		return report
	}
	report.InLeap = state == unix.TIME_OOP
	report.UTCOffset = int16(request.TAI)
	report.Synchronised = request.Status&unix.STA_UNSYNC == 0
	report.MaxError = time.Duration(request.MaxError) * time.Microsecond
	switch {
	case request.Status&unix.STA_INS != 0:
		report.Leap = 1
	case request.Status&unix.STA_DEL != 0:
		report.Leap = -1
	}
	return report
}
