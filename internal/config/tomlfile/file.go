// Package tomlfile reads TOML strictly. The caller asks for each key that it
// knows, with Get, and File.Err then reports every bad value, and every key that
// nobody asked for, with its line and the likely fix.
package tomlfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// maxErrors is how many errors one report lists.
const maxErrors = 10

// Error is one thing wrong with a file.
type Error struct {
	File string
	// Line is 0 if the error is about the file as a whole.
	Line    int
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return Printable(fmt.Sprintf("%s: %s", e.File, e.Message))
	}
	return Printable(fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Message))
}

// File is a file that is being read.
type File struct {
	// Foreign, if set, explains an unknown key that is another program's. It returns "" for any other.
	Foreign func(key string) string

	name   string
	tables []*Table // the root first
	// lists holds the paths that have been read as arrays of tables.
	lists map[string]bool
	errs  []*Error
	// reported keeps a fault in shared defaults from being listed once for each user of them.
	reported map[Error]bool
	subject  string
}

// Parse reads a file's contents, as far as its syntax. Errors call the file name.
func Parse(name string, data []byte) (*File, error) {
	text, err := Text(name, data)
	if err != nil {
		return nil, err
	}
	places, tooDeep := outline(text)
	if tooDeep != nil {
		tooDeep.File = name
		return nil, tooDeep
	}
	var values map[string]any
	if _, err := toml.Decode(text, &values); err != nil {
		return nil, syntaxError(name, text, err)
	}
	f := &File{name: name, lists: map[string]bool{}, reported: map[Error]bool{}}
	f.newTable("", values, places)
	return f, nil
}

// About runs read, and ends each error that it reports with subject. That tells
// apart the users of a table that several share. A fault is listed for the first only.
func (f *File) About(subject string, read func()) {
	f.subject = " (" + subject + ")"
	defer func() { f.subject = "" }()
	read()
}

// Root returns the table of the keys that come before any header.
func (f *File) Root() *Table { return f.tables[0] }

// Err returns what is wrong with the file, one error a line, or nil. Call it
// once every key has been asked for; it may be called again after further checks.
func (f *File) Err() error {
	found := slices.Clone(f.errs)
	type stray struct {
		table *Table
		key   string
	}
	strays := map[*Error]stray{}
	for _, t := range f.tables {
		for _, key := range t.Keys() {
			if !t.asked[key] {
				err := &Error{File: f.name, Line: t.place.key(key).line}
				strays[err], found = stray{t, key}, append(found, err)
			}
		}
	}
	slices.SortStableFunc(found, func(a, b *Error) int { return cmp.Compare(a.Line, b.Line) })
	var errs []error
	for _, err := range found[:min(len(found), maxErrors)] {
		// Finding the likely fix is slow, so it is done only for what is shown.
		if s, ok := strays[err]; ok {
			err.Message = s.table.explainUnknown(s.key)
		}
		errs = append(errs, err)
	}
	if more := len(found) - maxErrors; more > 0 {
		errs = append(errs, &Error{File: f.name, Message: fmt.Sprintf("and %d more", more)})
	}
	return errors.Join(errs...)
}

// Known lists every key that has been asked for, as dotted paths in order.
func (f *File) Known() []string {
	var keys []string
	for _, t := range f.tables {
		for key := range t.asked {
			keys = append(keys, t.dotted(key))
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func syntaxError(name, text string, err error) error {
	var parse toml.ParseError
	if !errors.As(err, &parse) {
		return fmt.Errorf("%s: %w", name, err)
	}
	// The library's own line is one too many when the fault is a line's end.
	start := min(max(parse.Position.Start, 0), max(len(text)-1, 0))
	line, _, _ := strings.Cut(text[strings.LastIndexByte(text[:start], '\n')+1:], "\n")
	message := fmt.Sprintf("%.200s", parse.Message)
	if hint := syntaxHint(line, message); hint != "" {
		message = hint + " (" + message + ")"
	}
	return &Error{File: name, Line: 1 + strings.Count(text[:start], "\n"), Message: message}
}

func syntaxHint(line, message string) string {
	line, _, _ = strings.Cut(line, "#")
	line = strings.Trim(line, " \t")
	key, value, assigns := strings.Cut(line, "=")
	key, value = strings.TrimSpace(key), strings.TrimSpace(value)
	lower := strings.ToLower(value)
	switch {
	case strings.ContainsAny(line, "“”‘’„\u0091\u0092\u0093\u0094"):
		return `the line has curly quotes; use straight ones: "`
	case strings.ContainsAny(line, "\u00a0\u202f\u200b\u3000\ufeff"):
		return "the line has a no-break or invisible space; type it again with plain spaces"
	case strings.HasPrefix(line, "```"):
		return "this line is a Markdown fence that came with the text; remove it"
	case strings.HasPrefix(line, ";"), strings.HasPrefix(line, "//"):
		return "a comment starts with #"
	case strings.Contains(message, "already") && strings.HasPrefix(line, "["):
		return "this table is given twice; merge the two, or write each table of a list with double brackets, as in [[port]]"
	case strings.Contains(message, "already"):
		return "this key is given twice; remove one"
	case line == "", strings.HasPrefix(line, "["):
		return ""
	case !assigns:
		return `write key = value; a ptp4l file needs "gptpd config import" first`
	case value == "":
		return "the key has no value"
	case lower == "true", lower == "false":
		return "write " + lower + " in lower case"
	case !strings.ContainsAny(value, `"'[]{}`) && len(key) < 60:
		return fmt.Sprintf("a value that is not a plain number needs quotes: %s = %s", key, Quote(value))
	}
	return ""
}
