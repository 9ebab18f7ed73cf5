package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"gptpd/test/lab"
)

// row is one line of the manual's table.
type row struct {
	scenario string
	figure   lab.Figure
	// tuned is the best tuning known for this figure; --search tries them all.
	tuned lab.Daemon
}

func tableRows() []row {
	return []row{
		{"pair", lab.RMS, "ptp4l"},
		{"chain7", lab.RMS, "ptp4l-tc-medium"},
		{"chain7", lab.Lock, "ptp4l-tc"},
		{"chain7", lab.CPU, "ptp4l-tc"},
		{"chain7", lab.RSS, "ptp4l"},
		{"thermal7", lab.RMS, "ptp4l-tc-fast"},
		{"chain32", lab.RMS, "ptp4l-tc-medium"},
		{"multiphc", lab.RMS, "ptp4l-medium"},
		{"faults", lab.RMS, "ptp4l-tc-slow"},
		{"failover", lab.Max, "ptp4l-tc-slow"},
		{"holdover", lab.Max, "ptp4l-medium"},
		{"ring", lab.Max, "ptp4l"},
		{"restart", lab.Max, "ptp4l-slow"},
		{"segment", lab.RMS, "ptp4l-linreg"},
		{"automotive", lab.Lock, "ptp4l-tc-medium"},
	}
}

// comparison is the rows of the two tables, and the runs that fill them.
type comparison struct {
	rows []row
	nics []lab.Scenario
	runs map[job]run
}

func (r row) daemons() [3]lab.Daemon { return [3]lab.Daemon{lab.Gptpd, lab.Ptp4l, r.tuned} }

func (c comparison) value(r row, daemon lab.Daemon) float64 {
	return c.runs[job{r.scenario, daemon}].Figures[r.figure]
}

// pickBest gives each row the best of the tunings that were run on its scenario.
func (c comparison) pickBest() {
	for i := range c.rows {
		r := &c.rows[i]
		for _, tuning := range lab.Tunings() {
			if _, ran := c.runs[job{r.scenario, tuning}]; ran && c.value(*r, tuning) < c.value(*r, r.tuned) {
				r.tuned = tuning
			}
		}
	}
}

func tableCommand() *cobra.Command {
	var b bench
	var plot string
	var search bool
	command := &cobra.Command{
		Use:   "table [SCENARIO...]",
		Short: "Print the tables of gptpd beside ptp4l as Markdown",
		RunE: func(command *cobra.Command, names []string) error {
			if _, err := choose(names); err != nil {
				return err
			}
			c := comparison{rows: slices.DeleteFunc(tableRows(), func(r row) bool {
				return len(names) > 0 && !slices.Contains(names, r.scenario)
			})}
			var jobs []job
			for _, s := range lab.NICs() {
				if len(names) == 0 || slices.Contains(names, s.Name) {
					c.nics = append(c.nics, s)
					jobs = append(jobs, job{s.Name, lab.Gptpd}, job{s.Name, lab.Ptp4l})
				}
			}
			for _, r := range c.rows {
				three := r.daemons()
				daemons := three[:]
				if search {
					daemons = append(daemons, lab.Tunings()...)
				}
				for _, daemon := range daemons {
					jobs = append(jobs, job{r.scenario, daemon})
				}
			}
			var err error
			c.runs, err = b.runAll(command.Context(), jobs, os.Stderr)
			if err != nil {
				return err
			}
			c.pickBest()
			c.writeNICTable(os.Stdout)
			c.writeTable(os.Stdout)
			if plot == "" {
				return nil
			}
			return os.WriteFile(plot, c.svg(), 0o644)
		},
	}
	b.addFlags(command)
	command.Flags().StringVar(&plot, "plot", "", "also write an SVG plot to this file")
	command.Flags().BoolVar(&search, "search", false, "try every tuning of ptp4l on every scenario")
	return command
}

func (c comparison) writeNICTable(out io.Writer) {
	if len(c.nics) == 0 {
		return
	}
	fmt.Fprintln(out, "| Scenario | gptpd, rms_ns (lock_s) | ptp4l | gptpd's limit |\n|---|--:|--:|--:|")
	for _, s := range c.nics {
		cell := func(daemon lab.Daemon) string {
			figures := c.runs[job{s.Name, daemon}].Figures
			return fmt.Sprintf("%s (%s)", number(figures[lab.RMS]), number(figures[lab.Lock]))
		}
		fmt.Fprintf(out, "| %s | %s | %s | %g (%g) |\n", s.Name, cell(lab.Gptpd), cell(lab.Ptp4l), s.Limits[lab.RMS], s.Limits[lab.Lock])
	}
	fmt.Fprintln(out)
}

func (c comparison) writeTable(out io.Writer) {
	if len(c.rows) == 0 {
		return
	}
	fmt.Fprintln(out, "| Scenario | Figure | gptpd | ptp4l | ptp4l, tuned | gptpd's limit |\n|---|---|--:|--:|--:|--:|")
	for _, r := range c.rows {
		s, _ := lab.Named(r.scenario) // a test checks the names
		tuned := number(c.value(r, r.tuned))
		if name, found := strings.CutPrefix(string(r.tuned), "ptp4l-"); found {
			tuned += " (`" + name + "`)"
		}
		fmt.Fprintf(out, "| %s | %s | %s | %s | %s | %g |\n", r.scenario, r.figure,
			number(c.value(r, lab.Gptpd)), number(c.value(r, lab.Ptp4l)), tuned, s.Limits[r.figure])
	}
}

// number gives the digits that a single run supports.
func number(value float64) string {
	switch {
	case math.IsInf(value, 1):
		return "never"
	case value >= 1e6:
		return "over a million"
	case value >= 20 || value == math.Trunc(value):
		return strconv.FormatFloat(value, 'f', 0, 64)
	case value >= 1:
		return strconv.FormatFloat(value, 'f', 1, 64)
	default:
		return strconv.FormatFloat(value, 'f', 2, 64)
	}
}
