package ptp4l

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gptpd/internal/config/ptp4lopt"
	"gptpd/internal/config/tomlfile"
)

// An option is one line of a linuxptp file, one flag, or a default that the set-up relies on.
type option struct {
	section, name, value string
	// origin is the file or the command line that gives it. line is 0 outside a file.
	origin string
	line   int
	// typed is the flag as it stood on the command line.
	typed string
	// implied is true for a default.
	implied bool

	fate fate
	why  string
}

// A fate is what became of an option. One that several ports share keeps the last fate of this list that any gives it.
type fate uint8

const (
	unseen fate = iota
	needless
	carried
	unsupported
)

func (o *option) meet(f fate, why string) {
	if f > o.fate {
		o.fate = f
		o.why = why
	}
}

func (o *option) needless(why string)    { o.meet(needless, why) }
func (o *option) unsupported(why string) { o.meet(unsupported, why) }

// currentName undoes linuxptp's renamings.
func (o *option) currentName() string {
	if known, ok := ptp4lopt.Lookup(o.name); ok {
		return known.Name
	}
	return o.name
}

// is compares the value with words, blind to letter case and to how a number is written.
func (o *option) is(words ...string) bool {
	value := o.value
	if n, err := strconv.ParseInt(value, 0, 64); err == nil {
		value = strconv.FormatInt(n, 10)
	}
	return slices.ContainsFunc(words, func(word string) bool { return strings.EqualFold(word, value) })
}

func (o *option) isDefault() bool {
	known, _ := ptp4lopt.Lookup(o.name)
	return o.is(known.Default)
}

// below reports whether the value is a whole number that is less than limit.
func (o *option) below(limit int64) bool {
	n, err := strconv.ParseInt(o.value, 0, 64)
	return err == nil && n < limit
}

// sameLine reports whether two processes have an option from one line of a file that they share.
func (o *option) sameLine(other *option) bool {
	return o.line > 0 && o.line == other.line && o.origin == other.origin
}

func (o *option) String() string {
	if o.typed != "" {
		return fmt.Sprintf("%.100s", o.typed)
	}
	text := fmt.Sprintf("%.50s %.60s", o.name, o.value)
	switch {
	case o.implied:
		return text + ", the default"
	case o.section != global:
		return fmt.Sprintf("[%.20s] %s", o.section, text)
	}
	return text
}

// errorf says where the option stands, and then what is the matter with it.
func (o *option) errorf(format string, args ...any) error {
	return &tomlfile.Error{File: o.origin, Line: o.line, Message: o.String() + ": " + fmt.Sprintf(format, args...)}
}

// judge settles an option that no rule has carried over.
func (o *option) judge() {
	known, ok := ptp4lopt.Lookup(o.name)
	switch {
	case o.section == unicastTable:
		o.unsupported("gPTP has no unicast")
	case !ok:
		why := "linuxptp 4.4 has no such option"
		if near, found := tomlfile.Nearest(o.name, ptp4lopt.Names()); found {
			why += "; did you mean " + near + "?"
		}
		o.unsupported(why)
	case known.Moot || o.is(strings.Fields(known.Same)...):
		o.needless(known.Note)
	default:
		o.unsupported(known.Note)
	}
}
