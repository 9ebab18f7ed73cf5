package main

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// switches is added to each package, for the rewritten code to call.
//
//go:embed switches.go.txt
var switches string

// edit puts text in place of the bytes from start to end.
type edit struct {
	start, end int
	text       string
	// Edits that start at one place go in the order of their ranks.
	rank int
}

// edits returns those that put a mutant behind the switch with that number.
func (s *sources) edits(m mutant, id int) []edit {
	offset := func(pos token.Pos) int { return s.files.Position(pos).Offset }
	operation := s.operation(m)
	start, end := offset(operation.Pos()), offset(operation.End())
	if statement, ok := operation.(*ast.IncDecStmt); ok && m.Kind == increment {
		text := fmt.Sprintf("%c= mutantOne(%d, %s)", statement.Tok.String()[0], id, types.ExprString(statement.X))
		return []edit{{start: offset(statement.TokPos), end: end, text: text}}
	}
	// Inner operations close first and open last. A negation goes round another mutant of the same operator.
	size := 2 * (end - start)
	if m.Kind == negation {
		size++
	}
	opening := edit{start: start, end: start, rank: math.MaxInt - size}
	closing := edit{start: end, end: end, rank: math.MinInt + size}
	if m.Kind == negation {
		opening.text = "(("
		closing.text = fmt.Sprintf(") != mutantOn(%d))", id)
		return []edit{opening, closing}
	}
	expression := operation.(*ast.BinaryExpr)
	function := map[kind]string{arithmetic: "mutantArithmetic", boundary: "mutantBoundary"}[m.Kind]
	if expression.Op == token.REM {
		function = "mutantRemainder"
	}
	opening.text = fmt.Sprintf("%s(%d, %q, ", function, id, expression.Op)
	closing.text = ")"
	at := offset(expression.OpPos)
	return []edit{opening, {start: at, end: at + len(expression.Op.String()), text: ","}, closing}
}

func apply(source string, edits []edit) string {
	slices.SortFunc(edits, func(a, b edit) int { return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.rank, b.rank)) })
	var result strings.Builder
	done := 0
	for _, e := range edits {
		result.WriteString(source[done:e.start] + e.text)
		done = e.end
	}
	return result.String() + source[done:]
}

// writeOverlay writes the files that have the mutants behind switches, and returns the file for "go test -overlay".
func (s *sources) writeOverlay(work string, mutants []mutant) (string, error) {
	edits := map[string][]edit{}
	for id, m := range mutants {
		edits[m.File] = append(edits[m.File], s.edits(m, id)...)
	}
	texts := map[string]string{}
	for file := range edits {
		source, err := os.ReadFile(file)
		if err != nil {
			return "", err
		}
		dir := filepath.Dir(file)
		texts[file] = apply(string(source), edits[file])
		texts[filepath.Join(dir, "mutant_switches.go")] = fmt.Sprintf("package %s\n\n%s\nconst mutantCount = %d\n", s.packageIn[dir], switches, len(mutants))
	}
	replace := map[string]string{}
	for file, text := range texts {
		replace[file] = filepath.Join(work, strings.ReplaceAll(file, "/", "-"))
		if err := os.WriteFile(replace[file], []byte(text), 0o600); err != nil {
			return "", err
		}
	}
	text, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		return "", err
	}
	overlay := filepath.Join(work, "overlay.json")
	return overlay, os.WriteFile(overlay, text, 0o600)
}
