package report

import (
	"io"
	"slices"

	"gptpd/internal/serve/page"
)

// WriteHTML writes one page that needs no other file, no script and no network.
func (r *Report) WriteHTML(out io.Writer) error {
	p := page.Page{
		Title: r.title, About: r.about, Plots: []page.Plot{r.nodesPlot()}, Tables: append(slices.Clone(r.tables), r.events),
		Note: "Each point is the largest error in its stretch of the run. Upright dashed lines mark faults; shading marks the time before measuring began.",
	}
	for _, f := range r.figures {
		p.Figures = append(p.Figures, page.Figure(f))
	}
	if bounds := r.boundsPlot(); len(bounds.Lines) > 0 {
		p.Plots = append(p.Plots, bounds)
	}
	if len(r.worst) > 0 {
		p.Plots = append(p.Plots, r.worstPlot())
	}
	return p.Write(out)
}
