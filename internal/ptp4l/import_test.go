package ptp4l

import (
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"gptpd/internal/config"
	"gptpd/internal/config/ptp4lopt"
	"gptpd/internal/config/tomlfile"
)

const (
	// bare is the least that selects gPTP.
	bare = "[global]\nnetwork_transport L2\ndelay_mechanism P2P\ntransportSpecific 0x1\n"
	// usual has the values of 802.1AS.
	usual = bare + "priority1 248\npriority2 248\noffsetScaledLogVariance 0x436A\nlogSyncInterval -3\nlogAnnounceInterval 0\n" +
		"neighborPropDelayThresh 800\nsyncReceiptTimeout 3\nfollow_up_info 1\npath_trace_enabled 1\nptp_dst_mac 01:80:C2:00:00:0E\n"
	car      = usual + "BMCA noop\ninhibit_announce 1\nasCapable true\n"
	receiver = car + "clientOnly 1\n"
	cmlds    = "[global]\ntransportSpecific 2\nclientOnly 1\nfree_running 1\nnetwork_transport L2\ndelay_mechanism P2P\nfollow_up_info 1\n" +
		"neighborPropDelayThresh 900\nallowedLostResponses 9\nuds_address /run/cmlds\n"
)

type files map[string]string

// ClockDevice takes what the machine says of a name from the entry "clock NAME".
func (f files) ClockDevice(name string) string { return f["clock "+name] }

func (f files) ReadFile(name string) ([]byte, error) {
	text, ok := f[name]
	if !ok {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	return []byte(text), nil
}

func (f files) convert(arguments string) (*Result, error) {
	words, err := splitWords(arguments)
	if err != nil {
		return nil, err
	}
	return Import(words, f)
}

// shown lists the settings of a result as "table key = value". A port or a domain is named by its first key.
func shown(t *testing.T, result *Result) map[string]bool {
	t.Helper()
	settings, err := config.Parse("result", []byte(result.TOML))
	if err != nil {
		t.Fatal(err)
	}
	lines := map[string]bool{}
	for table := range strings.SplitSeq(settings.Show(), "\n\n") {
		keys := strings.Split(strings.ReplaceAll(strings.TrimSpace(table), `"`, ""), "\n")
		name := strings.Trim(keys[0], "[]")
		if name == "port" || name == "domain" {
			_, name, _ = strings.Cut(keys[1], " = ")
		}
		lines[name] = true
		for _, key := range keys[1:] {
			lines[name+" "+key] = true
		}
	}
	return lines
}

type conversion struct {
	name, arguments string
	files           files
	// settings and warnings are lists, with "; " between their items. Each warning has one item.
	// A setting or a table that starts with "!" must be absent.
	settings, warnings string
}

func single(name, text, settings, warnings string) conversion {
	return conversion{name, "f -i eth0", files{"f": text}, settings, warnings}
}

func flags(name, arguments, settings, warnings string) conversion {
	return conversion{name, "f -i eth0 " + arguments, files{"f": usual}, settings, warnings}
}

var conversions = []conversion{
	single("usual", usual, "0 priority1 = 248; eth0 sync_interval = 125ms; eth0 max_link_delay = 800ns; system_clock mode = off", ""),
	single("ptp4l's servo", usual, "clock first_step_threshold = 20us; clock step_policy = slew; clock max_slew = 100000ppm", ""),
	single("ptp4l's link", usual, "eth0 min_link_delay = -20ms; eth0 allowed_lost_responses = 3; eth0 socket_priority = 0", ""),
	single("ptp4l's defaults", bare, "0 priority1 = 128; clock variance = 0xFFFF; eth0 sync_interval = 1s; eth0 announce_interval = 2s; eth0 max_link_delay = off; "+
		"eth0 destination = 01:1b:19:00:00:00; eth0 pdelay_destination = 01:80:c2:00:00:0e", "follow_up_info 0, the default; path_trace_enabled; syncReceiptTimeout"),
	single("Windows", "\ufeff"+strings.ReplaceAll(usual+"priority1\t7 # ours\n", "\n", "\r\n"), "0 priority1 = 7", ""),
	single("never leads", usual+"gmCapable 0\nslaveOnly 1\n", "0 priority1 = 255", ""),
	single("255 still leads", usual+"priority1 255\n", "0 priority1 = 255", "255 means never"),
	single("clock", usual+"clockClass 135\nclockAccuracy 0x21\nutc_offset 38\nfree_running 1\ndomainNumber 3\nlogging_level 7\nsummary_interval 4\n",
		"clock class = 135; clock accuracy = 0x21; clock utc_offset = 38; clock steer = false; 3; log level = debug; log summary_interval = 16s", ""),
	single("a class that never follows", usual+"clockClass 6\n", "clock class = 6", "never follows"),
	single("high threshold", usual+"step_threshold 1\n", "clock step_threshold = 1s; clock step_policy = step; clock first_step_threshold = 20us", ""),
	single("no first step", usual+"first_step_threshold 0.0\n", "clock first_step_threshold = off", "never step"),
	single("only the later threshold", usual+"first_step_threshold 0\nstep_threshold 0.5\nmax_frequency 500000\n", "clock step_threshold = 500ms; clock max_slew = 500ppm", ""),
	single("ports", usual+"ingressLatency 3600\n[eth1]\nmasterOnly 1\ndelayAsymmetry -12\ningressLatency 5\n",
		"eth1 role = transmitter; eth1 asymmetry = -12ns; eth1 ingress_latency = 5ns; eth0 ingress_latency = 3600ns; eth0 role = auto", "applies it once"),
	single("peer delay elsewhere", usual+"p2p_dst_mac 01:1B:19:00:00:00\n", "eth0 destination = 01:80:c2:00:00:0e; eth0 pdelay_destination = 01:1b:19:00:00:00", ""),
	single("one step", usual+"twoStepFlag 0\n", "eth0 one_step = sync", ""),
	single("one step for peer delay", usual+"time_stamping p2p1step\n", "eth0 one_step = p2p", ""),
	single("a quiet receiver", receiver+"ignore_source_id 1\n", "eth0 role = receiver; eth0 operating_sync_interval = off", ""),
	single("a request that never comes", receiver+"msg_interval_request 1\n", "eth0 operating_sync_interval = off", "servo_offset_threshold"),
	single("automotive bridge", receiver+"msg_interval_request 1\nservo_offset_threshold 30\noperLogPdelayReqInterval 2\n[eth1]\nmasterOnly 1\n",
		"eth0 role = receiver; eth0 operating_sync_interval = 1s; eth0 operating_pdelay_interval = 4s; eth1 role = transmitter; eth1 operating_pdelay_interval = 1s", ""),
	single("outside the profile", receiver+"logSyncInterval -7\n", "eth0 role = receiver", `f:19: logSyncInterval -7: unsupported: profile "automotive" takes`),
	single("refclock", usual+"clock_servo refclock_sock\n", "system_clock mode = chrony; system_clock chrony_socket = /var/run/refclock.ptp.sock; clock steer = false", ""),
	single("shared memory", usual+"clock_servo ntpshm\n", "system_clock mode = chrony", "refclock SOCK"),
	single("socket", usual+"uds_address /a\n", "management sockets = [/a]; management read_only_sockets = []", ""),
	single("out of range", usual+"logMinPdelayReqInterval 99\n", "eth0 pdelay_interval = 1s", "f:15: logMinPdelayReqInterval 99: unsupported"),
	single("misspelt", usual+"egresslatency 1\n", "eth0", "did you mean egressLatency?"),
	single("misplaced", usual+"[eth0]\npriority1 3\n", "0 priority1 = 248", "belongs under [global]"),
	single("not gPTP", usual+"network_transport UDPv4\n", "eth0", "does not select gPTP; straight over Ethernet"),
	single("unicast", usual+"[unicast_master_table]\nL2 00:11:22:33:44:55\n", "eth0", "no unicast"),
	single("software transmitter", car+"serverOnly 1\ntime_stamping software\n", "clock timescale = arbitrary; system_clock mode = source", ""),

	flags("software receiver", "-Ss", "eth0 timestamping = software; clock timescale = arbitrary; system_clock mode = follow; 0 priority1 = 255", ""),
	flags("software, elected", "-S", "system_clock mode = follow", `to "source"`),
	flags("flags win over the file", "--priority1 9 --logSync=-4 -ml7", "0 priority1 = 9; eth0 sync_interval = 62.5ms; log level = debug; log summary_interval = 1s", ""),
	flags("more interfaces", "eth1 --interface=eth2,eth3", "eth1; eth2; eth3", ""),
	flags("another clock", "-p /dev/ptp3", "eth0", "-p /dev/ptp3: unsupported"),
	flags("phc2sys follows", "--phc2sys '-a -r -m --transportSpecific=1'", "system_clock mode = follow; system_clock utc_offset = auto", ""),
	flags("phc2sys between NICs", "-i eth1 --phc2sys -a", "system_clock mode = off", ""),
	flags("phc2sys both ways", "--phc2sys '-a -rr'", "system_clock mode = follow", `to "source"`),
	flags("phc2sys takes UTC", "--phc2sys 'sudo /usr/sbin/phc2sys -s eth0 -O 0'", "system_clock mode = follow; system_clock utc_offset = 0", ""),
	flags("phc2sys takes TAI", "--phc2sys '-s eth0 -c CLOCK_REALTIME -O -37'", "system_clock utc_offset = 37", ""),
	flags("phc2sys serves", "--phc2sys '-c eth0 -s CLOCK_REALTIME -O 37'", "system_clock mode = source; system_clock utc_offset = 37", ""),
	flags("phc2sys steps otherwise", "--phc2sys '-s eth0 -w -S 1'", "clock step_policy = slew", "steps all its clocks alike"),
	flags("phc2sys of a stranger", "--phc2sys '-s eth7 -w'", "system_clock mode = off", "keep phc2sys running"),
	flags("phc2sys feeds chronyd", "--phc2sys '-a -r -E refclock_sock --refclock_sock_address /run/c'", "system_clock mode = chrony; system_clock chrony_socket = /run/c; clock steer = true", ""),
	{"no file", "-2 -P -i eth0 --transportSpecific 1 --follow_up_info 1 --path_trace_enabled 1 --syncReceiptTimeout 4", nil, "eth0 sync_timeout = 4", ""},
	single("the CMLDS server alone", cmlds, "eth0 max_link_delay = 900ns", "name their files with it; transportSpecific 2; path_trace_enabled; syncReceiptTimeout"),
	single("CMLDS without its server", usual+"delay_mechanism COMMON_P2P\n", "eth0", "name its file too"),
	{
		"CMLDS", "server.cfg one.cfg -i eth0 zero.cfg",
		files{
			"server.cfg": cmlds,
			"one.cfg":    usual + "delay_mechanism COMMON_P2P\ndomainNumber 1\nfree_running 1\nclientOnly 1\nuds_address /run/1\n",
			"zero.cfg":   usual + "delay_mechanism COMMON_P2P\nuds_address /run/0\n",
		},
		"0 priority1 = 248; 1 priority1 = 255; clock steer = true; eth0 max_link_delay = 900ns; eth0 allowed_lost_responses = 9; management sockets = [/run/0, /run/1]", "",
	},
	{
		"domains that differ", "--ptp4l '-f f -i eth0' --ptp4l 'ptp4l -f f -i eth0 -i eth1 --domainNumber 1 --logSyncInterval -5 --serverOnly 1'", files{"f": usual},
		"0 roles.eth1 = off; 1 roles.eth0 = transmitter; eth0 sync_interval = 125ms; eth1 sync_interval = 31.25ms", "follow domain 0; one gptpd has one sync_interval",
	},
}

func (c conversion) check(t *testing.T) {
	result, err := c.files.convert(c.arguments)
	if err != nil {
		t.Fatal(err)
	}
	got := shown(t, result)
	for want := range strings.SplitSeq(c.settings, "; ") {
		if name, absent := strings.CutPrefix(want, "!"); got[name] == absent {
			t.Errorf("no %q in\n%s", want, result.TOML)
		}
	}
	wanted := strings.FieldsFunc(c.warnings, func(r rune) bool { return r == ';' })
	if len(wanted) != len(result.Warnings) {
		t.Fatalf("warnings %q, want %q", result.Warnings, wanted)
	}
	for i, want := range wanted {
		if !strings.Contains(result.Warnings[i], strings.TrimSpace(want)) {
			t.Errorf("warning %q, want %q", result.Warnings[i], want)
		}
	}
}

func TestConversions(t *testing.T) {
	for _, c := range conversions {
		t.Run(c.name, c.check)
	}
}

func TestThePortsOfTheCommandLineComeFirst(t *testing.T) {
	result, err := files{"f": usual + "[eth1]\n"}.convert("-i eth0 -f f")
	if err != nil || strings.Index(result.TOML, `"eth0"`) > strings.Index(result.TOML, `"eth1"`) {
		t.Errorf("got %v, %v", result, err)
	}
}

// A file that spells out every default must mean what one without them does.
func TestSpelledOutDefaultsChangeNothing(t *testing.T) {
	all := "[global]\n"
	for _, name := range ptp4lopt.Names() {
		if known, _ := ptp4lopt.Lookup(name); known.Default != "" && name != "summary_interval" && name != "time_stamping" {
			all += name + " " + known.Default + "\n"
		}
	}
	full, fullErr := files{"f": all + usual}.convert("f -i eth0")
	short, shortErr := files{"f": usual}.convert("f -i eth0")
	if fullErr != nil || shortErr != nil || len(full.Warnings) > 0 {
		t.Fatal(fullErr, shortErr, full)
	}
	if diff := cmp.Diff(shown(t, short), shown(t, full)); diff != "" {
		t.Error(diff)
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ arguments, text, want string }{
		{"f", usual, "-i eth0"},
		{"f", "[eth0]\ndelayAsymmetry high", "f:2: [eth0] delayAsymmetry high: the value is not a whole number"},
		{"f", "[global]\npriority1 300\n[eth0]", "f:2: priority1 300: priority1: 300 is out of range"},
		{"f", "[eth0]\npriority1", "f:2: \"priority1\" has no value"},
		{"f", "[clock]\npriority1 = 1", "config check"},
		{"f", "# nothing\n", "has no options"},
		{"f", "[eth0\n", "f:1: this is not a ptp4l section"},
		{"f", "[a/b]\n", "cannot be an interface"},
		{"f", "[server]\npath /usr/sbin/chronyd", "is it the right file"},
		{"f", receiver + "[eth0]\n[eth1]", "f:18: clientOnly 1: eth0 and eth1 are both fixed receivers"},
		{"f", car + "[eth0]\n[eth1]", "needs a fixed role"},
		{"f", strings.Repeat("verbose 1\n", 3_000), "more than 2000"},
		{"f -i eth0", "[security_association]\nspp 1\n1 SHA256 secret\n", "f:1: this is a file of keys"},
		{"f -i eth0 other.cfg", usual, "other.cfg: file does not exist"},
		{"--ptp4l '-f f -i eth0' --ptp4l '-f f -i eth1'", usual, "both run domain 0"},
		{"-i eth0", "", "name a ptp4l file"},
		{"f -i", usual, "-i needs a value"},
		{"f -i eth0 -O 0", usual, `--phc2sys "-s eth0 -O 0"`},
		{"f -i eth0 --priority 1", usual, "ptp4l has no flag --priority"},
		{"f -i eth0 --phc2sys '-O 0'", usual, "neither -a nor -s"},
		{"f -i eth0 --phc2sys '-a $OPTIONS'", usual, "variables filled in"},
		{"f -i eth0 --phc2sys '-s eth0 -O soon'", usual, "-O soon: the value is not a whole number"},
	} {
		if _, err := (files{"f": c.text}).convert(c.arguments); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s with %.80q: got %v, want %s", c.arguments, c.text, err, c.want)
		}
	}
}

func TestManualNamesRealOptions(t *testing.T) {
	manual, err := os.ReadFile("../../docs/from-ptp4l.md")
	if err != nil {
		t.Fatal(err)
	}
	_, table, _ := strings.Cut(string(manual), "\n## Options\n")
	table, _, _ = strings.Cut(table, "\n## ")
	cells := regexp.MustCompile(`(?m)^\| ([^|]+)\|`).FindAllString(table, -1)
	names := regexp.MustCompile("`([\\w.]+)[^`*]*`").FindAllStringSubmatch(strings.Join(cells, ""), -1)
	if len(names) == 0 {
		t.Fatal("the manual has no table of options")
	}
	for _, m := range names {
		if _, ok := ptp4lopt.Lookup(m[1]); !ok {
			t.Errorf("%s is not an option", m[1])
		}
	}
}

// FuzzImport checks that the result always loads, and that every option of the file is in it, with a reason if it is not carried over.
func FuzzImport(f *testing.F) {
	for _, c := range conversions {
		f.Add(c.files["f"], c.arguments)
	}
	for _, name := range ptp4lopt.Names() {
		f.Add(bare+name+" 1\n[eth1]\n"+name+" 0\n", "f -i eth0")
	}
	f.Fuzz(func(t *testing.T, text, arguments string) {
		result, err := files{"f": text}.convert(arguments)
		if err != nil {
			return
		}
		if _, err := config.Parse("result", []byte(result.TOML)); err != nil {
			t.Fatalf("%v\n%s", err, result.TOML)
		}
		for _, warning := range result.Warnings {
			if strings.HasSuffix(warning, "unsupported: ") {
				t.Errorf("no reason in %q", warning)
			}
		}
		if arguments != "f -i eth0" {
			return
		}
		p, _ := parse("f", []byte(text))
		for _, o := range p.options {
			if !strings.Contains(result.TOML, tomlfile.Printable(o.String())) {
				t.Errorf("%v was dropped from\n%s", o, result.TOML)
			}
		}
	})
}
