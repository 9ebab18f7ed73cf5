package main

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/sim/as6802"
	"gptpd/internal/sim/scenario"
)

// loaded is a scenario of one protocol or the other.
type loaded struct {
	gptp   *scenario.Scenario
	as6802 *as6802.Scenario
}

func builtinNames() []string {
	return slices.Sorted(slices.Values(slices.Concat(scenario.BuiltinNames(), as6802.BuiltinNames())))
}

func builtinFile(name string) ([]byte, bool) {
	if data, ok := scenario.BuiltinFile(name); ok {
		return data, true
	}
	return as6802.BuiltinFile(name)
}

func completeScenario(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return builtinNames(), cobra.ShellCompDirectiveDefault
}

func unknownScenario(what, name string) error {
	if near, ok := tomlfile.Nearest(name, builtinNames()); ok {
		return fmt.Errorf("there is no %s %s; did you mean %q?", what, tomlfile.Quote(name), near)
	}
	return fmt.Errorf("there is no %s %s; see `gptpsim list`", what, tomlfile.Quote(name))
}

// load reads a built-in scenario, or else a file.
func load(name string) (s loaded, err error) {
	data, ok := builtinFile(name)
	if !ok {
		data, err = tomlfile.ReadFile(name)
	}
	if errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(name, "./") {
		return s, unknownScenario("file or built-in scenario", name)
	} else if err != nil {
		return s, err
	}
	file, err := tomlfile.Parse(name, data)
	if err != nil {
		return s, err
	}
	if tomlfile.Get(file.Root(), "protocol", new(string), tomlfile.Enum(as6802.Protocol)) {
		s.as6802, err = as6802.Parse(name, data)
	} else {
		s.gptp, err = scenario.Parse(name, data)
	}
	return s, err
}
