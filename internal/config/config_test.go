package config

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"gptpd/internal/node/ieee1588"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/slot"
	"gptpd/status"
)

const (
	eth0       = "[[port]]\ninterface='eth0'\n"
	eth1       = "[[port]]\ninterface='eth1'\n"
	automotive = "profile='automotive'\n"
	milan      = "profile='milan'\n"
	// threeDomains ends in an open [redundancy] table, on line 9.
	threeDomains = eth0 + "[[domain]]\nnumber=0\n[[domain]]\nnumber=1\n[[domain]]\nnumber=2\n[redundancy]\n"
)

func parse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

const everyKey = `
clock = {name="Front ü", priority1=1, priority2=2, class=6, accuracy=0x21, variance=4, identity="02:00:00:ff:fe:00:00:09", timescale="TAI", utc_offset=38,
  utc_offset_valid=true, time_source="GPS", time_traceable=true, frequency_traceable=true, steer=false, step_policy="Hold",
  step_threshold="20µs", max_slew="5ppm", holdover="1m", unknown_hop_error="30ns"}
guard = {cycle="500us", window="100us"}
domain = [{number=3, priority1=7, roles={eth1="off"}}, {number=4, priority2=8}, {number=5}]
redundancy = {mode="sync-master", domains=[3, 4], reference=5, threshold="2us", max_drift="1ppm/s", recovery="3s"}
system_clock = {mode="chrony", chrony_socket="/c", allow_arbitrary=true, utc_offset=37}
metrics.listen = "[::1]:1"
control.socket = "OFF"
management.network = "Read"
management.sockets = ["/m"]
state.directory = "/s/"
history.size = "1.5 MiB"
log.level = "Warning"
process = {realtime_priority=40, lock_memory=true}
[port_defaults]
vlan = 5
egress_latency = "7ns"
[[port]]
interface = "eth0"
role = "Slave"
shared = true
sync_interval = "1ms"
announce_interval = "31.25ms"
pdelay_interval = "2s"
sync_timeout = 2
announce_timeout = 4
allowed_lost_responses = 5
tx_timeout = "20ms"
minor_version = 0
max_link_delay = "off"
asymmetry = "-0.5ns"
asymmetry_bound = "8ns"
exchange_budget = "off"
ingress_latency = "6ns"
at_speed = [{speed="100Mbps", ingress_latency="9ns"}]
slot = 2
slot_path = ["100Mbps", "1Gbps"]
slot_frame = 1000
launch_lead = "200us"
destination = "01-1B-19-00-00-00"
socket_priority = 3
timestamping = "software"
[[port]]
interface = "eth1"
vlan = "off"
`

func TestEveryKeyReachesItsField(t *testing.T) {
	second := settings.DefaultPort(settings.Standard, "eth1")
	second.Latency.Egress = 7
	want := &Config{
		Node: settings.Config{
			Identity: ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 9}), Profile: settings.Standard,
			Clock: settings.ClockConfig{
				Quality:    ptp.Quality{Class: 6, Accuracy: 0x21, Variance: 4},
				Timescale:  status.Timescale{TAI: true, UTCOffset: 38, UTCOffsetValid: true, TimeTraceable: true, FrequencyTraceable: true, Source: 0x20},
				StepPolicy: step.Hold, StepThreshold: 20 * time.Microsecond, MaxSlew: 5 * ptp.PPM, Holdover: time.Minute, UnknownHopError: 30, Watch: true,
			},
			Domains: []settings.DomainConfig{
				{Number: 3, Priority1: 7, Priority2: 2, Roles: map[string]settings.Role{"eth1": settings.Off}},
				{Number: 4, Priority1: 1, Priority2: 8},
				{Number: 5, Priority1: 1, Priority2: 2},
			},
			Redundancy: settings.RedundancyConfig{
				Mode: settings.SyncMaster, Domains: []ptp.Domain{3, 4}, Reference: 5, HasReference: true, Threshold: 2 * time.Microsecond, MaxDrift: ptp.PPM, Recovery: 3 * time.Second,
			},
			Guard: slot.Window{Cycle: 500 * time.Microsecond, Length: 100 * time.Microsecond},
			Ports: []settings.PortConfig{{
				Interface: "eth0", Protocol: settings.GPTP, IEEE1588: ieee1588.DefaultConfig(), Role: settings.Receiver, Shared: true, SyncInterval: -10, AnnounceInterval: -5, PdelayInterval: 1,
				OperatingSyncInterval: second.OperatingSyncInterval, OperatingPdelayInterval: second.OperatingPdelayInterval,
				SyncTimeout: 2, AnnounceTimeout: 4, AllowedLostResponses: 5, TxTimeout: 20 * time.Millisecond,
				Asymmetry: -0.5, AsymmetryBound: 8, Calibrated: true, ExchangeBudget: settings.BudgetOff, Latency: settings.Latency{Ingress: 6, Egress: 7},
				LatencyAt: map[slot.BitRate]settings.Latency{100 * slot.Mbps: {Ingress: 9, Egress: 7}},
				Slotted:   true, Slot: 2, SlotLength: 88 * time.Microsecond, LaunchLead: 200 * time.Microsecond,
			}, second},
		},
		NICs:          []NIC{{Destination: ptp.MAC{1, 0x1B, 0x19}, Tagged: true, VLAN: 5, Priority: 3, Timestamping: SoftwareTimestamps, OneStep: OneStepAuto}, DefaultNIC()},
		SystemClock:   SystemClock{Mode: SystemClockChrony, ChronySocket: "/c", AllowArbitrary: true, FixedOffset: true, UTCOffset: 37},
		Publish:       Publish{File: autoFile},
		MetricsListen: "[::1]:1", Management: Management{Sockets: []string{"/m"}, Network: "read"}, Name: "Front ü", StateDirectory: "/s", HistorySize: 3 << 19,
		LogLevel: slog.LevelWarn, SummaryInterval: time.Minute, Process: Process{RealtimePriority: 40, LockMemory: true},
	}
	if diff := cmp.Diff(want, parse(t, everyKey)); diff != "" {
		t.Error(diff)
	}
}

var refusals = []struct {
	text string
	line int
	want string
}{
	{"", 0, "there is no port"},
	{eth0 + "sync_interval='100ms'", 3, `the nearest is "125ms"`},
	{eth0 + "sync_interval=-3", 3, `-3 would be "125ms"`},
	{eth0 + "priority1=1\n" + eth1, 3, "it belongs under [clock]"},
	{eth0 + "[clock]\nPriority_1=1", 4, `did you mean "priority1"`},
	{eth0 + "[clock]\npriority1=256", 4, "use 0 to 255"},
	{eth0 + "[clock]\nidentity='000000.0000.000000'", 4, "reserved"},
	{"[[port]]\ninterface='eth0 eth1'", 2, "give one name"},
	{eth0 + eth0, 4, "has a [[port]] already"},
	{strings.Repeat(eth0, settings.MaxPorts+1), 2*settings.MaxPorts + 1, "the limit is 256"},
	{eth0 + "role='slave'\n" + eth1 + "role='receiver'", 6, "both fixed receivers in domain 0"},
	{"port_defaults.role='receiver'\n" + eth0 + eth1, 1, "both fixed receivers"},
	{"clock.priority1=255\n" + eth0 + "role='master'", 1, "only transmitters"},
	{eth0 + "[[domain]]\nnumber=1\npriority1=255\nroles.eth0='master'", 5, "only transmitters"},
	{eth0 + "[[domain]]\nnumber=1\n[domain.roles]\neth7='off'", 6, `no [[port]] has the interface "eth7"`},
	{eth0 + "[[domain]]\nnumber=1\nroles={eth0.2='off'}", 5, "needs quotes"},
	{eth0 + "[[domain]]\nnumber=1\nroles.eth0='off'", 5, `every port is "off"`},
	{eth0 + "[[domain]]\nnumber=1\n[[domain]]\nnumber=1", 6, "has a [[domain]] already"},
	{eth0 + "slot=1\nslot_length='1us'\nslot_path=['1Gbps']", 5, "remove one"},
	{eth0 + "slot=1\nslot_frame=100", 4, "without slot_path"},
	{eth0 + "slot_length='1us'", 3, "without a slot"},
	{eth0 + "slot=200\nslot_length='1ms'", 3, "the next Sync"},
	{eth0 + "sync_interval='8ms'\nlaunch_lead='10ms'", 4, "shorter than sync_interval"},
	{eth0 + "[[port.at_speed]]\nspeed='1G'\n[[port.at_speed]]\nspeed='1000Mbps'", 6, "listed twice"},
	{eth0 + "destination='01:80'", 3, "not an Ethernet address"},
	{eth0 + "[guard]\ncycle='1ms'", 4, "needs its window"},
	{eth0 + "[guard]\ncycle='1ms'\nwindow='1ms'", 5, "shorter than cycle"},
	{eth0 + "[guard]\ncycle='1s'\nwindow='1ms'", 4, "less often than eth0 sends Sync"},
	{eth0 + "[clock]\ntimescale='arbitrary'\nutc_offset_valid=true", 5, "no UTC offset"},
	{eth0 + "[guard]\nalternate=true", 4, "does nothing without a guard"},
	{eth0 + "slot=1\n[guard]\ncycle='1ms'\nwindow='0.2ms'\nalternate=true", 7, "in the same cycle"},
	{eth0 + "[guard]\ncycle='100ms'\nwindow='1ms'\nalternate=true", 6, "every second cycle"},
	{eth0 + "[system_clock]\nutc_offset=0", 4, "does nothing without a mode"},
	{eth0 + "[system_clock]\nmode='follow'\nutc_offset=-37", 5, "network time minus the system clock"},
	{eth0 + "role='receiver'\n[system_clock]\nmode='source'", 5, `did you mean "follow"`},
	{eth0 + "[metrics]\nlisten='9802'", 4, `or write "off"`},
	{eth0 + "[control]\nsocket='status.sock'", 4, "absolute"},
	{eth0 + "[management]\nsockets=['/a']\nread_only_sockets=['/a']", 3, "two sockets"},
	{eth0 + "operating_sync_interval='1s'", 3, `only profile = "automotive"`},
	{automotive + eth0 + "role='master'\n" + eth1, 5, "eth1 needs a fixed role"},
	{automotive + eth0 + "role='auto'", 4, "needs a fixed role"},
	{automotive + "port_defaults.announce_interval='1s'\nport_defaults.role='master'\n" + eth0 + eth1, 2, "sends no Announce"},
	{automotive + eth0 + "sync_interval='1s'", 4, `from "31.25ms" to "125ms"`},
	{eth0 + "max_link_delay='0ns'", 3, `write "off"`},
	{automotive + eth0 + "max_link_delay='800ns'", 4, "whatever its delay"},
	{milan + eth0 + "role='receiver'", 4, "elects its roles"},
	{milan + eth0 + "sync_interval='250ms'", 4, `fixes this interval at "125ms"`},
	{milan + eth0 + "minor_version=1", 4, "2011"},
	{milan + eth0 + "vlan=2", 4, "untagged"},
	{milan + eth0 + "[[domain]]\nnumber=1", 5, "only domain 0"},
	{threeDomains + "domains=[0,1]", 10, "without a mode"},
	{threeDomains + "mode='hot-standby'", 9, "two or more"},
	{threeDomains + "mode='vote'\ndomains=[0,7]", 11, "domain 7 is not set up"},
	{threeDomains + "mode='vote'\ndomains=[0,0]", 11, "listed twice"},
	{threeDomains + "mode='vote'\ndomains=[0,1]\nfaults=1", 12, "takes 3 domains"},
	{threeDomains + "mode='vote'\ndomains=[0,1]\nreference=1", 12, "cannot vote"},
	{threeDomains + "mode='sync-master'\ndomains=[0]", 10, "reference = 10"},
	{threeDomains + "mode='hot-standby'\ndomains=[0,1]\nreference=2", 12, "no reference"},
}

func TestOneSlipMakesOneErrorAtItsLine(t *testing.T) {
	for _, r := range refusals {
		_, err := Parse("f", []byte(r.text))
		got, start := fmt.Sprint(err), strings.Replace(fmt.Sprintf("f:%d: ", r.line), ":0:", ":", 1)
		if !strings.HasPrefix(got, start) || !strings.Contains(got, r.want) || strings.Contains(got, "\n") {
			t.Errorf("%.200q:\ngot  %s\nwant %s...%s", r.text, got, start, r.want)
		}
	}
}

func TestOneLineMakesAProfile(t *testing.T) {
	for profile, role := range map[settings.Profile]settings.Role{settings.Automotive: settings.Receiver, settings.Milan: settings.Auto} {
		want := settings.DefaultPort(profile, "eth0")
		want.Role = role
		if diff := cmp.Diff(want, parse(t, fmt.Sprintf("profile=%q\n%s", profile, eth0)).Node.Ports[0]); diff != "" {
			t.Error(diff)
		}
	}
}

func TestIntervalsReadBackAsWritten(t *testing.T) {
	for log := ptp.MinInterval; log <= ptp.MaxInterval; log++ {
		if got := parse(t, fmt.Sprintf("%ssync_interval=%q", eth0, FormatInterval(log))).Node.Ports[0].SyncInterval; got != log {
			t.Errorf("%s: got %d, want %d", FormatInterval(log), got, log)
		}
	}
}

func TestDefaultFaults(t *testing.T) {
	for n, want := range []int{0, 0, 0, 1, 1, 1, 1, 2} {
		if got := defaultFaults(&settings.RedundancyConfig{Mode: settings.Vote, Domains: make([]ptp.Domain, n)}); got != want {
			t.Errorf("%d domains: got %d, want %d", n, got, want)
		}
	}
}

func TestForInterfaces(t *testing.T) {
	got, err := ForInterfaces([]string{"eth0", "eth1"})
	if diff := cmp.Diff(parse(t, eth0+eth1), got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for _, names := range [][]string{nil, {""}, {"a/b"}, {"eth0", "eth0"}} {
		if _, err := ForInterfaces(names); err == nil {
			t.Errorf("%q was accepted", names)
		}
	}
}

func TestRestartKeys(t *testing.T) {
	for text, want := range map[string][]string{
		eth0 + "role='master'\nasymmetry='1ns'\n[clock]\npriority1=1\n[log]\nlevel='debug'": nil,
		eth0 + eth1: {"port.interface"},
		eth0 + "shared=true\nvlan=0\n[metrics]\nlisten='off'": {"port.shared", "port.vlan", "metrics.listen"},
		threeDomains + "mode='vote'\ndomains=[0,1,2]":         {"domain.number", "redundancy.mode", "redundancy.domains"},
	} {
		if got := RestartKeys(parse(t, eth0), parse(t, text)); !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(everyKey))
	for _, r := range refusals {
		f.Add([]byte(r.text[:min(len(r.text), 300)]))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("f", data)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f:") {
				t.Errorf("the error does not name the file: %v", err)
			}
			return
		}
		if len(c.NICs) == 0 || len(c.NICs) != len(c.Node.Ports) || len(RestartKeys(c, c)) > 0 {
			t.Errorf("accepted as %+v", c)
		}
	})
}
