package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"gptpd/internal/config/ptp4lopt"
)

// flagError is usageError for a wrong flag. People give ptp4l's flags to gptpd and to its run command, so those say what stands for one.
func flagError(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || (command.HasParent() && command.Name() != "run") {
		return usageError(command, err)
	}
	flag := "--" + unknown.GetSpecifiedName()
	if unknown.GetSpecifiedShortnames() != "" {
		flag = "-" + unknown.GetSpecifiedName()
	}
	advice := linuxptpAdvice(flag)
	if advice == "" {
		return usageError(command, err)
	}
	return exitError{exitUsage, fmt.Sprintf("%s is a flag of %s.\n"+
		"To convert a whole command line, put `gptpd config import` in the place of `ptp4l`, and run its output with `gptpd run --config`.", flag, advice)}
}

// linuxptpAdvice names the program that has the flag, and what to do instead. It returns "" if none has it.
func linuxptpAdvice(flag string) string {
	switch flag {
	case "-f":
		return "ptp4l, whose files gptpd does not read"
	case "-i", "-s":
		return "ptp4l and of `gptpd run`, as in `gptpd run -i eth0`"
	case "-m":
		return "ptp4l; gptpd always logs to standard error, and `gptpd status --watch` shows the offset"
	case "-O":
		return "phc2sys; its equivalent is utc_offset under [system_clock]"
	case "-a", "-r", "-w":
		return "phc2sys; `gptpd run --system-clock follow` does its work"
	}
	name := flag[len("--"):]
	if flag == "-p" {
		name = "phc_index"
	} else if short, ok := ptp4lopt.LookupFlag(flag[1]); ok {
		name = short.Option
	}
	if option, ok := ptp4lopt.Lookup(name); ok {
		return "ptp4l, and " + option.Advice()
	}
	return ""
}
