// Package series turns a status into Prometheus series, for the daemon's exporter and for package metrics.
package series

import (
	"maps"
	"slices"
	"strings"

	"gptpd/status"
)

// Type is a metric's type, as the text format spells it.
type Type string

// The types.
const (
	Gauge     Type = "gauge"
	Counter   Type = "counter"
	Histogram Type = "histogram"
)

// Series is one metric with one set of labels.
type Series struct {
	Name, Help string
	Type       Type
	// Labels has the labels' names, and Values their values.
	Labels, Values []string
	// Value is the sum of a Histogram, which has Count samples.
	Value   float64
	Count   uint64
	Buckets []Bucket
}

// Bucket counts the samples of a Histogram up to its Bound.
type Bucket struct {
	Bound float64
	Count uint64
}

// Each calls take with every series of a snapshot.
func Each(snapshot *status.Snapshot, take func(*Series)) {
	writeNode(scope{take: take, prefix: "gptp_", written: map[string]bool{}}, snapshot)
}

// A scope writes series that share the start of their name and some labels.
type scope struct {
	take           func(*Series)
	written        map[string]bool
	prefix         string
	labels, values []string
}

func (s scope) named(prefix string) scope {
	s.prefix += prefix
	return s
}

func (s scope) with(label, value string) scope {
	s.labels = append(s.labels[:len(s.labels):len(s.labels)], label)
	s.values = append(s.values[:len(s.values):len(s.values)], strings.ToValidUTF8(value, "\ufffd"))
	return s
}

// first reports whether this is the first scope with its name and labels. One
// repeated series would fail the whole scrape.
func (s scope) first() bool {
	key := s.prefix + "\xff" + strings.Join(s.values, "\xff")
	first := !s.written[key]
	s.written[key] = true
	return first
}

func (s scope) series(name string, kind Type, value float64, help string) *Series {
	return &Series{Name: s.prefix + name, Help: help, Type: kind, Labels: s.labels, Values: s.values, Value: value}
}

func (s scope) gauge(name string, value float64, help string) {
	s.take(s.series(name, Gauge, value, help))
}

func (s scope) flag(name string, set bool, help string) {
	value := 0.0
	if set {
		value = 1
	}
	s.gauge(name, value, help)
}

func (s scope) counter(name string, value uint64, help string) {
	s.take(s.series(name, Counter, float64(value), help))
}

func (s scope) counters(name, label string, values map[string]uint64, help string) {
	for _, key := range slices.Sorted(maps.Keys(values)) {
		s.with(label, key).counter(name, values[key], help)
	}
}

// oneOf writes 1 for the current value and 0 for the others, so that no series ends at a change.
func oneOf[T ~string](s scope, name string, current T, others []T, help string) {
	s.with(name, string(current)).flag(name, true, help)
	for _, other := range others {
		if other != current {
			s.with(name, string(other)).flag(name, false, help)
		}
	}
}

func (s scope) histogram(name string, h *status.Histogram, help string) {
	series := s.series(name, Histogram, h.Sum.Seconds(), help)
	for i, n := range h.Counts {
		series.Count += n
		if i < len(h.Bounds) {
			series.Buckets = append(series.Buckets, Bucket{Bound: h.Bounds[i].Seconds(), Count: series.Count})
		}
	}
	s.take(series)
}

// usedHistogram spares a bridge the many series of histograms that do not apply to a port.
func (s scope) usedHistogram(name string, h *status.Histogram, help string) {
	for _, n := range h.Counts {
		if n > 0 {
			s.histogram(name, h, help)
			return
		}
	}
}
