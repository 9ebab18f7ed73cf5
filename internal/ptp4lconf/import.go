// Package ptp4lconf turns a ptp4l config file into gptpd's, accounting for every option.
package ptp4lconf

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"gptpd/internal/config"
	"gptpd/internal/tomlfile"
)

// Result is a converted file.
type Result struct {
	// TOML passes config.Parse.
	TOML string
	// Warnings has a line for each option that is unsupported, and for other likely surprises.
	Warnings []string
}

// A setting is one key of the result. port names the interface of a [[port]].
type setting struct {
	table, port, key, value string
	// from is nil for a default of ptp4l's.
	from *option
}

type importer struct {
	name       string
	options    []*option
	interfaces []string
	// final holds the option that counts, by section and name.
	final      map[[2]string]*option
	automotive bool
	settings   []*setting
	warnings   []string
	errs       []error
}

// Import converts the contents of the ptp4l file called name. As with ptp4l's
// -i, interfaces come on top of those that the file names.
func Import(name string, data []byte, interfaces []string) (*Result, error) {
	options, named, err := parse(name, data)
	if err != nil {
		return nil, err
	}
	if len(options)+len(named) == 0 {
		return nil, &tomlfile.Error{File: name, Message: "the file has no options; is it the right file?"}
	}
	if len(options) > 0 && !slices.ContainsFunc(options, func(o *option) bool { return rules[o.currentName()] != nil }) {
		return nil, &tomlfile.Error{File: name, Message: "none of its options is one of ptp4l's; is it the right file?"}
	}
	m := &importer{name: name, options: options, final: map[[2]string]*option{}}
	for _, iface := range slices.Concat(named, interfaces) {
		if !slices.Contains(m.interfaces, iface) {
			m.interfaces = append(m.interfaces, iface)
		}
	}
	if len(m.interfaces) == 0 {
		return nil, &tomlfile.Error{File: name, Message: "the file names no interface; give the ones that ptp4l ran on, as in -i eth0"}
	}
	if _, err := config.ForInterfaces(m.interfaces); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	m.convert()
	if len(m.errs) > 0 {
		return nil, errors.Join(m.errs[:min(len(m.errs), 10)]...)
	}
	return m.finish()
}

// oldNames are those that linuxptp has replaced but still reads.
var oldNames = map[string]string{
	"slaveOnly": "clientOnly", "masterOnly": "serverOnly", "pi_offset_const": "step_threshold",
	"pi_f_offset_const": "first_step_threshold", "pi_max_frequency": "max_frequency",
}

func (o *option) currentName() string { return cmp.Or(oldNames[o.name], o.name) }

// get returns the option in force in a section, or nil.
func (m *importer) get(section, name string) *option {
	return cmp.Or(m.final[[2]string{section, name}], m.final[[2]string{global, name}])
}

// everywhere reports whether an option has the value on every port.
func (m *importer) everywhere(name, value string) bool {
	return !slices.ContainsFunc(m.interfaces, func(iface string) bool { return !m.get(iface, name).is(value) })
}

func (m *importer) convert() {
	for _, o := range m.options {
		key := [2]string{o.section, o.currentName()}
		if earlier := m.final[key]; earlier != nil {
			earlier.needless(fmt.Sprintf("line %d overrides it", o.line))
		}
		m.final[key] = o
	}
	m.automotive = m.everywhere("BMCA", "noop") && m.everywhere("inhibit_announce", "1")
	for _, o := range m.options {
		switch convert := rules[o.currentName()]; {
		case o.fate != carried:
		case o.section == unicastTable:
			o.unsupported(noUnicast)
		case convert != nil:
			convert(m, o)
		default:
			o.unsupported("gptpd does not know this option")
			if near, ok := tomlfile.Nearest(o.name, slices.Sorted(maps.Keys(rules))); ok {
				o.why += "; did you mean " + near + "?"
			}
		}
	}
	m.keepDefaults()
	if !m.everywhere("network_transport", "L2") || !m.everywhere("delay_mechanism", "P2P") || !m.everywhere("transportSpecific", "1") {
		m.warnings = append(m.warnings, "the file does not select gPTP (network_transport L2, delay_mechanism P2P, transportSpecific 1); "+
			"unless ptp4l's command line did, its peers speak plain IEEE 1588, which gptpd does not")
	}
}

// keepDefaults spells out where ptp4l's defaults differ from gptpd's in a way that the network would notice.
func (m *importer) keepDefaults() {
	if m.automotive {
		return
	}
	for _, s := range []*setting{
		{table: "clock", key: "priority1", value: "128"},
		{table: "clock", key: "priority2", value: "128"},
		{table: "clock", key: "variance", value: "0xFFFF"},
		{table: portDefaults, key: "sync_interval", value: `"1s"`},
		{table: portDefaults, key: "announce_interval", value: `"2s"`},
		{table: portDefaults, key: "max_link_delay", value: `"20ms"`},
	} {
		if !slices.ContainsFunc(m.settings, func(t *setting) bool { return t.table == s.table && t.key == s.key }) {
			m.settings = append(m.settings, s)
		}
	}
}

// finish lets the config reader judge the result. Each setting that it refuses
// is taken out, and its option named as unsupported for the reader's reason.
func (m *importer) finish() (*Result, error) {
	for {
		text, byLine := m.render()
		_, err := config.Parse("the converted file", []byte(text))
		if err == nil {
			return &Result{TOML: text, Warnings: m.allWarnings()}, nil
		}
		faults := []error{err}
		if joined, ok := err.(interface{ Unwrap() []error }); ok {
			faults = joined.Unwrap()
		}
		before := len(m.settings)
		for _, fault := range faults {
			if at, ok := errors.AsType[*tomlfile.Error](fault); ok && byLine[at.Line] != nil {
				s := byLine[at.Line]
				// To go on without one of these would change who gives time to whom.
				if s.from != nil && slices.Contains([]string{"role", "priority1", "priority2", "class", "number"}, s.key) {
					return nil, m.errorAt(s.from, at.Message)
				}
				m.settings = slices.DeleteFunc(m.settings, func(t *setting) bool { return t == s })
				if s.from != nil {
					s.from.unsupported(at.Message)
				}
			}
		}
		if at, ok := errors.AsType[*tomlfile.Error](faults[0]); len(m.settings) == before {
			if ok {
				return nil, &tomlfile.Error{File: m.name, Message: "cannot be converted: " + at.Message}
			}
			return nil, fmt.Errorf("%s: %w", m.name, err)
		}
	}
}

func (m *importer) errorAt(o *option, message string) error {
	return &tomlfile.Error{File: m.name, Line: o.line, Message: o.String() + ": " + message}
}

func (m *importer) allWarnings() []string {
	var lines []string
	for _, warning := range m.warnings {
		lines = append(lines, (&tomlfile.Error{File: m.name, Message: warning}).Error())
	}
	for _, o := range m.options {
		if o.fate == unsupported {
			lines = append(lines, m.errorAt(o, "unsupported: "+o.why).Error())
		}
	}
	return lines
}
