package exporter

import (
	"bytes"
	"maps"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"gptpd/internal/serve/observe"
)

// batchSize is how many series are checked and encoded in one piece. All of a large bridge's
// at once would keep the protocol loop waiting while they are sorted, and while the collector of garbage walks them.
const batchSize = 32

// batch is a collector of the series that are in hand.
type batch struct{ series []prometheus.Metric }

func (*batch) Describe(chan<- *prometheus.Desc) {}

func (b *batch) Collect(out chan<- prometheus.Metric) {
	for _, metric := range b.series {
		out <- metric
	}
}

// renderer writes the text format, a batch at a time.
type renderer struct {
	registry *prometheus.Registry
	batch    batch
	// families holds the text so far of each metric name.
	families map[string][]byte
	scratch  bytes.Buffer
	err      error
}

func render(collectors ...prometheus.Collector) ([]byte, error) {
	r := &renderer{registry: prometheus.NewRegistry(), families: map[string][]byte{}}
	r.err = r.registry.Register(&r.batch)
	series := make(chan prometheus.Metric, batchSize)
	go func() {
		defer close(series)
		for _, collector := range collectors {
			collector.Collect(series)
		}
	}()
	shift := observe.StartShift()
	for metric := range series {
		r.batch.series = append(r.batch.series, metric)
		if len(r.batch.series) == batchSize {
			r.flush()
			shift.Rest()
		}
	}
	r.flush()

	var parts [][]byte
	for _, name := range slices.Sorted(maps.Keys(r.families)) {
		parts = append(parts, r.families[name])
	}
	return slices.Concat(parts...), r.err
}

func (r *renderer) flush() {
	if r.err == nil {
		r.err = r.encodeBatch()
	}
	r.batch.series = r.batch.series[:0]
}

func (r *renderer) encodeBatch() error {
	families, err := r.registry.Gather()
	if err != nil {
		return err
	}
	for _, family := range families {
		r.scratch.Reset()
		if _, err := expfmt.MetricFamilyToText(&r.scratch, family); err != nil {
			return err
		}
		text := r.scratch.Bytes()
		earlier := r.families[family.GetName()]
		// HELP and TYPE come once.
		for len(earlier) > 0 && bytes.HasPrefix(text, []byte("#")) {
			_, text, _ = bytes.Cut(text, []byte("\n"))
		}
		r.families[family.GetName()] = append(earlier, text...)
	}
	return nil
}
