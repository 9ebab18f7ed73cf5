package main

import (
	"go/ast"
	"go/token"
	"os"
	"testing"
)

func TestMutantsOfOneExpressionNest(t *testing.T) {
	const source = "package p\n\nfunc f(a, b int) bool { a++; return a*b < 2+3 }\n"
	t.Chdir(t.TempDir())
	if err := os.WriteFile("p.go", []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	s := &sources{files: token.NewFileSet(), operations: map[operator]ast.Node{}, packageIn: map[string]string{}}
	if err := s.load(listed{ImportPath: ".", Name: "p", GoFiles: []string{"p.go"}}, nil); err != nil {
		t.Fatal(err)
	}
	if s.switchable(mutant{"p.go", arithmetic, 3, 44}) {
		t.Error("a constant was taken to be switchable")
	}
	var edits []edit
	for id, m := range []mutant{{"p.go", arithmetic, 3, 38}, {"p.go", boundary, 3, 41}, {"p.go", negation, 3, 41}, {"p.go", increment, 3, 26}} {
		edits = append(edits, s.edits(m, id)...)
	}
	const want = "package p\n\nfunc f(a, b int) bool { a+= mutantOne(3, a); return " +
		`((mutantBoundary(1, "<", mutantArithmetic(0, "*", a,b) , 2+3)) != mutantOn(2)) }` + "\n"
	if got := apply(source, edits); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
