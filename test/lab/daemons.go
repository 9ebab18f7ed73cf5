package lab

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Daemon names what runs on a node: one of the constants, or of [Tunings].
type Daemon string

// The daemons that need no tuning named.
const (
	Gptpd Daemon = "gptpd"
	// Ptp4l has its gPTP settings and a step threshold.
	Ptp4l Daemon = "ptp4l"
	// MixedEven and MixedOdd run gptpd on those nodes and ptp4l on the rest.
	MixedEven Daemon = "mixed-even"
	MixedOdd  Daemon = "mixed-odd"
)

type options map[string]string

var servos = map[string]options{
	"":        {},
	"-linreg": {"clock_servo": "linreg"},
	"-slow":   {"pi_proportional_const": "0.35", "pi_integral_const": "0.008"},
	"-medium": {"pi_proportional_const": "0.8", "pi_integral_const": "0.03"},
	"-fast":   {"pi_proportional_const": "3.5", "pi_integral_const": "0.7"},
}

// Tunings lists ptp4l with each of five servos, its bridges being boundary
// clocks or ("-tc") peer-to-peer transparent clocks.
func Tunings() []Daemon {
	var all []Daemon
	for _, bridge := range []Daemon{"", "-tc"} {
		for _, servo := range slices.Sorted(maps.Keys(servos)) {
			all = append(all, Ptp4l+bridge+Daemon(servo))
		}
	}
	return all
}

// Daemons lists every valid [Daemon].
func Daemons() []Daemon { return append([]Daemon{Gptpd, MixedEven, MixedOdd}, Tunings()...) }

// configure returns a node's config file and the shell that runs its daemon.
func (s Scenario) configure(n wiredNode) (config, command string) {
	if daemon := s.daemon(n.index); daemon == Gptpd {
		config, command = s.gptpdConfig(n), "exec gptpd run --config $config"
	} else {
		config, command = s.ptp4lConfig(n, daemon)
	}
	custom := s.Nodes[n.index]
	if custom.Config != "" {
		config = custom.Config
	}
	if custom.Command != "" {
		command = custom.Command
	}
	return config + custom.Extra, command
}

// gptpdConfig gives no tuning: the defaults have to serve every scenario.
func (s Scenario) gptpdConfig(n wiredNode) string {
	var config strings.Builder
	if s.Automotive {
		config.WriteString("profile = \"automotive\"\n")
	}
	fmt.Fprintf(&config, "[clock]\npriority1 = %d\n", s.priority1(n.index))
	for _, port := range n.ports {
		fmt.Fprintf(&config, "[[port]]\ninterface = %q\n", port)
		if slices.Contains(s.Switch, n.index) {
			fmt.Fprintf(&config, "shared = true\nslot = %d\n", n.index)
		}
		if s.Automotive {
			role := "transmitter"
			if port == n.upstream {
				role = "receiver"
			}
			fmt.Fprintf(&config, "role = %q\n", role)
		}
	}
	return config.String()
}

func (s Scenario) ptp4lConfig(n wiredNode, tuning Daemon) (config, command string) {
	global := options{
		"priority1": fmt.Sprint(s.priority1(n.index)), "priority2": "248",
		"logAnnounceInterval": "0", "logSyncInterval": "-3", "syncReceiptTimeout": "3",
		"neighborPropDelayThresh": "800", "min_neighbor_prop_delay": "-20000000",
		"assume_two_step": "1", "path_trace_enabled": "1", "follow_up_info": "1", "transportSpecific": "1",
		"ptp_dst_mac": "01:80:C2:00:00:0E", "network_transport": "L2", "delay_mechanism": "P2P",
		"tx_timestamp_timeout": "10", "summary_interval": "3",
		"step_threshold": "0.00002", // without it a chain that boots in 1970 slews for ever
	}
	servo, transparent := strings.CutPrefix(strings.TrimPrefix(string(tuning), string(Ptp4l)), "-tc")
	maps.Copy(global, servos[servo])
	command = "exec ptp4l -f $config -m -q"
	bridge := len(n.ports) > 1
	if tuning != Ptp4l {
		global["fault_reset_interval"] = "ASAP"
	}
	if bridge && transparent {
		hasLoop := len(s.Links) >= s.nodeCount()
		maps.Copy(global, options{"clock_type": "P2P_TC", "tc_spanning_tree": flag(hasLoop), "priority1": "254"})
	}
	if bridge && s.ClockPerPort {
		global["boundary_clock_jbod"] = "1"
		command = "(sleep 1; exec phc2sys -a -R 8 -S 0.00002 -q --transportSpecific 1) & " + command
	}
	maps.Copy(global, s.Nodes[n.index].NIC.Ptp4l)
	if slices.Contains(s.Switch, n.index) {
		maps.Copy(global, options{
			"delay_mechanism": "E2E", "logMinDelayReqInterval": "-3", "follow_up_info": "0", "path_trace_enabled": "0",
		})
		if servo == "-linreg" {
			global["tsproc_mode"] = "raw_weight"
		}
	}
	if s.Automotive {
		maps.Copy(global, options{
			"BMCA": "noop", "inhibit_announce": "1", "asCapable": "true", "ignore_source_id": "1",
			"slaveOnly": flag(n.upstream != ""),
		})
	}
	var text strings.Builder
	text.WriteString("[global]\n")
	for _, key := range slices.Sorted(maps.Keys(global)) {
		fmt.Fprintln(&text, key, global[key])
	}
	for _, port := range n.ports {
		fmt.Fprintf(&text, "[%s]\n", port)
		if s.Automotive && port != n.upstream {
			text.WriteString("masterOnly 1\ninhibit_delay_req 1\n")
		}
	}
	return text.String(), command
}

func flag(on bool) string {
	if on {
		return "1"
	}
	return "0"
}
