package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

// exitUsage is EX_USAGE of sysexits.h. Scripts give 1 and 2 a meaning, which a typing mistake must not have.
const exitUsage = 64

// exitError ends the program with its own status. An empty message prints nothing.
type exitError struct {
	code    int
	message string
}

func (e exitError) Error() string { return e.message }

func exitCodeOf(err error) int {
	if coded, ok := errors.AsType[exitError](err); ok {
		return coded.code
	}
	if strings.HasPrefix(err.Error(), "unknown command") { // cobra gives this no type
		return exitUsage
	}
	return 1
}

func usageError(command *cobra.Command, err error) error {
	return exitError{exitUsage, fmt.Sprintf("%v; see `%s --help`", err, command.CommandPath())}
}

// markUsageErrors has wrong arguments to any command end as wrong flags do.
func markUsageErrors(command *cobra.Command) {
	if check := command.Args; check != nil {
		command.Args = func(command *cobra.Command, args []string) error {
			if err := check(command, args); err != nil {
				return usageError(command, err)
			}
			return nil
		}
	}
	for _, below := range command.Commands() {
		markUsageErrors(below)
	}
}
