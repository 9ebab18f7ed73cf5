package ptp4l

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"gptpd/internal/config/tomlfile"
)

// A page is the text of the result.
type page struct {
	lines []string
	// byLine holds the settings that each line stands for.
	byLine map[int][]*setting
	// namesOrigin is true if there are several processes, so that a comment must say whose option it means.
	namesOrigin bool
}

func (p *page) String() string { return strings.Join(p.lines, "\n") + "\n" }

// add keeps text from a linuxptp file on one line, and so inside its comment.
func (p *page) add(format string, args ...any) {
	p.lines = append(p.lines, tomlfile.Printable(fmt.Sprintf(format, args...)))
}

func (p *page) begin(heading string) {
	p.add("")
	p.add("%s", heading)
}

// addSetting writes one line for settings that are all alike.
func (p *page) addSetting(alike ...*setting) {
	s := alike[0]
	p.add("%-36s # %s", s.key+" = "+s.value, p.describe(s.from))
	p.byLine[len(p.lines)] = alike
}

func (p *page) describe(o *option) string {
	if p.namesOrigin {
		return filepath.Base(o.origin) + ": " + o.String()
	}
	return o.String()
}

func (m *importer) render() *page {
	p := &page{byLine: map[int][]*setting{}, namesOrigin: len(m.processes()) > 1}
	m.renderHeading(p)
	if m.automotive {
		p.begin(`profile = "automotive"`)
	}
	for _, table := range []string{"clock", "system_clock", "authentication", "management", "log"} {
		if settings := m.settingsAt(inTable(table)); len(settings) > 0 {
			renderTable(p, "["+table+"]", settings)
		}
	}
	for _, at := range m.placesOf("domain") {
		renderTable(p, "[[domain]]", m.settingsAt(at))
	}
	m.renderPorts(p)
	for _, at := range slices.Concat(m.placesOf("pps_in"), m.placesOf("pps_out")) {
		renderTable(p, "[["+at.table+"]]", m.settingsAt(at))
	}
	m.renderRest(p, unsupported, "# Unsupported: gptpd will not do what these asked for.")
	m.renderRest(p, needless, "# Needless: gptpd does without these.")
	return p
}

func (m *importer) renderHeading(p *page) {
	var names []string
	for _, each := range m.processes() {
		names = append(names, filepath.Base(each.name))
	}
	p.add(`# Converted from %s by "gptpd config import".`, strings.Join(slices.Compact(names), ", "))
	p.add(`# A line marked "the default" keeps one of linuxptp's; remove it to get gptpd's.`)
	switch mode := m.find(inTable("system_clock"), "mode"); {
	case mode == nil && len(m.phc2sys) == 0:
		p.add(`# If phc2sys ran too, import again with its flags, as in --phc2sys "-a -r".`)
	case mode != nil && mode.value != `"source"`:
		p.add("# Under systemd, mode = %s needs the drop-in %s.conf.", mode.value, strings.Trim(mode.value, `"`))
	}
	if len(m.settingsAt(inTable("management"))) > 0 {
		p.add("# Under systemd, a management socket must be in /run/ptp or /run/gptpd.")
	}
	for _, warning := range m.warnings {
		p.add("# Warning: %v.", warning)
	}
}

func (m *importer) settingsAt(at place) []*setting {
	return slices.DeleteFunc(slices.Clone(m.settings), func(s *setting) bool { return s.place != at })
}

// placesOf lists the tables of one array.
func (m *importer) placesOf(table string) []place {
	var places []place
	for _, s := range m.settings {
		if s.table == table && !slices.Contains(places, s.place) {
			places = append(places, s.place)
		}
	}
	return places
}

func renderTable(p *page, heading string, settings []*setting) {
	p.begin(heading)
	for _, s := range settings {
		p.addSetting(s)
	}
}

func (m *importer) renderPorts(p *page) {
	shared := map[*setting]bool{}
	for i, alike := range m.portDefaults() {
		if i == 0 {
			p.begin("[port_defaults]")
		}
		p.addSetting(alike...)
		for _, s := range alike {
			shared[s] = true
		}
	}
	for _, iface := range m.interfaces {
		p.begin("[[port]]")
		p.add("interface = %q", iface)
		for _, s := range m.settingsAt(inPort(iface)) {
			if !shared[s] {
				p.addSetting(s)
			}
		}
	}
}

// portDefaults groups the settings that can be written once: those from under [global], of a key that every port has.
func (m *importer) portDefaults() [][]*setting {
	var keys []string
	byKey := map[string][]*setting{}
	for _, s := range m.settings {
		// A port of plain IEEE 1588 takes time only by a role in its own table.
		if s.table != "port" || s.key == "role" && m.upstream.process != nil {
			continue
		}
		if byKey[s.key] == nil {
			keys = append(keys, s.key)
		}
		byKey[s.key] = append(byKey[s.key], s)
	}
	var groups [][]*setting
	for _, key := range keys {
		all := byKey[key]
		at := slices.IndexFunc(all, func(s *setting) bool { return s.from.section == global })
		if at < 0 || len(all) < len(m.interfaces) {
			continue
		}
		first := all[at]
		groups = append(groups, slices.DeleteFunc(all, func(s *setting) bool { return s.from != first.from || s.value != first.value }))
	}
	return groups
}

func (m *importer) renderRest(p *page, which fate, heading string) {
	for _, each := range m.processes() {
		for _, o := range each.options {
			if o.fate != which || which == needless && (o.implied || m.listedElsewhere(o)) {
				continue
			}
			if heading != "" {
				p.begin(heading)
				heading = ""
			}
			p.add("#   %-36s %s", p.describe(o), o.why)
		}
	}
}

// listedElsewhere reports whether a needless line of a shared file mattered to another process, or has been listed for one.
func (m *importer) listedElsewhere(o *option) bool {
	earlier := true
	for _, p := range m.processes() {
		for _, other := range p.options {
			earlier = earlier && other != o
			if other.sameLine(o) && (other.fate > needless || earlier && other.fate == needless) {
				return true
			}
		}
	}
	return false
}
