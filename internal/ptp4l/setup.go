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

// commandStarts are the first words of a ptp4l command that has been pasted whole.
var commandStarts = []string{"sudo", "ptp4l", "./ptp4l", "/sbin/ptp4l", "/usr/sbin/ptp4l", "/usr/local/sbin/ptp4l"}

// A setup is all the linuxptp programs of one machine.
type setup struct {
	machine                Machine
	ptp4l, phc2sys, ts2phc []*process
	// lacksPtp4l is true if ptp4l holds only a stand-in.
	lacksPtp4l bool
}

// readSetup reads the import's arguments. Each file among them is one process, and the flags of ptp4l go to them all.
func readSetup(words []string, machine Machine) (*setup, error) {
	arguments, err := getopt("ptp4l", ptp4lLetters, words)
	if err != nil {
		return nil, usagef(`%w; the flags of another program go in quotes, as in --phc2sys "-s eth0 -O 0"`, err)
	}
	if err := refuseVariables("ptp4l", arguments); err != nil {
		return nil, err
	}
	if len(words) > 0 && slices.Contains(commandStarts, words[0]) {
		return nil, usagef("%s is no file to import; give only the flags that follow ptp4l", words[0])
	}
	s := &setup{machine: machine}
	var files, flags []argument
	namesInterface := slices.ContainsFunc(arguments, func(a argument) bool { return a.letter == 'i' || a.long == "interface" })
	for _, a := range arguments {
		bare := a.letter == 0 && a.long == ""
		switch {
		case a.long == "ptp4l":
			err = s.addPtp4lCommand(a.value)
		case a.long == "phc2sys":
			err = s.addPhc2sys(a.value)
		case a.long == "ts2phc":
			err = s.addTs2phcCommand(a.value)
		case a.long == "interface", bare && namesInterface && len(files) > 0 && !s.isFile(a.value):
			flags = append(flags, argument{letter: 'i', value: a.value})
		case bare, a.letter == 'f':
			files = append(files, a)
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
	_, err := s.machine.ReadFile(word)
	return err == nil || strings.Contains(word, "/") || slices.Contains([]string{".cfg", ".conf"}, filepath.Ext(word))
}

func (s *setup) addFiles(files, flags []argument) error {
	var processes []*process
	for _, file := range files {
		p, err := s.open("ptp4l", file.value)
		saidToBePtp4l := file.letter == 'f' && len(files) == 1
		switch {
		case err != nil:
			return err
		case p.readsAsTs2phc() && !saidToBePtp4l && !s.ts2phcReads(p.name):
			p.program = "ts2phc"
			if err := s.addTs2phc(p, nil); err != nil {
				return err
			}
		default:
			processes = append(processes, p)
		}
	}
	setsOptions := slices.ContainsFunc(flags, func(a argument) bool { return a.letter != 'i' })
	switch {
	case len(processes) > 0:
	case len(s.ptp4l) > 0:
		processes, s.ptp4l = s.ptp4l, nil
	case !setsOptions && len(s.ts2phc) > 0:
		processes = append(processes, s.standIn())
	case setsOptions || len(flags) > 0 && len(s.phc2sys) > 0:
		processes = append(processes, &process{program: "ptp4l", name: "ptp4l"})
	default:
		return usagef("name a ptp4l file to convert, and any interfaces after -i")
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
		return &process{program: program, name: program}, nil
	}
	data, err := s.machine.ReadFile(name)
	if err != nil {
		return nil, err
	}
	p, err := parse(name, data)
	if err != nil {
		return nil, err
	}
	p.program = program
	return p, nil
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
	p.wholeCommand = true
	return s.addPtp4l(p, flags)
}

func (s *setup) addPtp4l(p *process, flags []argument) error {
	// ptp4l numbers the ports of its command line first, and takes its identity from the first of all.
	// In a file that it shares with ts2phc, a section such as [nmea] is no port.
	named := slices.DeleteFunc(p.interfaces, func(name string) bool { return p.hasOption(isForTs2phc) && !isInterface(name) })
	p.interfaces = nil
	// Someone who gives one of ptp4l's other flags has copied them all.
	p.wholeCommand = p.wholeCommand || p.name == p.program || slices.ContainsFunc(flags, func(a argument) bool { return a.letter != 'i' })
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
		if len(p.interfaces) == 0 && s.lacksPtp4l {
			return &tomlfile.Error{File: s.ts2phc[0].name, Message: "it names no clock by its interface; give the ports too, as in -i eth0"}
		}
		if len(p.interfaces) == 0 {
			return &tomlfile.Error{File: p.name, Message: "it names no interface; give the ones that ptp4l ran on, as in -i eth0"}
		}
		if _, err := config.ForInterfaces(p.interfaces); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return nil
}
