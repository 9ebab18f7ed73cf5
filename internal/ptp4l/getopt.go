package ptp4l

import (
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"gptpd/internal/config/ptp4lopt"
)

// UsageError is a fault in the arguments, as opposed to one in a file.
type UsageError struct{ error }

func usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// An argument is one flag of a command line with its value, or a bare word.
type argument struct {
	// letter is set for a short flag, long for a long one, and neither for a bare word.
	letter      byte
	long, value string
}

func (a argument) String() string {
	switch {
	case a.long != "":
		return "--" + a.long + " " + a.value
	case a.letter != 0:
		return strings.TrimSpace("-" + string(rune(a.letter)) + " " + a.value)
	}
	return a.value
}

// getopt reads words as linuxptp's programs do. In letters, a colon follows
// each flag that takes a value. Every long flag takes one.
func getopt(program, letters string, words []string) ([]argument, error) {
	var all []argument
	for len(words) > 0 {
		word := words[0]
		words = words[1:]
		var wantsValue bool
		var err error
		switch {
		case word == "--":
		case strings.HasPrefix(word, "--"):
			name, value, joined := strings.Cut(word[len("--"):], "=")
			all = append(all, argument{long: name, value: value})
			wantsValue = !joined
		case len(word) > 1 && word[0] == '-':
			all, wantsValue, err = appendShort(all, letters, word[1:])
		default:
			all = append(all, argument{value: word})
		}
		switch {
		case err != nil:
			return nil, usagef("%s has %w", program, err)
		case wantsValue && len(words) == 0:
			return nil, usagef("%s needs a value", word)
		case wantsValue:
			all[len(all)-1].value = words[0]
			words = words[1:]
		}
	}
	return all, nil
}

// appendShort reads a cluster of flags such as "mqieth0", and reports whether its last still wants a value.
func appendShort(all []argument, letters, cluster string) ([]argument, bool, error) {
	for i := range len(cluster) {
		letter := cluster[i]
		at := strings.IndexByte(letters, letter)
		switch {
		case at < 0 || letter == ':':
			return nil, false, fmt.Errorf("no flag -%c", letter)
		case strings.HasPrefix(letters[at+1:], ":"):
			value := strings.TrimPrefix(cluster[i+1:], "=")
			return append(all, argument{letter: letter, value: value}), value == "", nil
		}
		all = append(all, argument{letter: letter})
	}
	return all, false, nil
}

// commandLine reads a program's flags from one string, which may start with the program as a shell or a unit runs it.
func commandLine(program, letters, text string) ([]argument, error) {
	words, err := splitWords(text)
	if err != nil {
		return nil, usagef("--%s: %w", program, err)
	}
	if at := slices.IndexFunc(words, func(word string) bool { return path.Base(word) == program }); at >= 0 && !strings.HasPrefix(words[0], "-") {
		words = words[at+1:]
	}
	if at := slices.IndexFunc(words, endsCommand); at >= 0 {
		words = words[:at]
	}
	arguments, err := getopt(program, letters, words)
	if err != nil {
		return nil, err
	}
	for _, a := range arguments {
		if a.letter == 0 && a.long == "" {
			return nil, usagef("--%s: %q belongs to no flag; give the flags only, with any variables filled in", program, a.value)
		}
	}
	return arguments, refuseVariables(program, arguments)
}

// variable matches what a shell, a unit or a template fills in: $NAME, ${NAME}, %i or {{ name }}.
var variable = regexp.MustCompile(`\$[{(\w]|%[iI]\b|\{\{`)

// refuseVariables keeps a variable from passing for the name of a file, a port or a clock.
func refuseVariables(program string, arguments []argument) error {
	for _, a := range arguments {
		if strings.IndexByte("cdfipsz", a.letter) >= 0 && variable.MatchString(a.value) {
			return usagef("%s: %v has a variable; give the value that it had", program, a)
		}
	}
	return nil
}

// endsCommand is true of the shell's redirections and the like, which follow a command's flags in a script.
func endsCommand(word string) bool {
	return strings.IndexAny(strings.TrimLeft(word, "12"), "&|>;") == 0
}

// splitWords splits at blanks, but for those in quotes. It joins lines that end in a backslash.
func splitWords(text string) ([]string, error) {
	var words []string
	var word strings.Builder
	var quote rune
	for _, r := range strings.ReplaceAll(text, "\\\n", " ") + " " {
		switch {
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote = r
		case quote != 0 || !unicode.IsSpace(r):
			word.WriteRune(r)
		case word.Len() > 0:
			words = append(words, word.String())
			word.Reset()
		}
	}
	if quote != 0 {
		return nil, errors.New("a quote is not closed")
	}
	return words, nil
}

// asOption makes an option of a flag. name is the option that it sets, or else the flag itself.
func (a argument) asOption(program, name, value string) *option {
	return &option{section: global, name: name, value: value, origin: program, typed: a.String()}
}

// longOption returns the option that a long flag sets. As getopt does, it takes the start of a name if only one has it.
func (a argument) longOption(program string) (*option, error) {
	if _, ok := ptp4lopt.Lookup(a.long); ok {
		return a.asOption(program, a.long, a.value), nil
	}
	names := slices.DeleteFunc(ptp4lopt.Names(), func(name string) bool { return !strings.HasPrefix(name, a.long) })
	if len(names) != 1 {
		return nil, usagef("%s has no flag --%s", program, a.long)
	}
	return a.asOption(program, names[0], a.value), nil
}
