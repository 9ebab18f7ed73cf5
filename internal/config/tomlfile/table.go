package tomlfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Table is one table of a File. A table that the file leaves out reads as empty.
type Table struct {
	file   *File
	path   string
	values map[string]any
	place  *place
	asked  map[string]bool
	// below makes every reader of a key share one set of tables.
	below map[string][]*Table
}

func (f *File) newTable(path string, values map[string]any, at *place) *Table {
	t := &Table{file: f, path: path, values: values, place: at, asked: map[string]bool{}}
	f.tables = append(f.tables, t)
	return t
}

func (t *Table) dotted(key string) string {
	if t.path == "" {
		return key
	}
	return t.path + "." + key
}

// Get sets *into and returns true if the table has key with a value of the
// given type. Otherwise *into keeps its default, and a bad value is reported.
func Get[T any](t *Table, key string, into *T, parse Type[T]) bool {
	t.asked[key] = true
	raw, ok := t.values[key]
	if !ok {
		return false
	}
	value, err := parse(Value{raw})
	if err != nil {
		t.Errorf(key, "%s: %v", key, err)
		return false
	}
	*into = value
	return true
}

// Need is Get for a key that must be there.
func Need[T any](t *Table, key string, into *T, parse Type[T]) bool {
	if !t.Has(key) {
		t.Errorf(key, "%s is missing; add it", t.dotted(key))
	}
	return Get(t, key, into, parse)
}

// Has reports whether the file gives key. It does not count as asking for it.
func (t *Table) Has(key string) bool {
	_, ok := t.values[key]
	return ok
}

// Keys lists the keys that the file gives, in its order.
func (t *Table) Keys() []string {
	return slices.SortedFunc(maps.Keys(t.values), func(a, b string) int {
		return cmp.Or(cmp.Compare(t.Line(a), t.Line(b)), cmp.Compare(a, b))
	})
}

// Ignore keeps the keys of a table that is refused as a whole from being reported as unknown.
func (t *Table) Ignore() { t.values = nil }

// Line returns the line of key, or of the table itself if it has no such key.
func (t *Table) Line(key string) int { return t.place.key(key).line }

// Errorf reports an error at Line(key).
func (t *Table) Errorf(key, format string, args ...any) {
	err := Error{File: t.file.name, Line: t.Line(key), Message: fmt.Sprintf(format, args...)}
	if !t.file.reported[err] {
		t.file.reported[err] = true
		err.Message += t.file.subject
		t.file.errs = append(t.file.errs, &err)
	}
}

// Table returns the table under key. It is never nil.
func (t *Table) Table(key string) *Table {
	if len(t.below[key]) == 0 {
		values, ok := t.values[key].(map[string]any)
		if !ok && t.Has(key) {
			t.Errorf(key, "%s must be one table: write [%s] with its keys on the lines below", key, t.dotted(key))
		}
		t.remember(key, []*Table{t.file.newTable(t.dotted(key), values, t.place.key(key))})
	}
	return t.below[key][0]
}

// Tables returns the array of tables under key.
func (t *Table) Tables(key string) []*Table {
	if tables, ok := t.below[key]; ok {
		return tables
	}
	t.file.lists[t.dotted(key)] = true
	list, ok := t.values[key].([]map[string]any)
	if inline, isList := t.values[key].([]any); isList {
		for _, item := range inline {
			if values, isTable := item.(map[string]any); isTable {
				list = append(list, values)
			}
		}
		ok = len(list) == len(inline)
	}
	if !ok && t.Has(key) {
		t.Errorf(key, "%s must be a list of tables: write [[%s]], with double brackets, above each", key, t.dotted(key))
		list = nil
	}
	var tables []*Table
	for i, values := range list {
		tables = append(tables, t.file.newTable(t.dotted(key), values, t.place.key(key).item(i)))
	}
	t.remember(key, tables)
	return tables
}

func (t *Table) remember(key string, tables []*Table) {
	if t.below == nil {
		t.below = map[string][]*Table{}
	}
	t.asked[key], t.below[key] = true, tables
}

// headerOf returns the line that starts a table below t.
func (t *Table) headerOf(key string) string {
	if t.file.lists[t.dotted(key)] {
		return "[[" + t.dotted(key) + "]]"
	}
	return "[" + t.dotted(key) + "]"
}

// where says where in the file t's keys go.
func (t *Table) where() string {
	if t.path == "" {
		return "at the top of the file, before any table"
	}
	return "under " + t.file.Root().headerOf(t.path)
}

func (t *Table) explainUnknown(key string) string {
	message := "unknown key " + Quote(key)
	if t.path != "" {
		message += " in [" + t.path + "]"
	}
	var homes []string
	var asTable string
	for _, other := range t.file.tables {
		_, isTable := other.below[key]
		switch {
		case !other.asked[key] || other.path == t.path:
		case isTable:
			asTable = cmp.Or(asTable, other.headerOf(key))
		case !slices.Contains(homes, other.where()):
			homes = append(homes, other.where())
		}
	}
	known := slices.Sorted(maps.Keys(t.asked))
	near, found := Nearest(key, known)
	var foreign string
	if t.file.Foreign != nil {
		foreign = t.file.Foreign(key)
	}
	switch {
	case asTable != "" && foreign != "":
		return message + "; " + foreign
	case asTable != "":
		return message + "; it is a table of its own: write " + asTable + " with its keys on the lines below"
	case len(homes) > 0:
		return message + "; it belongs " + oneOf(homes)
	case foreign != "":
		return message + "; " + foreign
	case found:
		return fmt.Sprintf("%s; did you mean %q?", message, near)
	case len(known) == 0:
		return message + "; remove it"
	}
	return message + "; the keys here are " + strings.Join(known, ", ")
}

// Nearest returns the known word that word is most likely a slip for.
func Nearest(word string, known []string) (string, bool) {
	plain := fold(word)
	if len(plain) > maxPathLength {
		return "", false
	}
	best, least := "", len(plain)/3+1
	for _, candidate := range known {
		if d := distance(plain, fold(candidate)); d < least {
			best, least = candidate, d
		}
	}
	for _, candidate := range known {
		short, long := plain, fold(candidate)
		if len(short) > len(long) {
			short, long = long, short
		}
		if best == "" && len(short) >= max(4, len(long)/3) && strings.Contains(long, short) {
			best = candidate
		}
	}
	return best, best != ""
}

// fold drops what people vary without meaning to: letter case and the marks between words.
func fold(word string) string {
	return strings.Map(func(r rune) rune {
		if r == '_' || r == '-' || r == ' ' {
			return -1
		}
		return r
	}, strings.ToLower(strings.TrimSpace(word)))
}

// distance counts the insertions, deletions, changes and swaps that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}

func oneOf(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + " or " + words[len(words)-1]
}
