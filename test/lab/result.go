package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Locked is the true error within which a clock counts as locked.
const Locked = time.Microsecond

// Sample holds every clock's reading at one instant. Readings count from 1970.
type Sample struct {
	// At is true time since the daemons' start.
	At time.Duration
	// TAI and Realtime are the guest's system clock.
	TAI, Realtime time.Duration
	// Clocks are the hardware clocks, numbered as for "nic step".
	Clocks []time.Duration
}

// Result is what a run leaves.
type Result struct {
	// Samples are taken 100 times a second.
	Samples []Sample

	plan  *plan
	files map[string][]byte
}

func newResult(p *plan, files map[string][]byte) (*Result, error) {
	words := make([]time.Duration, len(files["truth"])/8)
	for i := range words {
		words[i] = time.Duration(binary.LittleEndian.Uint64(files["truth"][8*i:]))
	}
	width := 3 + len(p.owners)
	if len(words) == 0 || len(words)%width != 0 {
		return nil, errors.New("the guest's samples are missing or cut short")
	}
	r := &Result{plan: p, files: files}
	for row := range slices.Chunk(words, width) {
		r.Samples = append(r.Samples, Sample{At: row[0], TAI: row[1], Realtime: row[2], Clocks: row[3:]})
	}
	return r, nil
}

// Clock returns the number of a node's first clock.
func (r *Result) Clock(node int) int { return slices.Index(r.plan.owners, node) }

// Series is some quantity, usually an error, at each sample.
type Series []Point

// Point is one value of a [Series].
type Point struct{ At, Value time.Duration }

// Series computes a value from each sample.
func (r *Result) Series(value func(Sample) time.Duration) Series {
	series := make(Series, len(r.Samples))
	for i, sample := range r.Samples {
		series[i] = Point{sample.At, value(sample)}
	}
	return series
}

// Offset is a node's first clock minus another's.
func (r *Result) Offset(node, reference int) Series {
	return r.clockOffset(r.Clock(node), r.Clock(reference))
}

func (r *Result) clockOffset(clock, reference int) Series {
	return r.Series(func(s Sample) time.Duration { return s.Clocks[clock] - s.Clocks[reference] })
}

// Between keeps the points from one time to another, in seconds.
func (s Series) Between(from, to float64) Series {
	return slices.DeleteFunc(slices.Clone(s), func(p Point) bool { return p.At < Seconds(from) || p.At > Seconds(to) })
}

// Max is the largest magnitude. So that no limit is met by accident, it is
// the largest possible for an empty series.
func (s Series) Max() time.Duration {
	if len(s) == 0 {
		return math.MaxInt64
	}
	var worst time.Duration
	for _, p := range s {
		worst = max(worst, p.Value.Abs())
	}
	return worst
}

// RMS is the root mean square in nanoseconds, or infinity for an empty series.
func (s Series) RMS() float64 {
	if len(s) == 0 {
		return math.Inf(1)
	}
	var sum float64
	for _, p := range s {
		sum += float64(p.Value) * float64(p.Value)
	}
	return math.Sqrt(sum / float64(len(s)))
}

// Settled is the time in seconds from which the series stays within a
// limit, or infinity if it ends outside it.
func (s Series) Settled(limit time.Duration) float64 {
	settled := math.Inf(1)
	for _, p := range slices.Backward(s) {
		if p.Value.Abs() > limit {
			break
		}
		settled = p.At.Seconds()
	}
	return settled
}

// Changes is the series of differences from one point to the next, in which a step stands out.
func (s Series) Changes() Series {
	var changes Series
	for i := 1; i < len(s); i++ {
		changes = append(changes, Point{s[i].At, s[i].Value - s[i-1].Value})
	}
	return changes
}

// File returns a file of the guest's /out, such as one that the verb "save" made, or "".
func (r *Result) File(name string) string { return string(r.files[name]) }

// Log returns all that a node's daemon printed.
func (r *Result) Log(node int) string { return r.LogBetween(node, 0, r.plan.Duration.Seconds()+1) }

// LogBetween returns what a node's daemon printed between two times, in
// seconds. Each must be 0 or the time of an event, which may do nothing.
func (r *Result) LogBetween(node int, from, to float64) string {
	var text strings.Builder
	var now time.Duration
	for line := range strings.Lines(r.File(fmt.Sprintf("node%d.log", node))) {
		if mark, found := strings.CutPrefix(line, "--- lab at "); found {
			now, _ = time.ParseDuration(strings.TrimSpace(mark)) // written by the verb "at"
		} else if now >= Seconds(from) && now < Seconds(to) {
			text.WriteString(line)
		}
	}
	return text.String()
}
