package lab

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// Pins is what a clock's pins really do.
type Pins struct {
	// Pulsing is true while the output runs, at Phase past each multiple of Period. It was started Starts times.
	Pulsing       bool
	Period, Phase time.Duration
	Starts        int
	// Skipped counts the pulses that were due between a stop and the next start. It means nothing after a step.
	Skipped int
	// Listening is true while the input captures. Of the Edges that it has stamped, Delivered reached the kernel.
	Listening        bool
	Edges, Delivered int
	// Stops counts the requests to stop the input. At Deadlocks of them a driver that waits for its poll would hang.
	Stops, Deadlocks int
	// Reads counts the readings of the clock.
	Reads int
}

// Pins returns one clock's part of what the verb "pins" saved. Clocks are numbered in the order of the scenario's links.
func (r *Result) Pins(t *testing.T, name string, clock int) Pins {
	t.Helper()
	const format = "clock=%d pulse=%t period=%d phase=%d listening=%t edges=%d delivered=%d reads=%d stops=%d deadlocks=%d starts=%d skipped=%d"
	for line := range strings.Lines(r.File(name)) {
		var number int
		var p Pins
		_, err := fmt.Sscanf(line, format,
			&number, &p.Pulsing, &p.Period, &p.Phase, &p.Listening, &p.Edges, &p.Delivered, &p.Reads, &p.Stops, &p.Deadlocks, &p.Starts, &p.Skipped)
		if err == nil && number == clock {
			return p
		}
	}
	t.Fatalf("%s has no clock %d:\n%s", name, clock, r.File(name))
	return Pins{}
}
