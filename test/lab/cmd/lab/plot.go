package main

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"gptpd/test/lab"
)

// The plot's geometry, in pixels. Errors run from 1 ns to 100 µs on a logarithmic axis.
const (
	plotWidth, plotLeft, plotRight = 760, 150, 720
	rowHeight, traceHeight         = 24, 200
	decades                        = 5
	tracedScenario                 = "chain7"
	tracedSteps                    = 120
)

var (
	colours      = [3]string{"#0072b2", "#d55e00", "#e69f00"}
	legend       = [3]string{"gptpd", "ptp4l", "ptp4l, tuned for the scenario"}
	decadeLabels = [decades + 1]string{"1 ns", "10 ns", "100 ns", "1 µs", "10 µs", "≥ 100 µs"}
)

type canvas struct{ bytes.Buffer }

func (c *canvas) text(x, y float64, anchor, text string) {
	fmt.Fprintf(c, `<text x="%.0f" y="%.0f" text-anchor="%s">%s</text>`+"\n", x, y, anchor, text)
}

func (c *canvas) rule(x1, y1, x2, y2 float64) {
	fmt.Fprintf(c, `<path d="M%.0f %.0fL%.0f %.0f" stroke="#ddd"/>`+"\n", x1, y1, x2, y2)
}

// mark differs in shape as well as colour from one daemon to the next.
func (c *canvas) mark(x, y float64, daemon int) {
	shape := [3]string{"m-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0", "m-5-5h10v10h-10z", "m0-6l6 11h-12z"}[daemon]
	fmt.Fprintf(c, `<path d="M%.1f %.1f%s" fill="%s" fill-opacity=".85"/>`+"\n", x, y, shape, colours[daemon])
}

// share places an error on the logarithmic axis, from 0 to 1.
func share(ns float64) float64 { return min(max(math.Log10(ns)/decades, 0), 1) }

func across(share float64) float64 { return plotLeft + share*(plotRight-plotLeft) }

// svg draws each scenario's error, and below it how one scenario locks.
func (c comparison) svg() []byte {
	var body canvas
	for daemon, name := range legend {
		x := float64(plotLeft + 100*daemon)
		body.mark(x, 20, daemon)
		body.text(x+12, 24, "start", name)
	}
	bottom := c.drawErrors(&body, 56)
	if i := slices.IndexFunc(c.rows, func(r row) bool { return r.scenario == tracedScenario }); i >= 0 {
		bottom = c.drawTrace(&body, bottom+36, c.rows[i])
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%.0f" font-family="sans-serif" font-size="13" fill="#222">
<title>True clock error of gptpd and ptp4l on emulated NICs</title>
<rect width="100%%" height="100%%" fill="#fff"/>
%s</svg>
`, plotWidth, bottom+12, body.Bytes())
}

func (c comparison) drawErrors(body *canvas, top float64) (bottom float64) {
	rows := slices.DeleteFunc(slices.Clone(c.rows), func(r row) bool { return r.figure != lab.RMS && r.figure != lab.Max })
	body.text(plotLeft, top, "start", "True error of the worst clock, on emulated NICs")
	bottom = top + float64(len(rows)+1)*rowHeight
	for decade, label := range decadeLabels {
		x := across(float64(decade) / decades)
		body.rule(x, top+10, x, bottom-10)
		body.text(x, bottom+6, "middle", label)
	}
	for i, r := range rows {
		y := top + float64(i+1)*rowHeight
		body.rule(plotLeft, y, plotRight, y)
		body.text(plotLeft-12, y+4, "end", fmt.Sprintf("%s, %.3s", r.scenario, r.figure))
		daemons := r.daemons()
		for column, daemon := range slices.Backward(daemons[:]) {
			body.mark(across(share(c.value(r, daemon))), y, column)
		}
	}
	return bottom + 6
}

func (c comparison) drawTrace(body *canvas, top float64, r row) (bottom float64) {
	body.text(plotLeft, top, "start", r.scenario+" from a cold start: largest error of any clock")
	bottom = top + 14 + traceHeight
	for decade, label := range decadeLabels {
		y := bottom - traceHeight*float64(decade)/decades
		body.rule(plotLeft, y, plotRight, y)
		body.text(plotLeft-12, y+4, "end", label)
	}
	for step := 0; step <= tracedSteps; step += tracedSteps / 6 {
		body.text(across(float64(step)/tracedSteps), bottom+18, "middle", fmt.Sprintf("%g s", float64(step)*traceStep.Seconds()))
	}
	daemons := r.daemons()
	for column, daemon := range slices.Backward(daemons[:]) {
		fmt.Fprintf(body, `<polyline fill="none" stroke-width="1.5" stroke="%s" points="`, colours[column])
		trace := c.runs[job{r.scenario, daemon}].Trace
		for step, worst := range trace[:min(len(trace), tracedSteps)] {
			fmt.Fprintf(body, "%.1f,%.1f ", across((float64(step)+0.5)/tracedSteps), bottom-traceHeight*share(float64(worst)))
		}
		body.WriteString("\"/>\n")
	}
	return bottom + 18
}
