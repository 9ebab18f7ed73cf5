package manpages

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"path"
	"strings"
	"time"
	"unicode"

	markdown "github.com/russross/blackfriday/v2"

	"gptpd/internal/version"
)

// configSource is the page of the manual that gptpd.toml(5) is made from. The
// tests of package config hold its keys and defaults to the parser.
const configSource = "docs/configuration.md"

// docFolder is where the packages put the manual, with the files that it links to.
const docFolder = "/usr/share/doc/gptpd"

// The first line is the title. The paragraphs are left ragged and unhyphenated, so that keys and paths stay whole.
const configHead = `.TH GPTPD.TOML 5 %s "gptpd %s" "gptpd manual"
.nh
.ad l
.SH NAME
gptpd.toml \- settings of the gPTP daemon
.SH SYNOPSIS
.I /etc/gptpd/gptpd.toml
.SH DESCRIPTION
`

const configFoot = `.SH SEE ALSO
.BR gptpd (1),
.BR gptpd\-run (1),
.BR gptpd\-config (1)
.PP
The files named in angle brackets are in
.IR ` + docFolder + ` .
`

// escapes turn text into roff. Any other character beyond ASCII is written by its code point.
var escapes = map[rune]string{'\\': `\e`, '-': `\-`, '\'': `\(aq`, '"': `\(dq`, '\n': " ", '↻': "(restart)"}

// configPage turns the Markdown of configSource into gptpd.toml(5). It refuses
// Markdown that it has no roff for, so that no part of the manual goes missing unseen.
func configPage(source []byte, date time.Time) ([]byte, error) {
	var p page
	fmt.Fprintf(&p.roff, configHead, date.Format(time.DateOnly), version.Release)
	parser := markdown.New(markdown.WithExtensions(markdown.Tables | markdown.FencedCode | markdown.NoIntraEmphasis))
	for _, block := range children(parser.Parse(source)) {
		p.block(block)
	}
	p.roff.WriteString(configFoot)
	return p.roff.Bytes(), p.err
}

// page collects the roff of a manual page, and what could not be put into it.
type page struct {
	roff bytes.Buffer
	err  error
	// afterHeading is true until a section has its first paragraph, which needs no request.
	afterHeading bool
}

func (p *page) request(line string) {
	p.roff.WriteString(line + "\n")
	p.afterHeading = false
}

// text writes a line of running text, which roff must not take for a request.
func (p *page) text(line string) {
	if strings.HasPrefix(line, ".") {
		line = `\&` + line
	}
	p.request(line)
}

func (p *page) startParagraph() {
	if !p.afterHeading {
		p.request(".PP")
	}
}

func (p *page) refuse(node *markdown.Node) {
	p.err = errors.Join(p.err, fmt.Errorf("%s has a %v, which the man page cannot show", configSource, node.Type))
}

func (p *page) block(node *markdown.Node) {
	switch node.Type {
	case markdown.Heading:
		p.heading(node)
	case markdown.Paragraph:
		p.startParagraph()
		p.text(p.inline(node))
	case markdown.CodeBlock:
		p.code(string(node.Literal))
	case markdown.List:
		p.list(node)
	case markdown.Table:
		p.table(node)
	default:
		p.refuse(node)
	}
}

func (p *page) heading(node *markdown.Node) {
	const title, section = 1, 2
	text := p.inline(node)
	switch {
	case node.Level == title:
		// The head has opened the description.
	case node.Level > section:
		p.request(".SS " + text)
	case strings.Contains(text, `\`):
		// The name of a TOML table keeps its case, and so does an escape.
		p.request(".SH " + text)
	default:
		p.request(".SH " + strings.ToUpper(text))
	}
	p.afterHeading = true
}

func (p *page) code(lines string) {
	p.startParagraph()
	p.request(".RS 4")
	p.request(".nf")
	for line := range strings.Lines(lines) {
		p.text(escape(strings.TrimSuffix(line, "\n")))
	}
	p.request(".fi")
	p.request(".RE")
}

func (p *page) list(node *markdown.Node) {
	for i, item := range children(node) {
		mark := `\(bu`
		if node.ListFlags&markdown.ListTypeOrdered != 0 {
			mark = fmt.Sprint(i+1, ".")
		}
		p.request(".IP " + mark + " 3")
		p.text(p.inline(item))
	}
}

// table writes each row as an entry under its first cell, as the tables are too wide for a terminal.
// A cell is labelled with its column's name, unless it is the only one or the key's meaning.
func (p *page) table(node *markdown.Node) {
	names := children(node.FirstChild.FirstChild)
	for _, row := range children(node.LastChild) {
		cells := children(row)
		p.request(".TP")
		p.text(p.inline(cells[0]))
		for column := 1; column < len(cells); column++ {
			if column > 1 {
				p.request(".br")
			}
			text := cmp.Or(p.inline(cells[column]), `\&`)
			if name := p.inline(names[column]); len(cells) > 2 && name != "Meaning" {
				text = name + ": " + text
			}
			p.text(text)
		}
	}
}

// inline returns the roff for what a node holds, as one line.
func (p *page) inline(parent *markdown.Node) string {
	var line strings.Builder
	for _, node := range children(parent) {
		switch node.Type {
		case markdown.Text:
			line.WriteString(escape(string(node.Literal)))
		case markdown.Paragraph:
			line.WriteString(p.inline(node))
		case markdown.Code:
			line.WriteString(`\fB` + escape(string(node.Literal)) + `\fR`)
		case markdown.Strong:
			line.WriteString(`\fB` + p.inline(node) + `\fR`)
		case markdown.Emph:
			line.WriteString(`\fI` + p.inline(node) + `\fR`)
		case markdown.Link:
			line.WriteString(p.inline(node) + reference(string(node.Destination)))
		default:
			p.refuse(node)
		}
	}
	return line.String()
}

// reference names the file or address that a link leads to. A link within the page needs none.
func reference(destination string) string {
	if !strings.Contains(destination, "://") {
		file, _, _ := strings.Cut(destination, "#")
		if file == "" {
			return ""
		}
		destination = path.Join(path.Dir(configSource), file)
	}
	return " <" + escape(destination) + ">"
}

func escape(text string) string {
	var roff strings.Builder
	for _, r := range text {
		switch escaped, known := escapes[r]; {
		case known:
			roff.WriteString(escaped)
		case r > unicode.MaxASCII:
			fmt.Fprintf(&roff, `\[u%04X]`, r)
		default:
			roff.WriteRune(r)
		}
	}
	return roff.String()
}

func children(parent *markdown.Node) []*markdown.Node {
	var nodes []*markdown.Node
	for node := parent.FirstChild; node != nil; node = node.Next {
		nodes = append(nodes, node)
	}
	return nodes
}
