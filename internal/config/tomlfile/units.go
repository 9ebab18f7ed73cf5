package tomlfile

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
)

// A quantity is a kind of value that is written as a number and a unit.
type quantity struct {
	name, example string
	// units are in lower case, and give their size in the smallest whole unit.
	units map[string]float64
	// summed allows several terms, as in "1m30s".
	summed bool
}

var (
	durations = quantity{name: "a duration", example: `"800ns", "20us", "125ms" or "2s"`, summed: true, units: map[string]float64{
		"ps": 1e-3, "ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9, "sec": 1e9, "m": 60e9, "min": 60e9, "h": 3600e9, "d": 86400e9,
	}}
	rates  = quantity{name: "a rate", example: `"100ppm" or "5ppb"`, units: map[string]float64{"ppb": 1, "ppm": 1e3}}
	drifts = quantity{name: "a drift", example: `"1ppm/s" or "5ppb/s"`, units: map[string]float64{"ppb/s": 1, "ppm/s": 1e3}}
	speeds = quantity{name: "a bit rate", example: `"100Mbps" or "2.5Gbps"`, units: bitUnits()}
)

func bitUnits() map[string]float64 {
	units := map[string]float64{}
	for prefix, size := range map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9} {
		for _, suffix := range []string{"bps", "bit/s", "b/s", "bit", ""} {
			units[prefix+suffix] = size
		}
	}
	delete(units, "")
	return units
}

// typography maps both micro signs, and the minus sign, to ASCII.
var typography = strings.NewReplacer("\u00b5", "u", "\u03bc", "u", "\u2212", "-")

func (q *quantity) read(v Value) (float64, error) {
	if v.raw == int64(0) || v.Is("0") {
		return 0, nil
	}
	text, _ := v.raw.(string)
	text = typography.Replace(strings.ToLower(strings.TrimSpace(text)))
	if strings.Contains(text, ",") {
		return 0, fmt.Errorf("%v has a comma; write fractions with a point, and thousands with no mark", v)
	}
	sign, sum := 1.0, 0.0
	if rest, negative := strings.CutPrefix(text, "-"); negative {
		sign, text = -1, rest
	} else {
		text = strings.TrimPrefix(text, "+")
	}
	for {
		rest := strings.TrimLeft(text, "0123456789._")
		number, err := strconv.ParseFloat(strings.ReplaceAll(text[:len(text)-len(rest)], "_", ""), 64)
		text = strings.TrimLeftFunc(rest, func(r rune) bool { return r < '0' || r > '9' })
		size, known := q.units[strings.TrimSpace(rest[:len(rest)-len(text)])]
		if err != nil || !known || (text != "" && !q.summed) {
			return 0, fmt.Errorf("%v is not %s; write a number and its unit in quotes, such as %s", v, q.name, q.example)
		}
		sum += number * size
		if text == "" {
			return sign * sum, nil
		}
	}
}

// Span is the Type of a duration from low to high that keeps fractions of a nanosecond.
func Span(low, high time.Duration) Type[ptp.Span] {
	return func(v Value) (ptp.Span, error) {
		ns, err := durations.read(v)
		if err == nil && (ns < float64(low) || ns > float64(high)) {
			err = fmt.Errorf("%v is out of range; use %q to %q", v, FormatDuration(low), FormatDuration(high))
		}
		return ptp.Span(ns), err
	}
}

// Duration is the Type of a duration from low to high, rounded to whole nanoseconds.
func Duration(low, high time.Duration) Type[time.Duration] {
	return func(v Value) (time.Duration, error) {
		span, err := Span(low, high)(v)
		if err == nil && span != 0 && span.Duration() == 0 {
			err = fmt.Errorf(`%v would count as 0; use "0s", or "1ns" or more`, v)
		}
		return span.Duration(), err
	}
}

// FormatDuration writes d as a file would, in the largest unit that it fills.
func FormatDuration(d time.Duration) string {
	for _, unit := range []string{"h", "s", "ms", "us", "ns"} {
		size := time.Duration(durations.units[unit])
		if d.Abs() >= size && (unit != "h" || d%size == 0) {
			return strconv.FormatFloat(float64(d)/float64(size), 'f', -1, 64) + unit
		}
	}
	return "0s"
}

// Rate is the Type of a frequency ratio from low to high, such as "100ppm".
func Rate(low, high ptp.Rate) Type[ptp.Rate] { return ratio(&rates, "ppm", low, high) }

// Drift is the Type of a Rate's change in one second, from low to high, such as "1ppm/s".
func Drift(low, high ptp.Rate) Type[ptp.Rate] { return ratio(&drifts, "ppm/s", low, high) }

func ratio(q *quantity, unit string, low, high ptp.Rate) Type[ptp.Rate] {
	return func(v Value) (ptp.Rate, error) {
		ppb, err := q.read(v)
		rate := ptp.Rate(ppb/1e3) * ptp.PPM
		const rounding = 1e-12 // a limit, written out, must itself be in range
		if err == nil && (rate < low-low.Abs()*rounding || rate > high+high.Abs()*rounding) {
			err = fmt.Errorf(`%v is out of range; use "%.6g%s" to "%.6g%s"`, v, float64(low*1e6), unit, float64(high*1e6), unit)
		}
		return rate, err
	}
}

// BitRate is the Type of a speed from 1 bit/s to 10 Tbit/s, such as "100Mbps".
func BitRate(v Value) (slot.BitRate, error) {
	bits, err := speeds.read(v)
	if err != nil {
		return 0, err
	}
	if text, _ := v.raw.(string); strings.Contains(text, "B/s") || strings.Contains(text, "Bps") {
		return 0, fmt.Errorf(`%v has a capital B, which means bytes; give bits, as in "100Mbps"`, v)
	}
	if bits < 1 || bits > 1e13 {
		return 0, fmt.Errorf(`%v is out of range; use "1bps" to "10000Gbps"`, v)
	}
	return slot.BitRate(math.Round(bits)), nil
}
