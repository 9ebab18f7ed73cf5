package metrics_test

import (
	"context"
	"fmt"
	"log"

	"github.com/prometheus/client_golang/prometheus"

	"gptpd/metrics"
	"gptpd/status"
)

func ExampleNewCollector() {
	registry := prometheus.NewRegistry()
	registry.MustRegister(metrics.NewCollector(func(context.Context) (*status.Snapshot, error) {
		return &status.Snapshot{Sync: status.Sync{State: status.Locked, Offset: 12}}, nil
	}))
	families, err := registry.Gather()
	if err != nil {
		log.Fatal(err)
	}
	for _, family := range families {
		if family.GetName() == "gptp_offset_seconds" {
			fmt.Println(family.GetName(), family.GetMetric()[0].GetGauge().GetValue())
		}
	}
	// Output: gptp_offset_seconds 1.2e-08
}
