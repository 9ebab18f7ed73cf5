package exporter

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"gptpd/internal/serve/observe"
	"gptpd/metrics"
)

const scrapeGap = 50 * time.Millisecond

type page struct {
	code        int
	contentType string
	body        []byte
}

func textPage(code int, format string, args ...any) page {
	return page{code, "text/plain; charset=utf-8", append(fmt.Appendf(nil, format, args...), '\n')}
}

type pages struct {
	metrics  func(context.Context) ([]byte, error)
	snapshot observe.Source
}

func newPages(source observe.Source) (*pages, error) {
	registry := prometheus.NewRegistry()
	process := prometheus.NewProcessCollector(prometheus.ProcessCollectorOpts{}) //nolint:staticcheck // its new home imports database/sql
	for _, collector := range []prometheus.Collector{inShifts{metrics.NewCollector(source)}, process} {
		if err := registry.Register(collector); err != nil {
			return nil, err
		}
	}
	return &pages{
		metrics:  observe.Pace(func(context.Context) ([]byte, error) { return render(registry) }, scrapeGap),
		snapshot: observe.Pace(source, scrapeGap),
	}, nil
}

func (p *pages) get(ctx context.Context, path string) page {
	switch path {
	case "/metrics":
		body, err := p.metrics(ctx)
		if err != nil {
			return textPage(http.StatusServiceUnavailable, "%v", err)
		}
		return page{http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", body}
	case "/health":
		return p.health(ctx)
	case "/":
		return textPage(http.StatusOK, "gptpd serves /metrics and /health")
	}
	return textPage(http.StatusNotFound, "gptpd serves only /metrics and /health")
}

func (p *pages) health(ctx context.Context) page {
	switch s, err := p.snapshot(ctx); {
	case err != nil:
		return textPage(http.StatusServiceUnavailable, "the protocol loop gave no status: %v", err)
	case !s.State.Synchronised():
		return textPage(http.StatusServiceUnavailable, "%s: %s", s.State, s.Reason)
	default:
		return textPage(http.StatusOK, "%s", s.State)
	}
}

// inShifts rests between the series of a collector. The registry takes each as it comes, and so rests too.
type inShifts struct{ prometheus.Collector }

func (c inShifts) Collect(out chan<- prometheus.Metric) {
	const batch = 16
	series := make(chan prometheus.Metric, batch)
	go func() {
		defer close(series)
		c.Collector.Collect(series)
	}()
	shift := observe.StartShift()
	for metric := range series {
		out <- metric
		shift.Rest()
	}
}

// restingBuffer rests between the lines that are written to it.
type restingBuffer struct {
	bytes.Buffer
	shift *observe.Shift
}

// WriteByte is how the encoder ends a line.
func (b *restingBuffer) WriteByte(c byte) error {
	if c == '\n' {
		b.shift.Rest()
	}
	return b.Buffer.WriteByte(c)
}

func render(registry *prometheus.Registry) ([]byte, error) {
	families, err := registry.Gather()
	if err != nil {
		return nil, err
	}
	text := restingBuffer{shift: observe.StartShift()}
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&text, family); err != nil {
			return nil, err
		}
	}
	return text.Bytes(), nil
}
