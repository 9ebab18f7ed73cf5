package report

import (
	"encoding/csv"
	"io"
	"strconv"

	"gptpd/internal/serve/page"
	"gptpd/internal/sim/scenario"
)

// CSV writes one row for each node and sample.
type CSV struct{ w *csv.Writer }

// NewCSV starts a file with its header.
func NewCSV(out io.Writer) *CSV {
	c := &CSV{csv.NewWriter(out)}
	c.row("time_ns", "node", "error_ns", "state")
	return c
}

// row leaves any error for Flush to report.
func (c *CSV) row(cells ...string) { _ = c.w.Write(cells) }

// Add writes one sample.
func (c *CSV) Add(s scenario.Sample) {
	c.row(strconv.FormatInt(int64(s.At), 10), page.Cell(s.Node), strconv.FormatFloat(float64(s.Error), 'f', 3, 64), string(s.State))
}

// AddPlotted writes the points that a report plots, for a run that keeps no others.
func (c *CSV) AddPlotted(r *Report) {
	for _, l := range r.nodes {
		for _, p := range l.points {
			c.Add(scenario.Sample{At: p.at, Node: l.name, Error: p.error})
		}
	}
}

// Flush finishes the file and returns the first error in writing it.
func (c *CSV) Flush() error {
	c.w.Flush()
	return c.w.Error()
}
