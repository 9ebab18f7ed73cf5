// Package report presents a run of either protocol: as a table, a page of HTML, CSV or a packet capture.
package report

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/serve/page"
	"gptpd/ptp"
)

// Report is a run, ready to be laid out.
type Report struct {
	title, about string
	duration     time.Duration
	// from is when measuring began.
	from    time.Duration
	figures []figure
	tables  []table
	events  table
	faults  []fault
	// nodes are signed errors, and worst the largest size of any, for each case.
	nodes, worst []line
}

type figure struct{ Name, Value string }

type table = page.Table

type fault struct {
	at    time.Duration
	label string
}

type line struct {
	name   string
	points []point
}

type point struct {
	at    time.Duration
	error ptp.Span
	// bound is the one that the node gave then, or 0.
	bound ptp.Span
}

// terminalRows is the most rows of one table that a terminal gets.
const terminalRows = 70

// WriteTable writes the report for a terminal, without events or plots.
func (r *Report) WriteTable(out io.Writer) error {
	buffered := bufio.NewWriter(out)
	w := tabwriter.NewWriter(buffered, 0, 0, 3, ' ', 0)
	row := func(cells ...string) {
		safe := make([]string, len(cells))
		for i, cell := range cells {
			safe[i] = tomlfile.Printable(cell)
		}
		fmt.Fprintln(w, strings.TrimRight(strings.Join(safe, "\t"), "\t"))
	}
	row(r.title)
	if r.about != "" {
		row(r.about)
	}
	for _, t := range r.tables {
		row()
		row(t.Head...)
		for _, cells := range t.Rows[:min(len(t.Rows), terminalRows)] {
			row(cells...)
		}
		if more := len(t.Rows) - terminalRows; more > 0 {
			row(fmt.Sprintf("and %d more; --json has them all", more))
		}
	}
	row()
	for _, f := range r.figures {
		row(f.Name, f.Value)
	}
	if err := w.Flush(); err != nil {
		return err
	}
	return buffered.Flush()
}

func span(d time.Duration) string { return ptp.SpanOf(d).String() }

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
