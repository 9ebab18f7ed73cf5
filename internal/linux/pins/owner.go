package pins

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

const (
	// pinSilence is how long an input may give no edge before the driver is suspected of having forgotten it.
	pinSilence = 2500 * time.Millisecond
	// An input that stays silent is asked for again ever more rarely, down to once in longestPatience.
	longestPatience = time.Minute
	// resetTime is how long after a link event a driver may still be resetting its NIC.
	resetTime = 500 * time.Millisecond
	// outputRetry is how often a driver is asked again after it has refused to make pulses. Some log each refusal.
	outputRetry = 5 * time.Second
	// An input that gives more than floodEdges between two calls of Mend is not a pulse per second, and is stopped for floodRest.
	floodEdges = 100
	floodRest  = 5 * time.Second
)

// Wanted is how a clock's pins should be. An ID names one input or output from one call to the next, and its pin stays the same.
type Wanted struct {
	Inputs  []WantedInput
	Outputs []WantedOutput
	// Shared is true if several ports have the clock. It is then a switch's, which no link event resets.
	Shared bool
}

// WantedInput is a pin that should capture.
type WantedInput struct {
	ID int
	Input
	// Resets changes at each event on which the driver may reset the NIC.
	Resets uint64
}

// WantedOutput is a pin that should make pulses if it is On, and otherwise be silent.
type WantedOutput struct {
	ID int
	Output
	On bool
	// Moves changes when the clock has stepped. Hardware counts from one pulse to the next, so it is then off the grid, or stops.
	Moves, Resets uint64
}

// InputState is how an input stands.
type InputState struct {
	Err    error
	Stamps pps.Stamps
}

// OutputState is how an output stands.
type OutputState struct {
	// Started is true if that call of Mend has started it.
	Running, Started bool
	Err              error
	// Warning says what the driver may make of the signal instead.
	Warning string
}

// Found has the states in the order of Wanted.
type Found struct {
	Inputs  []InputState
	Outputs []OutputState
	// Settled is false if there is more to do soon.
	Settled bool
	// Due is when an output next needs a call of Mend, or zero.
	Due time.Time
}

// Failed returns the states of pins whose clock cannot be opened.
func (w *Wanted) Failed(err error) Found {
	return Found{Inputs: slices.Repeat([]InputState{{Err: err}}, len(w.Inputs)), Outputs: slices.Repeat([]OutputState{{Err: err}}, len(w.Outputs))}
}

// Owner keeps one clock's pins as they are wanted, and touches none that is right. The kernel
// shows only the table of pins, so the rest is judged by the edges that come and by what has happened since.
type Owner struct {
	*Device
	outputs map[int]*output
	// mu guards inputs and their edges from Read. Only Mend changes the map.
	mu     sync.Mutex
	inputs map[int]*input
}

type input struct {
	WantedInput
	InputState
	capturing bool
	// edges counts those since the last Mend.
	edges int
	// It is asked for again after patience from quietSince, which is when it last gave an edge or was asked for.
	quietSince time.Time
	patience   time.Duration
	restUntil  time.Time
	// resetBy is when the driver will be done with the last link event.
	resetBy time.Time
}

type output struct {
	WantedOutput
	OutputState
	// silent is true once it is known not to pulse. An earlier run may have left it on.
	silent bool
	// due is when it is to be started again, and tieDue when it is to be tied to the second again. Either may be zero.
	due, tieDue time.Time
	// resetBy is when the driver will be done with the last link event. A start before then may be lost.
	resetBy time.Time
}

// Own takes over a device.
func Own(d *Device) *Owner {
	return &Owner{Device: d, inputs: map[int]*input{}, outputs: map[int]*output{}}
}

// Release stops all pins, as nothing will keep them on time, and closes the device.
func (o *Owner) Release() {
	o.Mend(time.Time{}, &Wanted{})
	_ = o.Close()
}

// Mend looks at the pins, and mends the difference from what is wanted.
func (o *Owner) Mend(now time.Time, wanted *Wanted) Found {
	found := Found{Settled: true}
	claims := claims{counts: o.counts}
	var inputs []*input
	var outputs []*output
	for _, w := range wanted.Inputs {
		inputs = append(inputs, o.wantInput(now, w, claims.add(w.Pin, w.use())))
	}
	for _, w := range wanted.Outputs {
		outputs = append(outputs, o.wantOutput(now, w, wanted.Shared, claims.add(w.Pin, w.use())))
	}
	// All stopping comes first, as on some drivers it stops every pin.
	if o.stop(now, inputs, outputs) && o.driver.stopsAll {
		o.forget(now)
	}
	for _, in := range inputs {
		o.mendInput(now, in)
		found.Inputs = append(found.Inputs, in.InputState)
		found.Settled = found.Settled && in.Err == nil
	}
	for _, out := range outputs {
		o.mendOutput(now, out)
		found.Outputs = append(found.Outputs, out.OutputState)
		found.Settled = found.Settled && out.due.IsZero()
		found.Due = earlier(found.Due, earlier(out.due, out.tieDue))
	}
	return found
}

// earlier takes zero for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// errClash marks a pin or a channel that an earlier input or output has.
var errClash = errors.New("is in use already")

// claims finds what the config cannot: that the pins are not fixed, or that two ports have one clock.
type claims struct {
	counts Counts
	pins   []int
	uses   []use
}

func (c *claims) add(pin int, u use) error {
	switch {
	case c.counts.Pins > 0 && slices.Contains(c.pins, pin):
		return fmt.Errorf("pin %d %w; give each input and output its own", pin, errClash)
	case slices.Contains(c.uses, u):
		return fmt.Errorf("channel %d %w; give each pin its own", u.channel, errClash)
	}
	c.pins = append(c.pins, pin)
	c.uses = append(c.uses, u)
	return nil
}

// wantInput takes a wish, and works out whether the input is due to be asked for.
func (o *Owner) wantInput(now time.Time, w WantedInput, clash error) *input {
	o.mu.Lock()
	defer o.mu.Unlock()
	in := o.inputs[w.ID]
	if in == nil {
		in = &input{WantedInput: w}
		o.inputs[w.ID] = in
	}
	switch {
	case clash != nil || errors.Is(in.Err, errClash):
		in.Err = o.named(clash)
	case in.edges > floodEdges:
		in.Err = fmt.Errorf("pin %d has far more edges than one pulse a second; set the receiver to 1 Hz, and check the wiring", w.Pin)
		in.restUntil = now.Add(floodRest)
	case in.edges > 0 || w.Resets != in.Resets:
		in.quietSince = now
		in.patience = pinSilence
	}
	if w.Resets != in.Resets {
		in.resetBy = now.Add(resetTime)
	}
	in.edges = 0
	in.Resets = w.Resets
	return in
}

// wantOutput takes a wish, and works out when the output is due to be started.
func (o *Owner) wantOutput(now time.Time, w WantedOutput, shared bool, clash error) *output {
	out := o.outputs[w.ID]
	if out == nil {
		out = &output{WantedOutput: WantedOutput{Resets: w.Resets}}
		o.outputs[w.ID] = out
	}
	old := out.WantedOutput
	out.WantedOutput = w
	out.Started = false
	reset := w.Resets != old.Resets && !shared && !o.driver.keepsPins
	if reset {
		out.resetBy = now.Add(resetTime)
	}
	switch {
	case clash != nil:
		out.Err = o.named(clash)
		out.On = false
		out.due = time.Time{}
	case !w.On:
		out.Err = nil
		out.due = time.Time{}
	case !old.On || w.Moves != old.Moves || w.Signal != old.Signal || (out.Running && !o.assigned(w.Pin, w.use())):
		out.due = now
	case reset:
		out.due = out.resetBy
	}
	return out
}

func (out *output) isDue(now time.Time) bool { return !out.due.IsZero() && !now.Before(out.due) }

func (in *input) barred(now time.Time) bool {
	return errors.Is(in.Err, errClash) || now.Before(in.restUntil)
}

// stop stops what is not wanted or is to be started again, and reports whether there was any.
func (o *Owner) stop(now time.Time, inputs []*input, outputs []*output) (stopped bool) {
	for id, in := range o.inputs {
		wanted := slices.Contains(inputs, in)
		if in.capturing && (!wanted || in.barred(now)) {
			o.stopCapture(in.Channel)
			in.capturing = false
			stopped = true
		}
		if in.capturing && !o.assigned(in.Pin, in.use()) {
			// The kernel stopped it when another program took the pin.
			in.capturing = false
			stopped = true
		}
		if !wanted {
			o.mu.Lock()
			delete(o.inputs, id)
			o.mu.Unlock()
		}
	}
	for id, out := range o.outputs {
		wanted := slices.Contains(outputs, out)
		// The channel of one that clashes is another's. Some drivers ignore a start while they believe that the channel runs.
		mayPulse := out.Running || (!out.silent && !errors.Is(out.Err, errClash))
		if mayPulse && (!wanted || !out.On || out.isDue(now)) {
			o.stopGenerating(out.Channel)
			out.Running = false
			out.silent = true
			out.tieDue = time.Time{}
			stopped = true
		}
		if !wanted {
			delete(o.outputs, id)
		}
	}
	return stopped
}

// forget has every pin that is wanted started again.
func (o *Owner) forget(now time.Time) {
	for _, in := range o.inputs {
		in.capturing = false
	}
	for _, out := range o.outputs {
		if out.Running {
			out.due = now
		}
	}
}

func (o *Owner) mendInput(now time.Time, in *input) {
	silent := in.patience != 0 && now.Sub(in.quietSince) >= in.patience
	if in.barred(now) || (in.capturing && !silent) {
		return
	}
	in.Stamps, in.Err = o.capture(in.Input)
	in.capturing = in.Err == nil
	in.quietSince = now
	switch {
	case now.Before(in.resetBy):
		in.patience = pinSilence
	case o.driver.mayHang:
		in.patience = 0 // until an edge or a link event gives cause
	default:
		in.patience = min(2*max(in.patience, pinSilence), longestPatience)
	}
}

func (o *Owner) mendOutput(now time.Time, out *output) {
	if !out.isDue(now) {
		o.keepTied(now, out)
		return
	}
	tieIn, err := o.generate(out.Output)
	if tieIn != 0 {
		out.tieDue = now.Add(tieIn)
	}
	out.OutputState = OutputState{Running: err == nil, Started: err == nil, Err: err, Warning: o.driver.Warning(out.Signal)}
	switch {
	case now.Before(out.resetBy):
		out.due = out.resetBy
	case err != nil:
		out.due = now.Add(outputRetry)
	default:
		out.due = time.Time{}
	}
}

// keepTied ties an output to the second again when that is due. If that fails it is started afresh, which loses pulses.
func (o *Owner) keepTied(now time.Time, out *output) {
	if out.tieDue.IsZero() || now.Before(out.tieDue) {
		return
	}
	again, ok := o.tie(out.Output)
	out.tieDue = now.Add(again)
	if !ok {
		out.due = now
	}
}

// ErrFlood is Read's answer to an edge beyond those that an input may have. It asks for a Mend.
var ErrFlood = errors.New("an input has too many edges")

// Read waits for the next edge of any input, and returns its ID. It may run beside Mend, and Release ends it.
func (o *Owner) Read() (id int, stamp ptp.Time, err error) {
	for {
		event, err := o.kernel.read(time.Time{})
		if err != nil {
			return 0, ptp.Time{}, o.named(err)
		}
		switch id, edges := o.count(int(event.Index)); {
		case edges == floodEdges+1:
			return id, ptp.Time{}, ErrFlood
		case edges > 0 && edges <= floodEdges:
			return id, timeOf(event.T), nil
		}
	}
}

// count books an edge. It returns the input that it belongs to and how many that has had, or 0 if it belongs to none.
func (o *Owner) count(index int) (id, edges int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	var best *input
	bestFit := 0
	for _, in := range o.inputs {
		fit := o.reportedAs(in.Input, index)
		// Of two that clash, the earlier has the pin.
		if fit > bestFit || (fit == bestFit && fit > 0 && in.ID < best.ID) {
			best = in
			bestFit = fit
		}
	}
	if best == nil {
		return 0, 0
	}
	best.edges++
	return best.ID, best.edges
}
