package config

import "gptpd/internal/config/ptp4lopt"

// explainPtp4lKey says what stands for a key that is one of linuxptp's options. It returns "" for any other.
func explainPtp4lKey(key string) string {
	const convert = `"gptpd config import" converts a whole file`
	if key == "global" {
		return "that is a section of ptp4l's; " + convert
	}
	option, ok := ptp4lopt.Lookup(key)
	if !ok {
		return ""
	}
	return "that is an option of ptp4l's, and " + option.Advice() + "; " + convert
}
