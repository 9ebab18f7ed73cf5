package tomlfile

import (
	"strconv"
	"strings"
)

// The library recurses once for each level of nesting, and copies a key's
// whole path for each key below it, so both are bounded before it sees a file.
const (
	maxDepth      = 12
	maxPathLength = 160
)

// A place is where a key, a table or a list's item stands in the file. The
// library keeps one position for all the tables of an array, so cannot say.
type place struct {
	line, depth, pathLength int
	keys                    map[string]*place
	items                   []*place
}

// key and item fall back on p itself, so that there is always a line to report.
func (p *place) key(name string) *place {
	if child := p.keys[name]; child != nil {
		return child
	}
	return p
}

func (p *place) item(i int) *place {
	if i < len(p.items) {
		return p.items[i]
	}
	return p
}

// An outliner finds the places of a file. It reads valid TOML rightly and gets
// through anything else, leaving syntax errors to the library.
type outliner struct {
	text string
	line int
	err  *Error
}

func outline(text string) (*place, *Error) {
	o := &outliner{text: text, line: 1}
	root := &place{}
	table := root
	for o.skip(" \t\n"); o.text != ""; o.skip(" \t\n") {
		switch {
		case o.take("[["):
			table = o.addItem(o.path(root))
			o.take("]]")
		case o.take("["):
			table = o.path(root)
			o.take("]")
		default:
			o.pair(table)
		}
	}
	return root, o.err
}

func (o *outliner) advance(n int) string {
	taken := o.text[:n]
	o.line += strings.Count(taken, "\n")
	o.text = o.text[n:]
	return taken
}

func (o *outliner) take(prefix string) bool {
	found := strings.HasPrefix(o.text, prefix)
	if found {
		o.advance(len(prefix))
	}
	return found
}

func (o *outliner) until(stops string) string {
	if end := strings.IndexAny(o.text, stops); end >= 0 {
		return o.advance(end)
	}
	return o.advance(len(o.text))
}

// skip passes over comments and the given characters.
func (o *outliner) skip(blanks string) {
	for {
		o.advance(len(o.text) - len(strings.TrimLeft(o.text, blanks)))
		if !o.take("#") {
			return
		}
		o.until("\n")
	}
}

func (o *outliner) below(parent *place, name string) *place {
	child := &place{line: o.line, depth: parent.depth + 1, pathLength: parent.pathLength + len(name)}
	if o.err == nil && (child.depth > maxDepth || child.pathLength > maxPathLength) {
		o.err = &Error{Line: o.line, Message: "this is nested too deeply, or its key is too long, to be a setting"}
		o.text = ""
	}
	return child
}

func (o *outliner) addItem(list *place) *place {
	item := o.below(list, "")
	list.items = append(list.items, item)
	return item
}

// path reads a dotted key. An array of tables on the way stands for its last table.
func (o *outliner) path(at *place) *place {
	for {
		o.skip(" \t")
		name, quoted := o.quoted()
		if !quoted {
			name = o.until(" \t\n.=[]{},#\"'")
		}
		if at.keys == nil {
			at.keys = map[string]*place{}
		}
		if at.keys[name] == nil {
			at.keys[name] = o.below(at, name)
		}
		at = at.keys[name]
		o.skip(" \t")
		if !o.take(".") {
			return at
		}
		if len(at.items) > 0 {
			at = at.items[len(at.items)-1]
		}
	}
}

// pair reads key = value. It always gets past at least one byte.
func (o *outliner) pair(table *place) {
	before := len(o.text)
	at := o.path(table)
	o.skip(" \t\n")
	if o.take("=") {
		o.skip(" \t\n")
		o.value(at)
	} else if len(o.text) == before && before > 0 {
		o.advance(1)
	}
}

func (o *outliner) value(at *place) {
	switch {
	case o.take("["):
		for o.skip(" \t\n,}"); o.text != "" && !o.take("]"); o.skip(" \t\n,}") {
			o.value(o.addItem(at))
		}
	case o.take("{"):
		for o.skip(" \t\n,"); o.text != "" && !o.take("}"); o.skip(" \t\n,") {
			o.pair(at)
		}
	default:
		if _, quoted := o.quoted(); !quoted {
			o.until("\n,[]{}#\"'")
		}
	}
}

// quoted reads a string of any of TOML's four kinds, if one comes next.
func (o *outliner) quoted() (string, bool) {
	for _, mark := range [...]string{`"""`, `'''`, `"`, `'`} {
		if !o.take(mark) {
			continue
		}
		end := 0
		for end < len(o.text) && !strings.HasPrefix(o.text[end:], mark) && (len(mark) > 1 || o.text[end] != '\n') {
			if mark[0] == '"' && o.text[end] == '\\' {
				end++
			}
			end++
		}
		body := o.advance(min(end, len(o.text)))
		if o.take(mark) && len(mark) > 1 { // quotes may stand just inside the closing mark
			o.advance(len(o.text) - len(strings.TrimLeft(o.text, mark[:1])))
		}
		if plain, err := strconv.Unquote(`"` + body + `"`); err == nil && mark == `"` {
			body = plain
		}
		return body, true
	}
	return "", false
}
