package ptp4l

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"gptpd/internal/config"
	"gptpd/internal/config/ptp4lopt"
	"gptpd/internal/config/tomlfile"
)

const ptp4lLetters = "AEP246HSLf:i:p:sl:mq"

// ReadFile returns the contents of the file that an argument names.
type ReadFile func(name string) ([]byte, error)

// A setup is all the linuxptp programs of one machine.
type setup struct {
	read                   ReadFile
	ptp4l, phc2sys, ts2phc []*process
	// lacksPtp4l is true if ptp4l holds only a stand-in.
	lacksPtp4l bool
}

// readSetup reads the import's arguments. Each file among them is one process, and the flags of ptp4l go to them all.
func readSetup(words []string, read ReadFile) (*setup, error) {
	arguments, err := getopt("ptp4l", ptp4lLetters, words)
	if err != nil {
		return nil, usagef(`%w; the flags of another program go in quotes, as in --phc2sys "-s eth0 -O 0"`, err)
	}
	s := &setup{read: read}
	var files []string
	var flags []argument
	namesInterface := slices.ContainsFunc(arguments, func(a argument) bool { return a.letter == 'i' || a.long == "interface" })
	for _, a := range arguments {
		bare := a.letter == 0 && a.long == ""
		switch {
		case a.long == "ptp4l":
			err = s.addPtp4lCommand(a.value)
		case a.long == "phc2sys":
			err = s.addPhc2sys(a.value)
		case a.long == "ts2phc":
			err = s.addTs2phc(a.value)
		case a.long == "interface", bare && namesInterface && len(files) > 0 && !s.isFile(a.value):
			flags = append(flags, argument{letter: 'i', value: a.value})
		case bare, a.letter == 'f':
			files = append(files, a.value)
		default:
			flags = append(flags, a)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := s.addFiles(files, flags); err != nil {
		return nil, err
	}
	return s, s.checkInterfaces()
}

// isFile tells a further file from a further interface, as either may follow -i.
func (s *setup) isFile(word string) bool {
	_, err := s.read(word)
	return err == nil || strings.Contains(word, "/") || slices.Contains([]string{".cfg", ".conf"}, filepath.Ext(word))
}

func (s *setup) addFiles(files []string, flags []argument) error {
	var processes []*process
	for _, name := range files {
		p, err := s.open("ptp4l", name)
		switch {
		case err != nil:
			return err
		case p.isTs2phc():
			s.ts2phc = append(s.ts2phc, p)
		default:
			processes = append(processes, p)
		}
	}
	switch {
	case len(processes) > 0:
	case slices.ContainsFunc(flags, func(a argument) bool { return a.letter != 'i' }) && len(s.ptp4l) == 0:
		processes = append(processes, &process{name: "ptp4l"})
	case len(s.ptp4l) == 0 && len(s.ts2phc) > 0:
		processes = append(processes, s.standIn())
	case len(s.ptp4l) == 0:
		return usagef("name a ptp4l file to convert, and any interfaces after -i")
	default:
		processes, s.ptp4l = s.ptp4l, nil
	}
	for _, p := range processes {
		if err := s.addPtp4l(p, flags); err != nil {
			return err
		}
	}
	return nil
}

// open starts a process from its file. With no name, it has none.
func (s *setup) open(program, name string) (*process, error) {
	if name == "" {
		return &process{name: program}, nil
	}
	data, err := s.read(name)
	if err != nil {
		return nil, err
	}
	return parse(name, data)
}

// command reads a program's command line, and starts its process from the last -f. It returns the other flags.
func (s *setup) command(program, letters, text string) (*process, []argument, error) {
	arguments, err := commandLine(program, letters, text)
	if err != nil {
		return nil, nil, err
	}
	var file string
	var flags []argument
	for _, a := range arguments {
		if a.letter == 'f' {
			file = a.value
		} else {
			flags = append(flags, a)
		}
	}
	p, err := s.open(program, file)
	return p, flags, err
}

func (s *setup) addPtp4lCommand(text string) error {
	p, flags, err := s.command("ptp4l", ptp4lLetters, text)
	if err != nil {
		return err
	}
	return s.addPtp4l(p, flags)
}

func (s *setup) addPtp4l(p *process, flags []argument) error {
	// ptp4l numbers the ports of its command line first, and takes its identity from the first of all.
	named := p.interfaces
	p.interfaces = nil
	for _, a := range flags {
		switch a.letter {
		case 0:
			o, err := a.longOption("ptp4l")
			if err != nil {
				return err
			}
			p.add(o)
		case 'i':
			for name := range strings.SplitSeq(a.value, ",") {
				p.addInterface(name)
			}
		case 'p':
			p.add(a.asOption("ptp4l", "phc_index", a.value))
		default:
			flag, _ := ptp4lopt.LookupFlag(a.letter)
			p.add(a.asOption("ptp4l", flag.Option, flag.Value+a.value))
		}
	}
	for _, name := range named {
		p.addInterface(name)
	}
	s.ptp4l = append(s.ptp4l, p)
	return nil
}

func (s *setup) checkInterfaces() error {
	for _, p := range s.ptp4l {
		if len(p.interfaces) == 0 {
			return &tomlfile.Error{File: p.name, Message: "it names no interface; give the ones that ptp4l ran on, as in -i eth0"}
		}
		if _, err := config.ForInterfaces(p.interfaces); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return nil
}
