// Package metrics presents gptpd's status to Prometheus, as series named gptp_*
// in base units.
package metrics

import (
	"context"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"gptpd/internal/serve/series"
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
	descs := map[string]*prometheus.Desc{}
	series.Each(snapshot, func(s *series.Series) {
		if descs[s.Name] == nil {
			descs[s.Name] = prometheus.NewDesc(s.Name, s.Help, s.Labels, nil)
		}
		metric, err := metricOf(descs[s.Name], s)
		if err != nil {
			metric = prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		}
		out <- metric
	})
}

func metricOf(desc *prometheus.Desc, s *series.Series) (prometheus.Metric, error) {
	switch s.Type {
	case series.Gauge:
		return prometheus.NewConstMetric(desc, prometheus.GaugeValue, s.Value, s.Values...)
	case series.Counter:
		return prometheus.NewConstMetric(desc, prometheus.CounterValue, s.Value, s.Values...)
	default:
		buckets := make(map[float64]uint64, len(s.Buckets))
		for _, bucket := range s.Buckets {
			buckets[bucket.Bound] = bucket.Count
		}
		return prometheus.NewConstHistogram(desc, s.Count, s.Value, buckets, s.Values...)
	}
}
