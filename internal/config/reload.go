package config

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/pps"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// effect says what a reload does when a key has changed.
type effect uint8

const (
	// applied puts the new value in force.
	applied effect = iota
	// kept leaves the old value until a restart, and applies the other keys.
	kept
	// refused applies nothing, as the meaning of other keys depends on this one.
	refused
)

// reloadRule is one row of reloadRules.
type reloadRule struct {
	effect effect
	// key is a key, or a table with all of its keys.
	key string
	// restore gives next the running value, and reports whether that differed. It is nil if the key is applied.
	restore restorer
}

type restorer func(running, next *Config) (differed bool)

// reloadRules says how each key reloads. Nothing else decides that, and the manual is tested against it.
var reloadRules = slices.Concat([]reloadRule{
	{refused, "profile", field(func(c *Config) *settings.Profile { return &c.Node.Profile })},
	{applied, "test_mode", nil},
	{kept, "clock.identity", field(func(c *Config) *ptp.ClockIdentity { return &c.Node.Identity })},
	{refused, "port.interface", compared(interfaces)},
	{refused, "port.protocol", portField(func(p *settings.PortConfig, _ *NIC) *settings.Protocol { return &p.Protocol })},
	{refused, "port.shared", portField(func(p *settings.PortConfig, _ *NIC) *bool { return &p.Shared })},
	{kept, "port.delay_mechanism", portField(func(p *settings.PortConfig, _ *NIC) *bool { return &p.PeerDelay })},
	{kept, "port.launch_lead", restoreLaunch},
	{kept, "port.destination", portField(func(_ *settings.PortConfig, n *NIC) *ptp.MAC { return &n.Destination })},
	{kept, "port.pdelay_destination", portField(func(_ *settings.PortConfig, n *NIC) *ptp.MAC { return &n.PdelayDestination })},
	{kept, "port.vlan", portField(func(_ *settings.PortConfig, n *NIC) *bool { return &n.Tagged })},
	{kept, "port.vlan", portField(func(_ *settings.PortConfig, n *NIC) *uint16 { return &n.VLAN })},
	{kept, "port.socket_priority", portField(func(_ *settings.PortConfig, n *NIC) *int { return &n.Priority })},
	{kept, "port.timestamping", portField(func(_ *settings.PortConfig, n *NIC) *Timestamping { return &n.Timestamping })},
	{kept, "port.one_step", portField(func(_ *settings.PortConfig, n *NIC) *OneStep { return &n.OneStep })},
	{refused, "domain.number", compared(domainNumbers)},
	{kept, "domain.source", domainField(func(d *settings.DomainConfig) *bool { return &d.ServesSystem })},
	{kept, "domain.timescale", domainField(func(d *settings.DomainConfig) *bool { return &d.HasTimescale })},
	{kept, "domain.timescale", domainField(func(d *settings.DomainConfig) *bool { return &d.TAI })},
	{refused, "redundancy.mode", field(func(c *Config) *settings.RedundancyMode { return &c.Node.Redundancy.Mode })},
	{refused, "redundancy.domains", field(func(c *Config) *[]ptp.Domain { return &c.Node.Redundancy.Domains })},
	{refused, "redundancy.reference", field(func(c *Config) *bool { return &c.Node.Redundancy.HasReference })},
	{refused, "redundancy.reference", field(func(c *Config) *ptp.Domain { return &c.Node.Redundancy.Reference })},
	{kept, "system_clock.mode", restoreSystemClockMode},
	{kept, "system_clock.domain", field(func(c *Config) *bool { return &c.SystemClock.HasDomain })},
	{kept, "system_clock.domain", field(func(c *Config) *ptp.Domain { return &c.SystemClock.Domain })},
	{kept, "system_clock.chrony_socket", field(func(c *Config) *string { return &c.SystemClock.ChronySocket })},
	{kept, "system_clock.allow_arbitrary", field(func(c *Config) *bool { return &c.SystemClock.AllowArbitrary })},
	{kept, "system_clock.utc_offset", field(func(c *Config) *bool { return &c.SystemClock.FixedOffset })},
	{kept, "system_clock.utc_offset", field(func(c *Config) *int16 { return &c.SystemClock.UTCOffset })},
	{kept, "pps_in", field(func(c *Config) *[]pps.Config { return &c.Node.PulseInputs })},
	{kept, "pps_in", field(func(c *Config) *[]Receiver { return &c.Receivers })},
	{kept, "pps_out", field(func(c *Config) *[]PulseOutput { return &c.PulseOutputs })},
	{kept, "publish", field(func(c *Config) *Publish { return &c.Publish })},
	{kept, "metrics.listen", field(func(c *Config) *string { return &c.MetricsListen })},
	{kept, "control.socket", field(func(c *Config) *string { return &c.ControlSocket })},
	{kept, "management.sockets", field(func(c *Config) *[]string { return &c.Management.Sockets })},
	{kept, "management.read_only_sockets", field(func(c *Config) *[]string { return &c.Management.ReadOnlySockets })},
	{kept, "state.directory", field(func(c *Config) *string { return &c.StateDirectory })},
	{kept, "process.realtime_priority", field(func(c *Config) *int { return &c.Process.RealtimePriority })},
	{kept, "process.lock_memory", field(func(c *Config) *bool { return &c.Process.LockMemory })},
},
	appliedIn("clock", "name", "priority1", "priority2", "class", "accuracy", "variance", "timescale", "utc_offset", "utc_offset_valid",
		"time_source", "time_traceable", "frequency_traceable", "steer", "step_policy", "step_threshold", "first_step_threshold",
		"max_slew", "holdover", "unknown_hop_error"),
	appliedIn("port", "role", "sync_interval", "announce_interval", "pdelay_interval", "operating_sync_interval",
		"operating_pdelay_interval", "sync_timeout", "announce_timeout", "allowed_lost_responses", "tx_timeout", "minor_version",
		"max_link_delay", "min_link_delay", "asymmetry", "asymmetry_bound", "ingress_latency", "egress_latency", "at_speed",
		"slot", "slot_length", "slot_path", "slot_frame", "domain", "timescale", "delay_req_interval", "announce_priority1",
		"ask_sensors", "max_sensor_offset", "expect_sensors", "max_neighbour_offset", "spp", "key_id", "autosar", "exchange_budget"),
	[]reloadRule{{kept, "port.role", restoreDirection}},
	appliedIn("guard", "cycle", "window", "alternate"),
	appliedIn("domain", "priority1", "priority2", "roles", "sync_interval"),
	appliedIn("redundancy", "faults", "threshold", "recovery", "max_drift"),
	appliedIn("authentication", "key_file"),
	appliedIn("management", "network"),
	appliedIn("log", "level", "summary_interval"),
	appliedIn("history", "size"),
)

func appliedIn(table string, keys ...string) []reloadRule {
	var rules []reloadRule
	for _, key := range keys {
		rules = append(rules, reloadRule{effect: applied, key: table + "." + key})
	}
	return rules
}

func restoreValue[T any](running, next *T) (differed bool) {
	differed = !reflect.DeepEqual(*running, *next)
	*next = *running
	return differed
}

func field[T any](of func(*Config) *T) restorer {
	return func(running, next *Config) bool { return restoreValue(of(running), of(next)) }
}

// portField restores a field of every port. Two different lists of ports are not compared.
func portField[T any](of func(*settings.PortConfig, *NIC) *T) restorer {
	return eachPort(func(running, next *Config, i int) bool {
		return restoreValue(of(&running.Node.Ports[i], &running.NICs[i]), of(&next.Node.Ports[i], &next.NICs[i]))
	})
}

func eachPort(restore func(running, next *Config, port int) bool) restorer {
	return func(running, next *Config) (differed bool) {
		if !slices.Equal(interfaces(running), interfaces(next)) {
			return false
		}
		for i := range next.Node.Ports {
			differed = restore(running, next, i) || differed
		}
		return differed
	}
}

// compared restores nothing, which suits a key whose change is refused.
func compared[T comparable](of func(*Config) []T) restorer {
	return func(running, next *Config) bool { return !slices.Equal(of(running), of(next)) }
}

func interfaces(c *Config) (names []string) {
	for i := range c.Node.Ports {
		names = append(names, c.Node.Ports[i].Interface)
	}
	return names
}

func domainNumbers(c *Config) (numbers []ptp.Domain) {
	for _, d := range c.Node.Domains {
		numbers = append(numbers, d.Number)
	}
	return numbers
}

// restoreDirection keeps a port of plain IEEE 1588 from changing between serving time and taking it.
var restoreDirection = eachPort(func(running, next *Config, i int) bool {
	was, is := &running.Node.Ports[i], &next.Node.Ports[i]
	return was.Protocol.Plain1588() && is.Protocol.Plain1588() && restoreValue(&was.Role, &is.Role)
})

// restoreLaunch lets the lead change, but not whether there is one, as that is an option of the socket.
var restoreLaunch = eachPort(func(running, next *Config, i int) bool {
	was, is := &running.Node.Ports[i].LaunchLead, &next.Node.Ports[i].LaunchLead
	return (*was == 0) != (*is == 0) && restoreValue(was, is)
})

func restoreSystemClockMode(running, next *Config) bool {
	next.Node.Clock.Watch = running.Node.Clock.Watch
	return restoreValue(&running.SystemClock.Mode, &next.SystemClock.Mode)
}

// applyRules returns next with the running value of each key that needs a restart. It names those that
// differ, and reports whether any of them rules the reload out.
func applyRules(running, next *Config) (merged *Config, restart []string, ruledOut bool) {
	own := *next
	own.Node = next.Node.Clone()
	own.NICs = slices.Clone(next.NICs)
	for _, rule := range reloadRules {
		if rule.effect != applied && rule.restore(running, &own) {
			restart = append(restart, rule.key)
			ruledOut = ruledOut || rule.effect == refused
		}
	}
	return &own, slices.Compact(restart), ruledOut
}

// RestartKeys names the keys that differ between two configs and that a running daemon cannot change.
func RestartKeys(running, next *Config) []string {
	_, restart, _ := applyRules(running, next)
	return restart
}

// Reloaded returns the config that is in force once next has been reloaded over running,
// and the keys whose change waits for a restart. After an error, running stays as it is.
func Reloaded(running, next *Config) (inForce *Config, restart []string, err error) {
	inForce, restart, ruledOut := applyRules(running, next)
	if ruledOut {
		return nil, restart, errors.New("some keys need a restart")
	}
	if len(restart) == 0 {
		return inForce, nil, nil
	}
	// Each config is sound, but a mixture of the two need not be.
	_, err = Parse("reload", []byte(inForce.Show()))
	if fault, ok := errors.AsType[*tomlfile.Error](err); ok {
		err = errors.New(fault.Message)
	}
	if err != nil {
		return nil, restart, fmt.Errorf("some keys need a restart, and their old values do not go with the rest: %w", err)
	}
	return inForce, restart, nil
}

// domainField restores a field of every domain. Two different lists of domains are not compared.
func domainField[T any](of func(*settings.DomainConfig) *T) restorer {
	return func(running, next *Config) (differed bool) {
		if !slices.Equal(domainNumbers(running), domainNumbers(next)) {
			return false
		}
		for i := range next.Node.Domains {
			differed = restoreValue(of(&running.Node.Domains[i]), of(&next.Node.Domains[i])) || differed
		}
		return differed
	}
}
