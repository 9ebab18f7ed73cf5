package calibrate

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/slot"
)

// Result is what a calibration found.
type Result struct {
	// Offset is how far this clock is ahead of the parent's, with the settings now in force.
	Offset ptp.Span
	// Noise, Tick and Setup limit the error of Offset. They come from the scatter of what was
	// measured, from a tick that had to be guessed, and from the wire and the pins.
	Noise, Tick, Setup ptp.Span

	link *Link
	// guessedTick is the tick that Offset allows for, or 0 if that was given.
	guessedTick ptp.Span
}

// FromLag takes an oscilloscope's figure: this node's pulse comes lag after the parent's, to within uncertainty.
func FromLag(link *Link, lag, uncertainty ptp.Span) (*Result, error) {
	if err := link.fits(-lag); err != nil {
		return nil, fmt.Errorf("the figure does not fit the link: %w; check its unit, and that both probes trigger on the edge that marks the second", err)
	}
	noise := deviations * link.delayError(link.port.LinkDelaySpread)
	return &Result{Offset: -lag, Noise: noise, Setup: uncertainty, link: link}, nil
}

// Bound is the most asymmetry that the new latencies leave.
func (r *Result) Bound() ptp.Span {
	const rounding = 0.5 // of the latencies, to whole nanoseconds
	return ptp.Span(math.Ceil(float64(r.Noise + r.Tick + r.Setup + rounding)))
}

// Latency returns the port's new latencies. Their sum stays, and with it the link's delay, so they hold in both roles.
func (r *Result) Latency() settings.Latency {
	old := r.link.course.latency
	shift := ptp.Span(math.Round(float64(r.Offset)))
	return settings.Latency{Ingress: old.Ingress - shift, Egress: old.Egress + shift, AsymmetryBound: r.Bound()}
}

// Lines returns the TOML for the end of the port's table. A port's at_speed tables
// replace all those of [port_defaults], so the other speeds' are repeated.
func (r *Result) Lines() string {
	speed := r.link.course.speed
	if speed == 0 {
		return latencyLines(r.Latency())
	}
	tables := map[slot.BitRate]settings.Latency{}
	maps.Copy(tables, r.link.settings.LatencyAt)
	tables[speed] = r.Latency()
	var text strings.Builder
	for _, speed := range slices.Sorted(maps.Keys(tables)) {
		fmt.Fprintf(&text, "[[port.at_speed]]\nspeed = %q\n%s", formatSpeed(speed), latencyLines(tables[speed]))
	}
	return text.String()
}

func latencyLines(l settings.Latency) string {
	lines := fmt.Sprintf("ingress_latency = %q\negress_latency = %q\n", formatSpan(l.Ingress), formatSpan(l.Egress))
	if l.AsymmetryBound != 0 {
		lines += fmt.Sprintf("asymmetry_bound = %q\n", formatSpan(l.AsymmetryBound))
	}
	return lines
}

func formatSpan(s ptp.Span) string {
	const perNanosecond = 1000 // the config's smallest unit is the picosecond
	return strconv.FormatFloat(math.Round(float64(s)*perNanosecond)/perNanosecond, 'f', -1, 64) + "ns"
}

func formatSpeed(speed slot.BitRate) string {
	if speed >= slot.Gbps {
		return strconv.FormatFloat(float64(speed)/float64(slot.Gbps), 'f', -1, 64) + "Gbps"
	}
	return strconv.FormatFloat(float64(speed)/float64(slot.Mbps), 'f', -1, 64) + "Mbps"
}

// Summary says what was found, and what to do with the Lines.
func (r *Result) Summary() string {
	var text strings.Builder
	if 2*r.Tick > usualTick {
		fmt.Fprintf(&text, "One end of this link has a coarse tick, and this clock's is guessed to be %.0fns.\n", float64(r.guessedTick))
		text.WriteString("That guess may be wrong; run again with this clock's tick from its data sheet, as in --tick 8ns.\n")
	}
	fmt.Fprintf(&text, "This clock is %s.\n", side(r.Offset))
	fmt.Fprintf(&text, "That may be wrong by %v from noise, ", r.Noise)
	if r.Tick != 0 {
		fmt.Fprintf(&text, "%v from the clock's tick, ", r.Tick)
	}
	fmt.Fprintf(&text, "and %v from the wire and the pins.\n", r.Setup)
	fmt.Fprintf(&text, "Put these lines at the end of the [[port]] table of %s", r.link.port.Interface)
	switch given := r.link.settings; {
	case r.link.course.speed == 0 && (given.Calibrated || given.Latency != settings.Latency{}):
		text.WriteString(", in place of the same keys")
	case r.link.course.speed != 0 && len(given.LatencyAt) > 0:
		text.WriteString(", in place of its at_speed tables")
	}
	text.WriteString(", and reload:\n")
	return text.String()
}
