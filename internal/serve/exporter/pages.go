package exporter

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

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

func newPages(source observe.Source) *pages {
	own := metrics.NewCollector(source)
	process := prometheus.NewProcessCollector(prometheus.ProcessCollectorOpts{}) //nolint:staticcheck // its new home imports database/sql
	return &pages{
		metrics:  observe.Pace(func(context.Context) ([]byte, error) { return render(own, process) }, scrapeGap),
		snapshot: observe.Pace(source, scrapeGap),
	}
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
