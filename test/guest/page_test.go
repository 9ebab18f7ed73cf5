//go:build long

package guest

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gptpd/test/lab"
)

// secondsPerCommand stands for the time that a reader takes to type.
const secondsPerCommand = 3

var (
	sectionOrConsole = regexp.MustCompile("(?ms)^## ([^\n]*)|^```console\n(.*?)^```")
	promptLine       = regexp.MustCompile(`^(\w*)\$ (.*)`)
	omission         = regexp.MustCompile(`(?m)^ *\.\.\.$`)
	// A figure is a number with its sign and unit.
	figure           = regexp.MustCompile(`[-+]?\d[\d.]*(m\d+s\b|[nuµm]?s\b)?`)
	systemClockTable = regexp.MustCompile(`(?m)^\[system_clock\]\n(.+\n)*\n`)
)

// A pageCommand is a command on a page of the manual, with the output that the page shows under it.
type pageCommand struct {
	section string
	// machine is the name in the prompt, or empty for every machine.
	machine string
	text    string
	output  []string
	// at is when the reader types it, in seconds.
	at float64
}

// A scene is what happens around the machines before the reader types some command.
type scene struct {
	// before is part of that command, or of its section's title. Each scene's command comes after that of the last scene.
	before string
	// do is guest shell, and the command comes wait seconds after it.
	do   string
	wait float64
}

// A page is a page of the manual whose console blocks a test follows.
type page struct {
	// machines has each node's name in the page's prompts. A node with none is not the reader's.
	machines []string
	commands []pageCommand
	events   []lab.Event
	end      float64
}

// readPage reads docs/name, and gives each command its time.
func readPage(t *testing.T, name string, machines []string, scenes ...scene) *page {
	t.Helper()
	p := &page{machines: machines, commands: pageCommands(t, name)}
	for i := range p.commands {
		c := &p.commands[i]
		if len(scenes) > 0 && c.has(scenes[0].before) {
			p.events = append(p.events, lab.At(p.end, scenes[0].do))
			p.end += scenes[0].wait
			scenes = scenes[1:]
		}
		c.at = p.end
		p.end += secondsPerCommand
	}
	if len(scenes) > 0 {
		t.Fatalf("%s has no command with %q", name, scenes[0].before)
	}
	return p
}

func pageCommands(t *testing.T, name string) []pageCommand {
	t.Helper()
	text, err := os.ReadFile("../../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	var commands []pageCommand
	var section string
	for _, match := range sectionOrConsole.FindAllStringSubmatch(string(text), -1) {
		section = cmp.Or(match[1], section)
		for line := range strings.Lines(match[2]) {
			line = strings.TrimSuffix(line, "\n")
			if prompt := promptLine.FindStringSubmatch(line); prompt != nil {
				commands = append(commands, pageCommand{section: section, machine: prompt[1], text: prompt[2]})
				continue
			}
			if len(commands) == 0 {
				t.Fatalf("no command comes before %q", line)
			}
			if last := &commands[len(commands)-1]; last.unfinished() {
				last.text += "\n" + line
			} else {
				last.output = append(last.output, line)
			}
		}
	}
	return commands
}

// has reports whether the command, or the title of its section, has the text.
func (c pageCommand) has(text string) bool {
	return strings.Contains(c.section, text) || strings.Contains(c.text, text)
}

// unfinished reports whether the next line belongs to the command, as in a here-document.
func (c pageCommand) unfinished() bool {
	return strings.HasSuffix(c.text, `\`) || (strings.Contains(c.text, "<< EOF") && !strings.HasSuffix(c.text, "\nEOF"))
}

// when returns the time of the first command that has the text.
func (p *page) when(t *testing.T, text string) float64 {
	t.Helper()
	i := slices.IndexFunc(p.commands, func(c pageCommand) bool { return c.has(text) })
	if i < 0 {
		t.Fatalf("the page has no command with %q", text)
	}
	return p.commands[i].at
}

// withoutFigures leaves what is the same in every run. Line breaks go too, as they move with the figures' lengths.
func withoutFigures(text string) string {
	return strings.Join(strings.Fields(figure.ReplaceAllString(text, "#")), " ")
}

// shows reports whether the page has the output, where a line "..." stands for any text.
func (c pageCommand) shows(output string) bool {
	var parts []string
	for _, part := range omission.Split(strings.Join(c.output, "\n"), -1) {
		parts = append(parts, regexp.QuoteMeta(withoutFigures(part)))
	}
	return regexp.MustCompile("^" + strings.Join(parts, ".*") + "$").MatchString(withoutFigures(output))
}

// onDebian returns the command as a script for the Debian system, and the guest shell that runs a script there.
// A command without sudo is run as nobody.
func (c pageCommand) onDebian() (script, run string) {
	script = "cd /lab/home\n" + strings.ReplaceAll(c.text, "sudo ", "")
	if strings.Contains(c.text, "sudo ") {
		return script, "debian sh"
	}
	return script, "debian setpriv --reuid=65534 --regid=65534 --clear-groups sh"
}

// onStandIn does the same for a plain node that stands in for one of the other machines. All nodes
// share one system clock, so a stand-in's config loses its system clock mode.
func (c pageCommand) onStandIn(node int) (script, run string) {
	script = strings.ReplaceAll(c.text, "sudo ", "")
	script = strings.ReplaceAll(script, "/etc/gptpd/gptpd.toml", fmt.Sprintf("/lab/node%d.conf", node))
	switch {
	case strings.HasPrefix(script, "tee "):
		return systemClockTable.ReplaceAllString(script, ""), "sh"
	case strings.HasPrefix(script, "gptpd ") && !strings.HasPrefix(script, "gptpd doctor"):
		return script, fmt.Sprintf("on %d sh", node)
	case script == "systemctl enable --now gptpd":
		return fmt.Sprint("start ", node), "."
	case script == "systemctl reload gptpd":
		return fmt.Sprintf("signal %d HUP", node), "."
	case script == "systemctl restart gptpd":
		return fmt.Sprintf("signal %[1]d TERM; sleep 0.5; start %[1]d", node), "."
	}
	return "", ""
}

// follow types the page's commands into a scenario in which one machine is a Debian system, with the package in its
// working folder. It holds the output on the machines named by checked to the page, figures aside. Node N's ports
// are called eth0, eth1 and so on. With -v it prints the output that belongs on the page.
func (p *page) follow(t *testing.T, s lab.Scenario, checked ...string) *lab.Result {
	t.Helper()
	debName, deb := buildPackage(t)
	s.Files = map[string]string{debName: deb}
	s.Duration = lab.Seconds(p.end)
	s.Events = append(s.Events, p.events...)
	setup := "until debian systemctl is-active -q multi-user.target; do sleep 0.5; done\n" +
		"mkdir -m 777 /lab/home; mv /lab/*.deb /lab/home\n" + s.Setup
	typed := map[string]pageCommand{}
	for node, machine := range p.machines {
		if machine == "" {
			continue
		}
		isDebian := s.Nodes[node].Systemd
		ip := fmt.Sprint("ip -n n", node)
		if isDebian {
			ip = "ip"
			s.Events = append(s.Events, lab.At(p.end, fmt.Sprintf("save node%d.log debian journalctl -o short-monotonic -u gptpd", node)))
		}
		setup += fmt.Sprintf("\nfor port in $(%[1]s -o link | grep -o ' n%[2]dp[0-9]'); do %[1]s link set $port down; "+
			"%[1]s link set $port name eth${port#*p} up; done", ip, node)
		for i, c := range p.commands {
			script, run := c.onStandIn(node)
			if isDebian {
				script, run = c.onDebian()
			}
			if run == "" || (c.machine != "" && c.machine != machine) {
				continue
			}
			name := fmt.Sprintf("command%02d-%d", i, node)
			s.Files[name] = script + "\n"
			// A command that waits must not hold up what happens meanwhile, nor signal the script when it ends.
			s.Events = append(s.Events, lab.At(c.at, fmt.Sprintf("(save %[1]s %[2]s /lab/%[1]s &)", name, run)))
			if slices.Contains(checked, machine) {
				typed[name] = c
			}
		}
	}
	s.Setup = setup

	r := lab.Test(t, s)
	for _, name := range slices.Sorted(maps.Keys(typed)) {
		c := typed[name]
		t.Logf("at %g s\n%s$ %s\n%s", c.at, c.machine, c.text, r.File(name))
		if r.File(name+".exit") == "" {
			t.Errorf("%q had not ended when the run did", c.text)
		} else if len(c.output) == 0 {
			succeeded(t, r, name)
		}
		if !c.shows(r.File(name)) {
			t.Errorf("the page shows other output for %q", c.text)
		}
	}
	return r
}
