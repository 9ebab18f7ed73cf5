package scenario

import (
	"bytes"
	"embed"
	"io/fs"
	"path"
	"strings"
	"text/template"
)

// A built-in scenario is a template, so that several can share a network and still print as one whole file.
//
//go:embed builtin
var builtins embed.FS

// BuiltinNames lists the built-in scenarios in order of name.
func BuiltinNames() []string {
	files, _ := fs.Glob(builtins, "builtin/*.toml") // the pattern is well formed
	for i, file := range files {
		files[i] = strings.TrimSuffix(path.Base(file), ".toml")
	}
	return files
}

// BuiltinFile returns a built-in scenario's TOML, or false if there is none of that name.
func BuiltinFile(name string) ([]byte, bool) {
	all := template.Must(template.New("").Funcs(template.FuncMap{
		"words": strings.Fields,
		"count": func(from, to int) (numbers []int) {
			for n := from; n <= to; n++ {
				numbers = append(numbers, n)
			}
			return numbers
		},
	}).ParseFS(builtins, "builtin/*"))
	var file bytes.Buffer
	if err := all.ExecuteTemplate(&file, name+".toml", nil); err != nil {
		return nil, false
	}
	return file.Bytes(), true
}
