// Package metrics presents gptpd's status to Prometheus, as series named gptp_*
// in base units.
package metrics

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"gptpd/status"
)

// snapshotTime is how long a scrape waits for its snapshot.
const snapshotTime = 3 * time.Second

// NewCollector returns a collector that takes one snapshot from source for each
// scrape. The scrape fails if source does; source must give up when its context ends.
func NewCollector(source func(context.Context) (*status.Snapshot, error)) prometheus.Collector {
	return collector{source}
}

type collector struct {
	source func(context.Context) (*status.Snapshot, error)
}

// Describe describes nothing, which makes this an unchecked collector: its
// series come and go with ports, domains and alarms.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), snapshotTime)
	defer cancel()
	snapshot, err := c.source(ctx)
	if err != nil {
		err = fmt.Errorf("no status: %w", err)
		out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	writeNode(scope{out: out, prefix: "gptp_", descs: map[string]*prometheus.Desc{}, written: map[string]bool{}}, snapshot)
}

// A scope writes series that share the start of their name and some labels.
type scope struct {
	out            chan<- prometheus.Metric
	descs          map[string]*prometheus.Desc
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

func (s scope) desc(name, help string) *prometheus.Desc {
	name = s.prefix + name
	if s.descs[name] == nil {
		s.descs[name] = prometheus.NewDesc(name, help, s.labels, nil)
	}
	return s.descs[name]
}

func (s scope) send(metric prometheus.Metric, err error) {
	if err != nil {
		metric = prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
	}
	s.out <- metric
}

func (s scope) gauge(name string, value float64, help string) {
	s.send(prometheus.NewConstMetric(s.desc(name, help), prometheus.GaugeValue, value, s.values...))
}

func (s scope) flag(name string, set bool, help string) {
	value := 0.0
	if set {
		value = 1
	}
	s.gauge(name, value, help)
}

func (s scope) counter(name string, value uint64, help string) {
	s.send(prometheus.NewConstMetric(s.desc(name, help), prometheus.CounterValue, float64(value), s.values...))
}

func (s scope) counters(name, label string, values map[string]uint64, help string) {
	for key, value := range values {
		s.with(label, key).counter(name, value, help)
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
	var count uint64
	buckets := make(map[float64]uint64, len(h.Bounds))
	for i, n := range h.Counts {
		count += n
		if i < len(h.Bounds) {
			buckets[h.Bounds[i].Seconds()] = count
		}
	}
	s.send(prometheus.NewConstHistogram(s.desc(name, help), count, h.Sum.Seconds(), buckets, s.values...))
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
