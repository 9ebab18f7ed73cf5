package report

import (
	_ "embed" // for the page's template
	"html/template"
	"io"
)

//go:embed report.html
var pageTemplate string

// WriteHTML writes one page that needs no other file, no script and no network.
func (r *Report) WriteHTML(out io.Writer) error {
	page := struct {
		Title, About string
		Figures      []figure
		Plots        []plot
		Tables       []table
		Events       table
	}{r.title, r.about, r.figures, []plot{r.nodesPlot()}, r.tables, r.events}
	if len(r.worst) > 0 {
		page.Plots = append(page.Plots, r.worstPlot())
	}
	return template.Must(template.New("report").Parse(pageTemplate)).Execute(out, page)
}
