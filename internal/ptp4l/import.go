// Package ptp4l turns a linuxptp set-up into one file of gptpd's. The file
// behaves as the set-up did, or a warning says how it differs.
package ptp4l

import (
	"errors"
	"fmt"
	"slices"

	"gptpd/internal/config"
	"gptpd/internal/config/tomlfile"
)

// maxErrors is how many bad values one report lists.
const maxErrors = 10

// Result is a converted set-up.
type Result struct {
	// TOML passes config.Parse.
	TOML string
	// Warnings has a line for each way in which gptpd will not do as linuxptp did.
	Warnings []string
}

type importer struct {
	*setup
	// domains are the ptp4l processes that keep time, first the one that the clock is to follow.
	domains []*process
	// cmlds are those that only measure links for them.
	cmlds []*process
	// plain are those that speak only plain IEEE 1588 beside them.
	plain      []*process
	upstream   upstream
	interfaces []string
	automotive bool
	// owners gives the interface whose clock a name of phc2sys's or ts2phc's means.
	owners map[string]string

	settings []*setting
	warnings []error
	errs     []error
}

// Import converts the set-up that the arguments of "gptpd config import"
// describe: files, ptp4l's own flags, and --ptp4l, --phc2sys and --ts2phc.
func Import(arguments []string, machine Machine) (*Result, error) {
	s, err := readSetup(arguments, machine)
	if err != nil {
		return nil, err
	}
	m := &importer{setup: s}
	m.findOwners()
	m.findUpstream()
	if err := m.sortProcesses(); err != nil {
		return nil, err
	}
	for _, p := range m.domains {
		m.convertClock(p)
		m.convertPorts(p)
	}
	for _, p := range m.plain {
		m.convertPlainProcess(p)
	}
	m.convertSteering()
	m.convertSystemClock()
	m.convertPulses()
	m.settleRest()
	if len(m.errs) > 0 {
		return nil, errors.Join(m.errs[:min(len(m.errs), maxErrors)]...)
	}
	return m.finish()
}

// settleRest gives a fate to each option that no rule has looked at.
func (m *importer) settleRest() {
	for _, p := range m.cmlds {
		p.dismiss("of a CMLDS server, only the link's settings count")
	}
	for _, p := range slices.Concat(m.domains, m.plain) {
		for _, o := range p.options {
			switch name := o.currentName(); {
			case o.implied || o.fate != unseen:
			case o.section == unicastTable:
				o.judge()
			case hasRule(clockRules(), name) && o.section == global:
				o.needless("the node's clock has the settings of " + m.domains[0].name)
			case hasRule(steeringRules(), name) && o.section == global:
				o.needless("this ptp4l does not steer the clock that gptpd steers")
			case hasRule(clockRules(), name) || hasRule(steeringRules(), name):
				o.unsupported("it is for the whole clock, so belongs under [global]")
			case hasRule(portRules(), name) || hasRule(linkRules(), name):
				o.needless("it applies to no port")
			case name == "phc_index" && m.isOwnClock(p, o):
				o.needless("gptpd finds that clock by itself")
			case isForTs2phc(name) || name == "leapfile":
				o.needless("it is for ts2phc")
			default:
				o.judge()
			}
		}
	}
}

// dismiss calls the process's remaining options needless.
func (p *process) dismiss(why string) {
	for _, o := range p.options {
		o.needless(why)
	}
}

func (m *importer) warn(o *option, format string, args ...any) {
	warning := o.errorf(format, args...)
	if !slices.ContainsFunc(m.warnings, func(earlier error) bool { return earlier.Error() == warning.Error() }) {
		m.warnings = append(m.warnings, warning)
	}
}

func (m *importer) fail(o *option, message string) {
	fault := o.errorf("%s", message)
	if !slices.ContainsFunc(m.errs, func(earlier error) bool { return earlier.Error() == fault.Error() }) {
		m.errs = append(m.errs, fault)
	}
}

// finish lets the config reader judge the result. Each setting that it refuses
// is taken out, and its option named as unsupported for the reader's reason.
func (m *importer) finish() (*Result, error) {
	for {
		page := m.render()
		_, err := config.Parse("the converted file", []byte(page.String()))
		if err == nil {
			return &Result{TOML: page.String(), Warnings: m.allWarnings()}, nil
		}
		before := len(m.settings)
		faults := faultsOf(err)
		for _, fault := range faults {
			for _, s := range page.byLine[fault.Line] {
				if s.vital() {
					return nil, s.from.errorf("%s", fault.Message)
				}
				m.settings = slices.DeleteFunc(m.settings, func(t *setting) bool { return t == s })
				s.from.unsupported(fault.Message)
			}
		}
		switch {
		case len(m.settings) < before:
		case len(faults) > 0:
			return nil, &tomlfile.Error{File: m.domains[0].name, Message: "cannot be converted: " + faults[0].Message}
		default:
			return nil, fmt.Errorf("%s: %w", m.domains[0].name, err)
		}
	}
}

func faultsOf(err error) []*tomlfile.Error {
	errs := []error{err}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		errs = joined.Unwrap()
	}
	var faults []*tomlfile.Error
	for _, each := range errs {
		if fault, ok := errors.AsType[*tomlfile.Error](each); ok {
			faults = append(faults, fault)
		}
	}
	return faults
}

func (m *importer) processes() []*process { return slices.Concat(m.ptp4l, m.phc2sys, m.ts2phc) }

func (m *importer) allWarnings() []string {
	var lines []string
	for _, warning := range m.warnings {
		lines = append(lines, warning.Error())
	}
	for _, p := range m.processes() {
		for _, o := range p.options {
			// A flag that goes to several processes is unsupported in each.
			if line := o.errorf("unsupported: %s", o.why).Error(); o.fate == unsupported && !slices.Contains(lines, line) {
				lines = append(lines, line)
			}
		}
	}
	return lines
}
