// Package ptp4lopt knows every option of linuxptp 3.1 to 4.4, and what stands
// for it in gptpd. The import converts by it, and errors point to it.
package ptp4lopt

import (
	"slices"
	"strings"
)

// Option is one option of ptp4l, phc2sys or ts2phc. They share one set.
type Option struct {
	Name string
	// Default is the value that linuxptp takes if it is given none.
	Default string
	// Key says what to write in gptpd's file instead. It is empty if gptpd has no equal.
	Key string
	// Note says what gptpd does, where it has no equal.
	Note string
	// Moot is true if no value of the option makes a difference to gptpd.
	Moot bool
	// Same lists the values, between spaces, that ask for what gptpd does anyway.
	Same string
}

// Advice says how to get the option's effect from gptpd.
func (o Option) Advice() string {
	switch {
	case o.Key != "":
		return "its equivalent is " + o.Key
	case o.Moot:
		return "it is needless: " + o.Note
	}
	return "it has no equivalent: " + o.Note
}

// Lookup finds an option by its name, or by one that linuxptp has replaced but still reads.
func Lookup(name string) (Option, bool) {
	name = currentName(name)
	at := slices.IndexFunc(options[:], func(o Option) bool { return o.Name == name })
	if at < 0 {
		return Option{}, false
	}
	return options[at], true
}

// Names lists the current name of every option.
func Names() []string {
	var names []string
	for _, o := range &options {
		names = append(names, o.Name)
	}
	return names
}

func currentName(name string) string {
	switch name {
	case "slaveOnly":
		return "clientOnly"
	case "masterOnly":
		return "serverOnly"
	case "pi_offset_const":
		return "step_threshold"
	case "pi_f_offset_const":
		return "first_step_threshold"
	case "pi_max_frequency":
		return "max_frequency"
	}
	return name
}

// Flag is one of ptp4l's short flags that sets an option.
type Flag struct {
	Option string
	// Value is empty if the flag takes the value as its argument.
	Value string
}

// LookupFlag returns the option that one of ptp4l's short flags sets. The flags -f, -i and -p set none.
func LookupFlag(letter byte) (Flag, bool) {
	for _, entry := range strings.Fields(shortFlags) {
		if entry[0] == letter {
			option, value, _ := strings.Cut(entry[len("A:"):], "=")
			return Flag{option, value}, true
		}
	}
	return Flag{}, false
}

const shortFlags = `A:delay_mechanism=Auto E:delay_mechanism=E2E P:delay_mechanism=P2P
	2:network_transport=L2 4:network_transport=UDPv4 6:network_transport=UDPv6
	H:time_stamping=hardware S:time_stamping=software L:time_stamping=legacy
	s:clientOnly=1 l:logging_level m:verbose=1 q:use_syslog=0`
