//go:build long

package guest

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"gptpd/test/lab"
)

const (
	walkthroughPage = "../../docs/getting-started.md"
	// secondsPerCommand stands for the time that a reader takes to type.
	secondsPerCommand = 10
)

// A pageCommand is a command of the walk-through, with the output that the page shows under it.
type pageCommand struct {
	// machine is "A" or "B", or empty for both.
	machine string
	text    string
	output  []string
}

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")
	promptLine   = regexp.MustCompile(`^([AB]?)\$ (.*)`)
	omission     = regexp.MustCompile(`(?m)^\.\.\.$`)
	// A figure is a number with its sign and unit.
	figure     = regexp.MustCompile(`[-+]?\d[\d.]*([nuµm]?s\b)?`)
	systemMode = regexp.MustCompile(`(?m)^mode = .*\n`)
)

func pageCommands(t *testing.T) []pageCommand {
	t.Helper()
	page, err := os.ReadFile(walkthroughPage)
	if err != nil {
		t.Fatal(err)
	}
	var commands []pageCommand
	for _, block := range consoleBlock.FindAllStringSubmatch(string(page), -1) {
		inHereDocument := false
		for line := range strings.SplitSeq(strings.TrimSuffix(block[1], "\n"), "\n") {
			if prompt := promptLine.FindStringSubmatch(line); prompt != nil {
				commands = append(commands, pageCommand{machine: prompt[1], text: prompt[2]})
				inHereDocument = strings.HasSuffix(line, "EOF")
				continue
			}
			if len(commands) == 0 {
				t.Fatalf("no command comes before %q", line)
			}
			last := &commands[len(commands)-1]
			if inHereDocument {
				last.text += "\n" + line
				inHereDocument = line != "EOF"
			} else {
				last.output = append(last.output, line)
			}
		}
	}
	return commands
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

// asTyped returns the guest shell that runs a script on the Debian system: as root after sudo, and otherwise as nobody.
func (c pageCommand) asTyped(name string) (script, run string) {
	script, privileged := strings.CutPrefix(c.text, "sudo ")
	user := "setpriv --reuid=65534 --regid=65534 --clear-groups"
	if privileged {
		user = ""
	}
	return "cd /lab\n" + script + "\n", fmt.Sprintf("save %[1]s debian %[2]s sh /lab/%[1]s", name, user)
}

// onStandIn returns the guest shell that does to a plain node what the command does to the other machine. All nodes
// share one system clock, so the stand-in's config loses its system clock mode.
func (c pageCommand) onStandIn(node int) string {
	switch text := strings.TrimPrefix(c.text, "sudo "); {
	case strings.HasPrefix(text, "tee "):
		text = systemMode.ReplaceAllString(text, "")
		return strings.Replace(text, "/etc/gptpd/gptpd.toml", fmt.Sprintf("/lab/node%d.conf", node), 1)
	case text == "systemctl enable --now gptpd":
		return fmt.Sprint("start ", node)
	case text == "systemctl restart gptpd":
		return fmt.Sprintf("signal %[1]d TERM; sleep 0.5; start %[1]d", node)
	}
	return ":"
}

// A walkthrough is the page's commands and the package that they install.
type walkthrough struct {
	commands     []pageCommand
	debName, deb string
}

// run follows the page with one of its machines as the Debian system, and holds that machine's output to the page.
func (w walkthrough) run(t *testing.T, machine, setup string) *lab.Result {
	t.Helper()
	node := strings.Index("AB", machine)
	standIn := 1 - node
	s := lab.Scenario{
		Links: lab.Chain(1), Duration: lab.Seconds(float64(secondsPerCommand * len(w.commands))),
		Nodes: map[int]lab.Node{node: {NIC: lab.I210, Systemd: true}, standIn: {NIC: lab.I210, Late: true}},
		Files: map[string]string{w.debName: w.deb},
		Setup: fmt.Sprintf(`until debian systemctl is-active -q multi-user.target; do sleep 0.5; done
			ip link set n%[1]dp0 down; ip link set n%[1]dp0 name eth0 up
			ip -n n%[2]d link set n%[2]dp0 down; ip -n n%[2]d link set n%[2]dp0 name eth0 up
			nic set 1 pps_from 0
			%[3]s`, node, standIn, setup),
	}
	for i, c := range w.commands {
		at := float64(secondsPerCommand * i)
		if c.machine != "" && c.machine != machine {
			s.Events = append(s.Events, lab.At(at, c.onStandIn(standIn)))
			continue
		}
		name := fmt.Sprint("command", i)
		script, run := c.asTyped(name)
		s.Files[name] = script
		s.Events = append(s.Events, lab.At(at, run))
	}
	s.Events = append(s.Events, lab.Event{At: s.Duration, Do: fmt.Sprintf("save node%d.log debian journalctl -o short-monotonic -u gptpd", node)})

	r := lab.Test(t, s)
	for i, c := range w.commands {
		if c.machine != "" && c.machine != machine {
			continue
		}
		name := fmt.Sprint("command", i)
		t.Logf("\n%s$ %s\n%s", c.machine, c.text, r.File(name))
		if len(c.output) == 0 {
			succeeded(t, r, name)
		}
		if !c.shows(r.File(name)) {
			t.Errorf("the page shows other output for %q:\n%s", c.text, strings.Join(c.output, "\n"))
		}
	}
	return r
}

// The guest has one systemd and one system clock, so the page is run twice, once for each machine.
// With -v the test prints the output that belongs on the page.
func TestWalkthrough(t *testing.T) {
	w := walkthrough{commands: pageCommands(t)}
	w.debName, w.deb = buildPackage(t)
	when := func(text string) float64 {
		i := slices.IndexFunc(w.commands, func(c pageCommand) bool { return strings.Contains(c.text, text) })
		if i < 0 {
			t.Fatalf("the page has no command with %q", text)
		}
		return float64(secondsPerCommand * i)
	}
	from, to := when("timedatectl"), when("pps_out")
	check := func(t *testing.T, r *lab.Result) {
		t.Helper()
		system := r.Series(func(s lab.Sample) time.Duration { return s.Realtime + 37*time.Second - s.Clocks[0] })
		t.Logf("true error: %v between the NICs' clocks, %v between A's and the system clock",
			r.Offset(1, 0).Between(from, to).Max(), system.Between(from, to).Max())
		lab.Within(t, "B's hardware clock", r.Offset(1, 0).Between(from, to), 100*time.Nanosecond)
		lab.Within(t, "the system clock", system.Between(from, to), time.Microsecond)
	}
	t.Run("A", func(t *testing.T) {
		// The system has the date, and the NIC starts with UTC in its clock, as igb does.
		check(t, w.run(t, "A", `nic step 0 -37000000000
			date -s "@$(($(cut -d' ' -f2 /proc/labnic_now) / 1000000000))"`))
	})
	t.Run("B", func(t *testing.T) {
		// The system's date is months out.
		check(t, w.run(t, "B", "date -s '2025-06-01 12:00:00'"))
	})
}
