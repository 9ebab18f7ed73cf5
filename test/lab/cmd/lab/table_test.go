package main

import (
	"bytes"
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/test/harness"
	"gptpd/test/lab"
)

func TestEveryScenarioHasARowWithALimit(t *testing.T) {
	rows := tableRows()
	for _, r := range rows {
		if s, _ := lab.Named(r.scenario); s.Limits[r.figure] == 0 || !slices.Contains(lab.Tunings(), r.tuned) {
			t.Errorf("%+v names no limit or no tuning", r)
		}
	}
	for _, s := range lab.Networks() {
		if !slices.ContainsFunc(rows, func(r row) bool { return r.scenario == s.Name }) {
			t.Errorf("%s has no row", s.Name)
		}
	}
}

func TestNICTable(t *testing.T) {
	cm4, _ := lab.Named("cm4")
	c := comparison{nics: []lab.Scenario{cm4}, runs: map[job]run{
		{"cm4", lab.Gptpd}: {Figures: lab.Figures{lab.RMS: 5.04, lab.Lock: 0.75}},
		{"cm4", lab.Ptp4l}: {Figures: lab.Figures{lab.RMS: 8.5, lab.Lock: math.Inf(1)}},
	}}
	var table strings.Builder
	c.writeNICTable(&table)
	harness.Says(t, table.String(), "| cm4 | 5.0 (0.75) | 8.5 (never) | 7.5 (4) |")
}

func TestTableAndPlotShowTheBestTuning(t *testing.T) {
	trace := []time.Duration{time.Hour, 12, 0}
	c := comparison{
		rows: []row{{"chain7", lab.RMS, "ptp4l-slow"}, {"chain7", lab.Lock, "ptp4l-slow"}},
		runs: map[job]run{
			{"chain7", lab.Gptpd}:    {lab.Figures{lab.RMS: 5.04, lab.Lock: 0.75}, trace},
			{"chain7", lab.Ptp4l}:    {lab.Figures{lab.RMS: 123.4, lab.Lock: 21}, trace},
			{"chain7", "ptp4l-slow"}: {lab.Figures{lab.RMS: 9, lab.Lock: math.Inf(1)}, trace},
			{"chain7", "ptp4l-tc"}:   {lab.Figures{lab.RMS: 7.12, lab.Lock: math.Inf(1)}, trace},
		},
	}
	c.pickBest()
	var table strings.Builder
	c.writeTable(&table)
	harness.Says(t, table.String(), "| chain7 | rms_ns | 5.0 | 123 | 7.1 (`tc`) | 6.5 |", "| chain7 | lock_s | 0.75 | 21 | 21 | 1.5 |")

	var plot struct {
		Lines []struct{} `xml:"polyline"`
	}
	svg := c.svg()
	if err := xml.Unmarshal(svg, &plot); err != nil || len(plot.Lines) != 3 || bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
		t.Errorf("%d lines, %v, in:\n%s", len(plot.Lines), err, svg)
	}
}
