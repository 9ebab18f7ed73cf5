package as6802

import (
	"embed"
	"strings"
)

//go:embed scenarios/*.toml
var builtins embed.FS

// BuiltinNames lists the built-in scenarios in order of name.
func BuiltinNames() []string {
	entries, _ := builtins.ReadDir("scenarios") // embedded, so it is there
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = strings.TrimSuffix(e.Name(), ".toml")
	}
	return names
}

// BuiltinFile returns a built-in scenario's TOML, or false if there is none of that name.
func BuiltinFile(name string) ([]byte, bool) {
	data, err := builtins.ReadFile("scenarios/" + name + ".toml")
	return data, err == nil
}
