package config

import (
	"slices"

	"gptpd/internal/node"
)

// RestartKeys names the keys that differ between two configs and that a running daemon cannot change.
func RestartKeys(running, next *Config) []string {
	var keys []string
	check := func(key string, same bool) {
		if !same && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	a, b := &running.Node, &next.Node
	check("profile", a.Profile == b.Profile)
	check("clock.identity", a.Identity == b.Identity)
	samePorts := slices.EqualFunc(a.Ports, b.Ports, func(p, q node.PortConfig) bool { return p.Interface == q.Interface })
	check("port.interface", samePorts)
	for i := 0; samePorts && i < len(a.Ports); i++ {
		p, q := running.NICs[i], next.NICs[i]
		check("port.protocol", a.Ports[i].Protocol == b.Ports[i].Protocol)
		check("port.shared", a.Ports[i].Shared == b.Ports[i].Shared)
		check("port.launch_lead", (a.Ports[i].LaunchLead == 0) == (b.Ports[i].LaunchLead == 0))
		check("port.destination", p.Destination == q.Destination)
		check("port.pdelay_destination", p.PdelayDestination == q.PdelayDestination)
		check("port.vlan", p.Tagged == q.Tagged && p.VLAN == q.VLAN)
		check("port.socket_priority", p.Priority == q.Priority)
		check("port.timestamping", p.Timestamping == q.Timestamping)
		check("port.one_step", p.OneStep == q.OneStep)
	}
	check("domain.number", slices.EqualFunc(a.Domains, b.Domains, func(d, e node.DomainConfig) bool { return d.Number == e.Number }))
	check("redundancy.mode", a.Redundancy.Mode == b.Redundancy.Mode)
	check("redundancy.domains", slices.Equal(a.Redundancy.Domains, b.Redundancy.Domains))
	check("redundancy.reference", a.Redundancy.HasReference == b.Redundancy.HasReference && a.Redundancy.Reference == b.Redundancy.Reference)
	check("system_clock.mode", running.SystemClock.Mode == next.SystemClock.Mode)
	check("system_clock.chrony_socket", running.SystemClock.ChronySocket == next.SystemClock.ChronySocket)
	check("system_clock.allow_arbitrary", running.SystemClock.AllowArbitrary == next.SystemClock.AllowArbitrary)
	check("system_clock.utc_offset", running.SystemClock.FixedOffset == next.SystemClock.FixedOffset && running.SystemClock.UTCOffset == next.SystemClock.UTCOffset)
	check("pps_in", slices.Equal(a.PulseInputs, b.PulseInputs) && slices.Equal(running.Receivers, next.Receivers))
	check("pps_out", slices.Equal(running.PulseOutputs, next.PulseOutputs))
	check("publish", running.Publish == next.Publish)
	check("metrics.listen", running.MetricsListen == next.MetricsListen)
	check("control.socket", running.ControlSocket == next.ControlSocket)
	check("management.sockets", slices.Equal(running.Management.Sockets, next.Management.Sockets))
	check("management.read_only_sockets", slices.Equal(running.Management.ReadOnlySockets, next.Management.ReadOnlySockets))
	check("state.directory", running.StateDirectory == next.StateDirectory)
	check("process.realtime_priority", running.Process.RealtimePriority == next.Process.RealtimePriority)
	check("process.lock_memory", running.Process.LockMemory == next.Process.LockMemory)
	return keys
}
