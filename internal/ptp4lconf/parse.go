package ptp4lconf

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gptpd/internal/tomlfile"
)

const (
	global       = "global"
	unicastTable = "unicast_master_table"
	// maxLines keeps the result, with its comments, within the size of a config file.
	maxLines = 2000
)

// An option is one line of a ptp4l file.
type option struct {
	section, name, value string
	line                 int
	fate                 fate
	why                  string
}

// A fate is what became of an option.
type fate uint8

const (
	carried fate = iota
	needless
	unsupported
)

func (o *option) needless(why string)    { o.fate, o.why = needless, why }
func (o *option) unsupported(why string) { o.fate, o.why = unsupported, why }

// is compares the value with words, blind to letter case and to how a number is written.
func (o *option) is(words ...string) bool {
	if o == nil {
		return false
	}
	value := o.value
	if n, err := strconv.ParseInt(value, 0, 64); err == nil {
		value = strconv.FormatInt(n, 10)
	}
	return slices.ContainsFunc(words, func(word string) bool { return strings.EqualFold(word, value) })
}

func (o *option) String() string {
	text := fmt.Sprintf("%.40s %.60s", o.name, o.value)
	if o.section != global {
		text = fmt.Sprintf("[%.20s] %s", o.section, text)
	}
	return text
}

// parse returns a file's options and the interfaces that it names.
func parse(name string, data []byte) (options []*option, interfaces []string, err error) {
	text, err := tomlfile.Text(name, data)
	if err != nil {
		return nil, nil, err
	}
	section, number, count := global, 0, 0
	fail := func(message string) error { return &tomlfile.Error{File: name, Line: number, Message: message} }
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(withoutComment(line)); line == "" {
			continue
		}
		if count++; count > maxLines {
			return nil, nil, fail(fmt.Sprintf("the file has more than %d options and sections", maxLines))
		}
		if header, ok := strings.CutPrefix(line, "["); ok {
			header, closed := strings.CutSuffix(header, "]")
			if section = strings.TrimSpace(header); !closed || section == "" || strings.ContainsAny(section, "[]") {
				return nil, nil, fail("this is not a ptp4l section such as [global] or [eth0]")
			}
			if lower := strings.ToLower(section); lower == global || lower == unicastTable {
				section = lower
			} else if !slices.Contains(interfaces, section) {
				interfaces = append(interfaces, section)
			}
			continue
		}
		end := strings.IndexFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == '=' })
		if end < 0 {
			return nil, nil, fail(tomlfile.Quote(line) + " has no value; ptp4l's lines are a name, a space and a value")
		}
		value := strings.TrimSpace(line[end:])
		if strings.HasPrefix(value, "=") {
			return nil, nil, fail(`ptp4l's lines have no "="; if the file is gptpd's already, use "gptpd config check"`)
		}
		options = append(options, &option{section: section, name: line[:end], value: value, line: number})
	}
	return options, interfaces, nil
}

func withoutComment(line string) string {
	previous := ' '
	for i, r := range line {
		if r == '#' && unicode.IsSpace(previous) {
			return line[:i]
		}
		previous = r
	}
	return line
}
