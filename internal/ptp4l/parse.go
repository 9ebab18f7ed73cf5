package ptp4l

import (
	"fmt"
	"strings"
	"unicode"

	"gptpd/internal/config/tomlfile"
)

const (
	global       = "global"
	unicastTable = "unicast_master_table"
	// maxLines keeps the result, with its comments, within the size of a config file.
	maxLines = 2000
)

// parse returns a process with a file's options, and the interfaces that it names.
func parse(name string, data []byte) (*process, error) {
	text, err := tomlfile.Text(name, data)
	if err != nil {
		return nil, err
	}
	if err := refuseOtherFiles(name, text); err != nil {
		return nil, err
	}
	p := &process{name: name}
	section := global
	var number, count int
	fail := func(message string) error { return &tomlfile.Error{File: name, Line: number, Message: message} }
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimSpace(withoutComment(line))
		if line == "" {
			continue
		}
		count++
		if count > maxLines {
			return nil, fail(fmt.Sprintf("the file has more than %d options and sections", maxLines))
		}
		if header, ok := strings.CutPrefix(line, "["); ok {
			header, closed := strings.CutSuffix(header, "]")
			section = strings.TrimSpace(header)
			if !closed || section == "" || strings.ContainsAny(section, "[]") {
				return nil, fail("this is not a ptp4l section such as [global] or [eth0]")
			}
			if lower := strings.ToLower(section); lower == global || lower == unicastTable {
				section = lower
			} else {
				p.addInterface(section)
				p.sections = append(p.sections, &option{section: global, value: section, origin: name, line: number, typed: "[" + section + "]"})
			}
			continue
		}
		end := strings.IndexFunc(line, func(r rune) bool { return unicode.IsSpace(r) || r == '=' })
		if end < 0 {
			return nil, fail(tomlfile.Quote(line) + " has no value; ptp4l's lines are a name, a space and a value")
		}
		value := strings.TrimSpace(line[end:])
		if strings.HasPrefix(value, "=") {
			return nil, fail(`ptp4l's lines have no "="; if the file is gptpd's already, use "gptpd config check"`)
		}
		p.add(&option{section: section, name: line[:end], value: value, origin: name, line: number})
	}
	return p, p.recognise()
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
