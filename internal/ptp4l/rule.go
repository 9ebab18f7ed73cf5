package ptp4l

import (
	"path/filepath"
	"slices"
)

// A scope is what a rule works on: one process, and one of its ports or else its clock.
type scope struct {
	*importer
	process *process
	// section is an interface, or global.
	section string
	// place is where the rule's key goes, unless the rule knows better.
	place place
}

func (s scope) get(name string) *option { return s.process.get(s.section, name) }

func (s scope) put(o *option, key, value string) { s.set(o, s.place, key, value) }

// A rule decides an option's fate, and adds any setting that carries it over. It also sees linuxptp's defaults.
type rule func(scope, *option)

type namedRule struct {
	option string
	rule   rule
}

func hasRule(rules []namedRule, name string) bool {
	return slices.ContainsFunc(rules, func(r namedRule) bool { return r.option == name })
}

func (s scope) apply(rules []namedRule) {
	for _, r := range rules {
		r.rule(s, s.get(r.option))
	}
}

func number(key string, f format) rule {
	return func(s scope, o *option) {
		if n, ok := s.integer(o); ok {
			s.put(o, key, f(n))
		}
	}
}

func text(key string) rule {
	return func(s scope, o *option) { s.put(o, key, quoted(o.value)) }
}

// absolutePath is for a path that linuxptp took from the folder that it ran in.
func absolutePath(key string) rule {
	return func(s scope, o *option) {
		path := o.value
		if absolute, err := filepath.Abs(path); err == nil && path != "" && !filepath.IsAbs(path) {
			path = absolute
			s.warn(o, "the path is taken from the present folder, as %s", path)
		}
		s.put(o, key, quoted(path))
	}
}

// judged is for an option that has no key, and whose default gptpd does not share.
func judged(_ scope, o *option) { o.judge() }

// under sends next's key to another table.
func under(table string, next rule) rule {
	return func(s scope, o *option) {
		s.place = inTable(table)
		next(s, o)
	}
}

// given is for an option whose default is gptpd's too, and so need not be spelled out.
func given(next rule) rule {
	return func(s scope, o *option) {
		if !o.implied {
			next(s, o)
		}
	}
}

// unless is for an option that is needless with one value, and otherwise follows next.
func unless(value, why string, next rule) rule {
	return func(s scope, o *option) {
		if o.is(value) {
			o.needless(why)
		} else {
			next(s, o)
		}
	}
}
