package exporter

import (
	"context"
	"fmt"
	"time"

	"gptpd/internal/serve/observe"
)

const scrapeGap = 50 * time.Millisecond

type page struct {
	code        code
	contentType string
	body        []byte
}

func textPage(code code, format string, args ...any) page {
	return page{code, "text/plain; charset=utf-8", append(fmt.Appendf(nil, format, args...), '\n')}
}

type pages struct {
	metrics  func(context.Context) ([]byte, error)
	snapshot observe.Source
}

func newPages(source observe.Source) *pages {
	metrics := func(ctx context.Context) ([]byte, error) {
		snapshot, err := source(ctx)
		if err != nil {
			return nil, fmt.Errorf("no status: %w", err)
		}
		return render(snapshot), nil
	}
	return &pages{metrics: observe.Pace(metrics, scrapeGap), snapshot: observe.Pace(source, scrapeGap)}
}

func (p *pages) get(ctx context.Context, path string) page {
	switch path {
	case "/metrics":
		body, err := p.metrics(ctx)
		if err != nil {
			return textPage(statusUnavailable, "%v", err)
		}
		return page{statusOK, "text/plain; version=0.0.4; charset=utf-8", body}
	case "/health":
		return p.health(ctx)
	case "/":
		return textPage(statusOK, "gptpd serves /metrics and /health")
	}
	return textPage(statusNotFound, "gptpd serves only /metrics and /health")
}

func (p *pages) health(ctx context.Context) page {
	switch s, err := p.snapshot(ctx); {
	case err != nil:
		return textPage(statusUnavailable, "the protocol loop gave no status: %v", err)
	case !s.State.Synchronised():
		return textPage(statusUnavailable, "%s: %s", s.State, s.Reason)
	default:
		return textPage(statusOK, "%s", s.State)
	}
}
