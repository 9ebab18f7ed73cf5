package offline

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// layers lists the folders, lowest first. A package belongs to the longest one that holds it,
// and may import only from that folder and from the layers before it.
var layers = [][]string{
	{"ptp"},
	{"bmca", "servo", "slot", "status"},
	{"internal/node"},
	{"internal/version", clockCalls, timeFile, allSeries},
	{"phc", "metrics", "nettime"},
	{"internal/linux"},
	{"internal/serve"},
	{"internal/config"},
	{"internal/doctor", "internal/ptp4l", "internal/sim"},
	{"internal/daemon"},
	{"internal/cli"},
	{"cmd"},
}

// pureLayers is how many of the layers are the core.
const pureLayers = 3

// leaves are the parts of the core. One may import what lies in its own folder, and no other leaf.
var leaves = []string{
	"internal/node/diagnose",
	"internal/node/egress",
	"internal/node/ieee1588",
	"internal/node/instance",
	"internal/node/localclock",
	"internal/node/nodestate",
	"internal/node/pdelay",
	"internal/node/pps",
	"internal/node/timebase",
	"internal/node/timebase/selector",
}

// These are the only internal packages that a public one may import. No exported name may use their types.
const (
	clockCalls = "internal/linux/timex"
	timeFile   = "internal/serve/timefile"
	allSeries  = "internal/serve/series"
)

// pureImports are all that the core may use. None of them does I/O by itself.
var pureImports = []string{
	"bytes", "cmp", "encoding/binary", "encoding/hex", "errors", "fmt", "maps", "math", "math/rand/v2", "slices", "strconv", "strings", "time",
	"crypto/aes", "crypto/cipher", "crypto/hmac", "crypto/sha256", "crypto/subtle", "encoding/base64", "hash", "net/netip",
}

// folderOf returns the folder of layers that a package belongs to, and its layer, which is -1 if there is none.
func folderOf(pkg string) (folder string, layer int) {
	for folder = pkg; folder != "."; folder = path.Dir(folder) {
		layer = slices.IndexFunc(layers, func(folders []string) bool { return slices.Contains(folders, folder) })
		if layer >= 0 {
			return folder, layer
		}
	}
	return "", -1
}

// sources returns the product's files by package, and the packages that have an example.
func sources(t *testing.T) (files map[string][]*ast.File, examples map[string]bool) {
	t.Helper()
	root := os.DirFS("../..")
	files, examples = map[string][]*ast.File{}, map[string]bool{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (name == "test" || name == ".git") {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(name, ".go") {
			return err
		}
		text, err := fs.ReadFile(root, name)
		if pkg := path.Dir(name); err != nil || strings.HasSuffix(name, "_test.go") {
			examples[pkg] = examples[pkg] || strings.Contains(string(text), "\nfunc Example")
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, 0)
		files[path.Dir(name)] = append(files[path.Dir(name)], file)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files, examples
}

func importsOf(files []*ast.File) (paths []string) {
	for _, file := range files {
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			paths = append(paths, imported)
		}
	}
	return paths
}

func TestImportsPointDown(t *testing.T) {
	all, _ := sources(t)
	for pkg, files := range all {
		folder, layer := folderOf(pkg)
		if layer < 0 {
			t.Errorf("%s is in no layer", pkg)
			continue
		}
		for _, imported := range importsOf(files) {
			own, isOwn := strings.CutPrefix(imported, "gptpd/")
			otherFolder, otherLayer := folderOf(own)
			switch {
			case imported == "C":
				t.Errorf("%s needs cgo", pkg)
			case isOwn && otherFolder != folder && otherLayer >= layer:
				t.Errorf("%s imports %s, which is not below it", pkg, own)
			case isOwn && isPublic(pkg) && !isPublic(own) && !slices.Contains([]string{clockCalls, timeFile, allSeries}, own):
				t.Errorf("%s is public but imports %s", pkg, own)
			case !isOwn && layer < pureLayers && !slices.Contains(pureImports, imported):
				t.Errorf("%s is part of the core but imports %s", pkg, imported)
			}
		}
	}
}

func TestNoLeafKnowsAnother(t *testing.T) {
	all, _ := sources(t)
	for _, leaf := range leaves {
		if len(all[leaf]) == 0 {
			t.Errorf("%s does not exist", leaf)
		}
		for _, imported := range importsOf(all[leaf]) {
			other := strings.TrimPrefix(imported, "gptpd/")
			if slices.Contains(leaves, other) && !strings.HasPrefix(other, leaf+"/") {
				t.Errorf("%s imports %s", leaf, other)
			}
		}
	}
}

func isPublic(pkg string) bool { return !strings.Contains(pkg, "/") }

func TestTheCoreReadsNoClockAndStartsNothing(t *testing.T) {
	all, _ := sources(t)
	banned := []string{
		"time.Now", "time.Since", "time.Until", "time.Sleep", "time.After", "time.Tick", "time.NewT", "fmt.Print", "fmt.Scan",
		"rand.Int", "rand.Uint", "rand.Float", "rand.Norm", "rand.Perm", "rand.Shuffle",
	}
	for pkg, files := range all {
		if _, layer := folderOf(pkg); layer >= pureLayers {
			continue
		}
		for _, file := range files {
			for node := range ast.Preorder(file) {
				if _, isGo := node.(*ast.GoStmt); isGo {
					t.Errorf("%s starts a goroutine", pkg)
				}
				if selector, ok := node.(*ast.SelectorExpr); ok {
					from, _ := selector.X.(*ast.Ident)
					name := from.String() + "." + selector.Sel.Name
					if name == "rand.N" || slices.ContainsFunc(banned, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
						t.Errorf("%s uses %s", pkg, name)
					}
				}
			}
		}
	}
}

func TestTheProgramsStayApart(t *testing.T) {
	all, _ := sources(t)
	for program, banned := range map[string][]string{
		"cmd/gptpd":   {"internal/sim", "internal/sim/as6802", "metrics"}, // it runs with privileges, and stays small
		"cmd/gptpsim": {"phc", clockCalls, "internal/linux/nic", "internal/daemon/sysclock"},
	} {
		reached := []string{program}
		for i := 0; i < len(reached); i++ {
			for _, imported := range importsOf(all[reached[i]]) {
				if own, ok := strings.CutPrefix(imported, "gptpd/"); ok && !slices.Contains(reached, own) {
					reached = append(reached, own)
				}
			}
		}
		for _, pkg := range banned {
			if slices.Contains(reached, pkg) {
				t.Errorf("%s contains %s", program, pkg)
			}
		}
	}
}

func TestPublicPackagesHaveExamples(t *testing.T) {
	all, examples := sources(t)
	for pkg := range all {
		if isPublic(pkg) && !examples[pkg] {
			t.Errorf("%s has no example", pkg)
		}
	}
}
