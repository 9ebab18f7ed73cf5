package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// operator is where one is in a file.
type operator struct {
	file         string
	line, column int
}

// sources is the core's code.
type sources struct {
	files *token.FileSet
	// operations has the binary expressions, increments and decrements that are worked out at run time.
	operations map[operator]ast.Node
	// packageIn has the name of the package in each directory.
	packageIn map[string]string
}

// listed is what "go list" says of a package.
type listed struct {
	ImportPath, Name, Export string
	GoFiles                  []string
	DepOnly                  bool
}

func corePatterns() (patterns []string) {
	for _, dir := range core {
		patterns = append(patterns, "./"+dir+"/...")
	}
	return patterns
}

// directory returns where one of this module's packages is.
func directory(importPath string) string { return strings.TrimPrefix(importPath, "gptpd/") }

func loadCore() (*sources, error) {
	output, err := exec.Command("go", append([]string{"list", "-json", "-export", "-deps"}, corePatterns()...)...).Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	s := &sources{files: token.NewFileSet(), operations: map[operator]ast.Node{}, packageIn: map[string]string{}}
	exports := map[string]string{}
	imports := importer.ForCompiler(s.files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	// A package is listed after all that it imports.
	for decoder := json.NewDecoder(bytes.NewReader(output)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			return nil, fmt.Errorf("go list: %w", err)
		}
		exports[p.ImportPath] = p.Export
		if p.DepOnly {
			continue
		}
		if err := s.load(p, imports); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *sources) load(p listed, imports types.Importer) error {
	dir := directory(p.ImportPath)
	s.packageIn[dir] = p.Name
	var files []*ast.File
	for _, name := range p.GoFiles {
		file, err := parser.ParseFile(s.files, filepath.Join(dir, name), nil, 0)
		if err != nil {
			return err
		}
		files = append(files, file)
	}
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	if _, err := (&types.Config{Importer: imports}).Check(p.ImportPath, s.files, files, info); err != nil {
		return err
	}
	for _, file := range files {
		for n := range ast.Preorder(file) {
			switch n := n.(type) {
			case *ast.IncDecStmt:
				s.add(n.TokPos, n)
			case *ast.BinaryExpr:
				// A constant cannot be switched, and strings cannot be subtracted.
				result := info.Types[n]
				if result.Value == nil && !types.Identical(result.Type.Underlying(), types.Typ[types.String]) {
					s.add(n.OpPos, n)
				}
			}
		}
	}
	return nil
}

func (s *sources) add(pos token.Pos, n ast.Node) {
	at := s.files.Position(pos)
	s.operations[operator{at.Filename, at.Line, at.Column}] = n
}

func (s *sources) operation(m mutant) ast.Node {
	return s.operations[operator{m.File, m.Line, m.Column}]
}

func (s *sources) switchable(m mutant) bool { return s.operation(m) != nil }
