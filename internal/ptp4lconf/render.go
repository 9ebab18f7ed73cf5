package ptp4lconf

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"gptpd/internal/tomlfile"
)

const portDefaults = "port_defaults"

type page struct {
	lines  []string
	byLine map[int]*setting
}

// add keeps text from the ptp4l file on one line, and so inside its comment.
func (p *page) add(format string, args ...any) {
	p.lines = append(p.lines, tomlfile.Printable(fmt.Sprintf(format, args...)))
}

// render returns the result, and the setting on each of its lines.
func (m *importer) render() (string, map[int]*setting) {
	p := &page{byLine: map[int]*setting{}}
	p.add(`# Converted from %s by "gptpd config import".`, filepath.Base(m.name))
	p.add(`# If phc2sys ran beside ptp4l, also set mode = "follow" or "source" under [system_clock].`)
	for _, warning := range m.warnings {
		p.add("# Warning: %s.", warning)
	}
	if m.automotive {
		p.add("")
		p.add(`profile = "automotive"`)
	}
	for _, table := range []string{"clock", "domain", "system_clock", "management", "log", portDefaults} {
		if !slices.ContainsFunc(m.settings, func(s *setting) bool { return s.table == table }) {
			continue
		}
		p.add("")
		if table == "domain" {
			p.add("[[domain]]")
		} else {
			p.add("[%s]", table)
		}
		m.renderSettings(p, table, "")
	}
	for _, iface := range m.interfaces {
		p.add("")
		p.add("[[port]]")
		p.add("interface = %q", iface)
		m.renderSettings(p, "port", iface)
	}
	m.renderRest(p, unsupported, "Unsupported: gptpd will not do what these asked for.")
	m.renderRest(p, needless, "Needless: gptpd does without these.")
	return strings.Join(p.lines, "\n") + "\n", p.byLine
}

func (m *importer) renderSettings(p *page, table, port string) {
	for _, s := range m.settings {
		if s.table != table || s.port != port {
			continue
		}
		source := "ptp4l's default; remove the line to get gptpd's"
		if s.from != nil {
			source = s.from.String()
		}
		p.add("%-32s # %s", s.key+" = "+s.value, source)
		p.byLine[len(p.lines)] = s
	}
}

func (m *importer) renderRest(p *page, which fate, heading string) {
	for _, o := range m.options {
		if o.fate != which {
			continue
		}
		if heading != "" {
			p.add("")
			p.add("# %s", heading)
			heading = ""
		}
		p.add("#   %-36s %s", o, o.why)
	}
}
