// Package page writes one page of HTML with figures, plots and tables. The page needs no other file, no script and no network.
// It uses no templates, which would add to the daemon's memory. Every text goes through escape.
package page

import (
	"bufio"
	_ "embed" // for the style sheet
	"fmt"
	"io"
	"strings"
	"unicode"
)

//go:embed page.css
var style string

// Page is laid out in the order of its fields.
type Page struct {
	Title, About string
	Figures      []Figure
	Plots        []Plot
	// Note explains the plots.
	Note   string
	Tables []Table
}

// Figure is a number that stands out.
type Figure struct{ Name, Value string }

// Table is left out if it has no rows.
type Table struct {
	Title string
	Head  []string
	Rows  [][]string
	// Folded hides it until its title is clicked.
	Folded bool
}

// writer leaves any error for Flush to report.
type writer struct{ *bufio.Writer }

// print escapes each argument that is a string.
func (w writer) print(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = escape(text)
		}
	}
	fmt.Fprintf(w, format, args...)
}

// escape makes any text safe in an element or a quoted attribute.
func escape(text string) string {
	var safe strings.Builder
	for _, r := range text {
		switch {
		case strings.ContainsRune(`<>&"'`, r):
			fmt.Fprintf(&safe, "&#%d;", r)
		case r < ' ':
			safe.WriteRune('\uFFFD')
		default:
			safe.WriteRune(r)
		}
	}
	return safe.String()
}

// Write writes the page.
func (p *Page) Write(out io.Writer) error {
	w := writer{bufio.NewWriter(out)}
	w.print(`<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>%s</title>
`, p.Title)
	fmt.Fprintf(w, "<style>\n%s</style>\n</head>\n<body>\n", style)
	w.print("<h1>%s</h1>\n<p>%s</p>\n<dl>\n", p.Title, p.About)
	for _, f := range p.Figures {
		w.print("<div><dt>%s</dt><dd>%s</dd></div>\n", f.Name, f.Value)
	}
	w.print("</dl>\n")
	for i := range p.Plots {
		p.Plots[i].write(w)
	}
	w.print("<p class=\"note\">%s</p>\n", p.Note)
	for i := range p.Tables {
		p.Tables[i].write(w)
	}
	w.print("</body>\n</html>\n")
	return w.Flush()
}

func (t *Table) write(w writer) {
	if len(t.Rows) == 0 {
		return
	}
	if t.Folded {
		w.print("<details><summary>%s</summary>\n", t.Title)
		defer w.print("</details>\n")
	} else {
		w.print("<h2>%s</h2>\n", t.Title)
	}
	w.print("<div class=\"scroll\"><table>\n")
	w.row("<th>%s</th>", t.Head)
	for _, cells := range t.Rows {
		w.row("<td>%s</td>", cells)
	}
	w.print("</table></div>\n")
}

func (w writer) row(cell string, texts []string) {
	w.print("<tr>")
	for _, text := range texts {
		w.print(cell, text)
	}
	w.print("</tr>\n")
}

// Cell returns a text for a cell of a CSV file, such that a spreadsheet does not run it
// as a formula, nor a terminal as a command. A control character becomes U+FFFD.
func Cell(text string) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	if strings.IndexAny(text, "=+-@") == 0 {
		return "'" + text
	}
	return text
}
