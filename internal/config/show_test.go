package config

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// unusual gives the keys that no example does.
const unusual = `
[clock]
identity = "020000.fffe.000001"
timescale = "utc"
time_source = 0xF1
max_slew = "3ppb"
first_step_threshold = "off"
[system_clock]
mode = "follow"
utc_offset = 0
domain = 3
[[pps_out]]
interface = "eth0.2"
pulse_width = "1us"
[management]
sockets = "off"
[[domain]]
number = 3
roles = { "eth0.2" = "receiver" }
[[port]]
interface = "eth0.2"
asymmetry = "-0.25ns"
asymmetry_bound = "0ns"
pdelay_destination = "01:1b:19:00:00:00"
vlan = 0
min_link_delay = "-20ms"
at_speed = [{ speed = "2.5Gbps", ingress_latency = "1us", asymmetry_bound = "9ns" }]
`

func examples(t *testing.T) []string {
	t.Helper()
	paths, _ := filepath.Glob("../../configs/*.toml")
	texts := []string{unusual, "profile='automotive'\nclock.first_step_threshold='20us'\n" + eth0 + "operating_sync_interval='off'"}
	texts = append(texts, readFile(t, "configs/authentication/gptpd.toml"))
	for _, path := range paths {
		texts = append(texts, readFile(t, "configs/"+filepath.Base(path)))
	}
	return texts
}

func TestWhatIsShownReadsBackTheSame(t *testing.T) {
	for _, text := range examples(t) {
		want := parse(t, text)
		if diff := cmp.Diff(want, parse(t, want.Show()), cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("%s\n%s", diff, want.Show())
		}
	}
}

// A new key needs a line in show.go, and an example here if it is not always shown.
func TestEveryKeyIsShown(t *testing.T) {
	// These are shown as the keys that they set.
	shown := []string{"clock.priority1", "clock.priority2", "port.slot_path", "port.slot_frame"}
	for _, text := range examples(t) {
		for key := range keysIn(parse(t, text).Show(), regexp.MustCompile(`^\[+([a-z_.]+)\]`), regexp.MustCompile(`^(\w+)[ .]`)) {
			shown = append(shown, key)
		}
	}
	for _, key := range knownKeys(t) {
		if !slices.Contains(shown, key) {
			t.Errorf("%s is never shown", key)
		}
	}
}

func TestFlagsWinOverTheFile(t *testing.T) {
	const file = "[[domain]]\nnumber=0\npriority1=7\n[[domain]]\nnumber=1\n" + eth0
	for want, flags := range map[string]Overrides{
		"domain=[{number=0, priority1=255}, {number=1, priority1=255}]\nsystem_clock.mode='follow'\n": {ReceiverOnly: true, SystemClock: "follow"},
		"domain=[{number=0, priority1=0}, {number=1, priority1=0}]\n":                                 {HasPriority1: true},
	} {
		got, err := flags.Apply(parse(t, file))
		if diff := cmp.Diff(parse(t, want+eth0), got); diff != "" || err != nil {
			t.Error(err, diff)
		}
	}
	_, err := Overrides{SystemClock: "source"}.Apply(parse(t, eth0+"role='receiver'"))
	if !strings.Contains(fmt.Sprint(err), "is for a grandmaster") {
		t.Errorf("a contradiction gave %v", err)
	}
}

func TestPtp4lNamesPointToTheirEquals(t *testing.T) {
	for text, want := range map[string]string{
		eth0 + "logSyncInterval = -3":             "sync_interval under [[port]]",
		"[clock]\nslaveOnly = 1\n" + eth0:         "priority1 = 255",
		"pi_integral_const = 0.1\n" + eth0:        "it is needless",
		"[global]\npriority1 = 1\n" + eth0:        "config import",
		eth0 + "neighborPropDelayThresh = 100000": "max_link_delay",
	} {
		if _, err := Parse("f", []byte(text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
