package ptp4lconf

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"gptpd/internal/config"
	"gptpd/internal/tomlfile"
)

const (
	gPTP = "[global]\nnetwork_transport L2\ndelay_mechanism P2P\ntransportSpecific 0x1\n"
	// usual also undoes ptp4l's defaults, to leave gptpd's.
	usual = gPTP + "priority1 248\npriority2 248\noffsetScaledLogVariance 0x436A\nlogSyncInterval -3\nlogAnnounceInterval 0\nneighborPropDelayThresh 800\n"
	car   = gPTP + "BMCA noop\ninhibit_announce 1\nasCapable true\n"
	eth0  = "\n[[port]]\ninterface='eth0'\n"
)

var conversions = []struct{ name, ptp4l, toml, unsupported string }{
	{"usual", usual, eth0, ""},
	{"ptp4l's defaults", gPTP, "clock={priority1=128, priority2=128, variance=0xFFFF}" + eth0 + "sync_interval='1s'\nannounce_interval='2s'\nmax_link_delay='20ms'", ""},
	{"Windows", "\ufeff" + strings.ReplaceAll(usual+"priority1\t7 # ours\n", "\n", "\r\n"), "clock.priority1=7" + eth0, ""},
	{"never leads", usual + "gmCapable 0\nslaveOnly 1\n", "clock.priority1=255" + eth0, ""},
	{"client", usual + "clientOnly 1\n", "clock.priority1=255" + eth0, ""},
	{
		"clock", usual + "clockClass 6\nclockAccuracy 0x21\nutc_offset 38\nfree_running 1\ndomainNumber 3\nstep_threshold 0.00002\nlogging_level 7\n",
		"clock={class=6, accuracy=0x21, utc_offset=38, steer=false, step_threshold='20us'}\ndomain=[{number=3}]\nlog.level='debug'" + eth0, "",
	},
	{"never steps", usual + "step_threshold 0.0\n", "clock.step_policy='slew'" + eth0, ""},
	{
		"ports", usual + "ingressLatency 3600\n[eth1]\nmasterOnly 1\ndelayAsymmetry -12\ningressLatency 5\nsocket_priority 2\n",
		"[[port]]\ninterface='eth1'\nrole='master'\nasymmetry='-12ns'\ningress_latency='5ns'\nsocket_priority=2" + eth0 + "ingress_latency='3.6us'", "",
	},
	{
		"automotive bridge", car + "slaveOnly 1\nmsg_interval_request 1\noperLogSyncInterval 0\n[eth1]\nmasterOnly 1\n",
		"profile='automotive'\nport_defaults.operating_sync_interval='1s'\n[[port]]\ninterface='eth1'\nrole='master'" + eth0 + "role='slave'", "",
	},
	{"chrony", usual + "clock_servo refclock_sock\nrefclock_sock_address /a\n", "system_clock={mode='chrony', chrony_socket='/a'}" + eth0, ""},
	{"socket", usual + "uds_address /a\n", "management.sockets=['/a']" + eth0, ""},
	{"outside the profile", car + "logSyncInterval -7\n", "profile='automotive'" + eth0, `f:8: logSyncInterval -7: unsupported: profile "automotive" takes`},
	{"out of range", usual + "logMinPdelayReqInterval 99\n", eth0, "f:11: logMinPdelayReqInterval 99: unsupported"},
	{"misspelt", usual + "egresslatency 1\n", eth0, "did you mean egressLatency?"},
	{"not gPTP", usual + "network_transport UDPv4\n", eth0, "does not select gPTP"},
	{"unicast", usual + "[unicast_master_table]\nL2 00:11:22:33:44:55\n", eth0, "no unicast"},
}

func TestConversions(t *testing.T) {
	for _, c := range conversions {
		t.Run(c.name, func(t *testing.T) {
			result, err := Import("f", []byte(c.ptp4l), []string{"eth0"})
			if err != nil {
				t.Fatal(err)
			}
			got, gotErr := config.Parse("got", []byte(result.TOML))
			want, wantErr := config.Parse("want", []byte(c.toml))
			if diff := cmp.Diff(want, got); diff != "" || gotErr != nil || wantErr != nil {
				t.Error(gotErr, wantErr, diff)
			}
			if warnings := strings.Join(result.Warnings, "\n"); !strings.Contains(warnings, c.unsupported) || (c.unsupported == "") != (warnings == "") {
				t.Errorf("warnings %q, want %q", warnings, c.unsupported)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		usual:                                "-i eth0",
		"[eth0]\npriority1 high":             "f:2: [eth0] priority1 high: the value is not a whole number",
		"[global]\npriority1 300\n[eth0]":    "f:2: priority1 300: priority1: 300 is out of range",
		"[eth0]\npriority1":                  "f:2: \"priority1\" has no value",
		"[clock]\npriority1 = 1":             "config check",
		"# nothing\n":                        "has no options",
		"[eth0\n":                            "f:1: this is not a ptp4l section",
		"[a/b]\n":                            "cannot be an interface",
		"[chronyd]\npath /usr/sbin/chronyd":  "is it the right file",
		car + "slaveOnly 1\n[eth0]\n[eth1]":  "f:8: slaveOnly 1: eth0 and eth1 are both fixed receivers",
		car + "[eth0]\n[eth1]":               "needs a fixed role",
		strings.Repeat("verbose 1\n", 3_000): "more than 2000",
	} {
		if _, err := Import("f", []byte(text), nil); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.80q: got %v, want %s", text, err, want)
		}
	}
}

func TestManualNamesRealOptions(t *testing.T) {
	manual, err := os.ReadFile("../../docs/from-ptp4l.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(manual), "\n## Options\n")
	cells := regexp.MustCompile(`(?m)^\| ([^|]+)\|`).FindAllString(table, -1)
	names := regexp.MustCompile("`(\\w+)[^`*]*`").FindAllStringSubmatch(strings.Join(cells, ""), -1)
	if len(names) == 0 {
		t.Fatal("the manual has no table of options")
	}
	for _, m := range names {
		if o := (option{name: m[1]}); rules[o.currentName()] == nil {
			t.Errorf("%s is not an option", o.name)
		}
	}
}

// FuzzImport checks that the result always loads, and accounts for every option.
func FuzzImport(f *testing.F) {
	for _, c := range conversions {
		f.Add([]byte(c.ptp4l))
	}
	for name := range rules {
		f.Add([]byte(name + " 1\n[eth1]\n" + name + " 0\n"))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		result, err := Import("f", data, []string{"eth0"})
		if err != nil {
			return
		}
		if _, err := config.Parse("result", []byte(result.TOML)); err != nil {
			t.Fatalf("%v\n%s", err, result.TOML)
		}
		options, _, _ := parse("f", data)
		for _, o := range options {
			if !strings.Contains(result.TOML, tomlfile.Printable(o.String())) {
				t.Errorf("%v was dropped from\n%s", o, result.TOML)
			}
		}
	})
}
