package exporter

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"gptpd/internal/serve/statustest"
	"gptpd/metrics"
)

// clientLines returns the lines that Prometheus's own client writes for a collector.
func clientLines(t *testing.T, collector prometheus.Collector) []string {
	t.Helper()
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector)
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&text, family); err != nil {
			t.Fatal(err)
		}
	}
	return slices.Sorted(strings.Lines(text.String()))
}

func TestTheTextIsWhatPrometheusClientWrites(t *testing.T) {
	snapshot := statustest.Full()
	snapshot.Name = "a \"b\"\n\\c \xff"
	page := render(snapshot)
	parser := expfmt.NewTextParser(model.LegacyValidation)
	if _, err := parser.TextToMetricFamilies(bytes.NewReader(page)); err != nil {
		t.Fatal(err)
	}
	got := slices.DeleteFunc(slices.Sorted(strings.Lines(string(page))), func(line string) bool { return !strings.Contains(line, "gptp_") })
	if want := clientLines(t, metrics.NewCollector(statustest.Source(snapshot))); !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	for _, line := range clientLines(t, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})) {
		if strings.HasPrefix(line, "# TYPE") && !bytes.Contains(page, []byte(line)) {
			t.Errorf("the page lacks %s", line)
		}
	}
}
