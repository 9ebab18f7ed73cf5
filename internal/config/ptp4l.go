package config

import "gptpd/internal/config/ptp4lopt"

// domainTable is for those who give the domain as a key, as ptp4l has it.
const domainTable = "a gPTP domain has a table of its own: write the two lines [[domain]] and number = 1, with its number"

// explainPtp4lKey says what stands for a key that is one of linuxptp's options. It returns "" for any other.
func explainPtp4lKey(key string) string {
	const convert = `"gptpd config import" converts a whole file`
	if key == "global" {
		return "that is a section of ptp4l's; " + convert
	}
	if key == "domain" {
		return domainTable
	}
	option, ok := ptp4lopt.Lookup(key)
	if !ok {
		return ""
	}
	return "that is an option of ptp4l's, and " + option.Advice() + "; " + convert
}
