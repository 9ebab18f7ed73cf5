package doctor

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/nic"
	"gptpd/internal/linux/pins"
	"gptpd/internal/node/settings"
	"gptpd/slot"
)

// stacked reports whether the interface is built on others, and has no cable of its own.
func (l *link) stacked() bool {
	return slices.Contains([]string{"bridge", "bond", "team", "vlan", "macvlan", "ipvlan", "openvswitch"}, l.Kind)
}

func (l *link) check() Section {
	out := &Section{Title: l.Name}
	if l.driver.Name != "" {
		out.Title += " (" + l.driver.Name + ")"
	}
	l.checkPort(out)
	l.checkLink(out)
	l.checkStack(out)
	l.checkEEE(out)
	l.checkTimestamps(out)
	if l.clock != nil {
		l.clock.check(out)
		checkPins(out, pins.CountsOf(l.PHC))
	}
	l.checkQueues(out)
	l.checkBridge(out)
	return *out
}

func (l *link) checkLink(out *Section) {
	switch {
	case !l.Enabled:
		out.add(Problem, fmt.Sprintf("ip link set %s up", l.Name), "the interface is down")
	case !l.Up:
		out.add(Problem, "check the cable and the other end", "the link has no carrier")
	case l.HalfDuplex && !l.shared() && !l.servesSensors():
		out.add(Warning, "check autonegotiation at both ends; on a multidrop bus, set "+l.allowed("port.shared = true"), "the link is half duplex, and gPTP expects full")
	case l.Speed != 0:
		out.add(Fine, "", "the link is up at %s", speed(l.Speed))
	default:
		out.add(Fine, "", "the link is up")
	}
}

func speed(rate slot.BitRate) string {
	if rate >= slot.Gbps {
		return fmt.Sprintf("%gGbps", float64(rate)/float64(slot.Gbps))
	}
	return fmt.Sprintf("%dMbps", rate/slot.Mbps)
}

func (l *link) checkStack(out *Section) {
	const ports = "give gptpd the interfaces beneath it, one [[port]] for each"
	switch {
	case l.Kind == "bridge":
		out.blame(silence, Problem, ports, "%s is a Linux bridge, which leaves gPTP frames on the port that they came in by", l.Name)
	case l.Kind == "bond" && l.NIC == l.Name:
		out.blame(silence, Problem, ports, "%s is a bond with no one active port, but link delay belongs to a cable", l.Name)
	case l.Kind == "team", l.Kind == "openvswitch":
		out.blame(silence, Problem, ports, "%s is of the kind %s, but link delay belongs to a cable", l.Name, l.Kind)
	case l.Kind == "vlan" && !l.servesSensors():
		out.blame(silence, Warning, "use the interface beneath, unless the neighbour tags too", "%s is a VLAN interface, and standard gPTP has no tag", l.Name)
	case l.NIC != l.Name:
		out.add(Fine, "", "this %s takes its timestamps from %s", l.Kind, l.NIC)
	}
}

func (l *link) checkEEE(out *Section) {
	switch fix := fmt.Sprintf("ethtool --set-eee %s eee off", l.Name); {
	case l.eeeActive:
		out.add(Warning, fix, "Energy-Efficient Ethernet is active, and waking the link delays frames by varying microseconds")
	case l.eee:
		out.add(Note, fix, "Energy-Efficient Ethernet is on, but the other end has not agreed to it")
	default:
		out.add(Fine, "", "Energy-Efficient Ethernet is off")
	}
}

func (l *link) checkTimestamps(out *Section) {
	const general = 1<<unix.HWTSTAMP_FILTER_ALL | 1<<unix.HWTSTAMP_FILTER_SOME | 1<<unix.HWTSTAMP_FILTER_PTP_V2_EVENT
	over, usable := ethernet, uint32(general|1<<unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT)
	if l.servesSensors() && l.port.Protocol == string(settings.IEEE1588UDP4) {
		over, usable = udp4, general|1<<unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT
	}
	const betterNIC = `for nanoseconds, use a NIC for which "ethtool -T" lists a PTP hardware clock`
	switch {
	case l.CanStamp && !l.Hardware() && !l.Enabled:
		out.add(Note, "", "the NIC has hardware timestamps, and may show its clock once it is up")
	case l.CanStamp && !l.Hardware():
		out.add(Warning, "load that driver; gptpd uses the clock as soon as it appears", "the NIC has hardware timestamps, but its clock's driver is not loaded")
	case !l.Hardware() && l.DriverStamps:
		out.add(Warning, betterNIC, "only software timestamps: gptpd works, to within microseconds, and steers no hardware clock")
	case !l.Hardware():
		out.add(Warning, betterNIC, "no hardware timestamps, and the driver takes no software timestamps on sending, so time will be coarse")
	case l.port != nil && l.port.Clock != "" && !l.port.Hardware:
		out.add(Note, "", "the NIC has hardware timestamps, but the daemon's port takes software ones")
	case l.Filters&usable == 0:
		out.blame(noRxStamps, Problem, `set port.timestamping = "software"`, "the NIC has hardware timestamps, but not for PTP over %v", over)
	default:
		out.add(Fine, "", "hardware timestamps, from %s", clockPath(l.PHC))
	}
	if l.Hardware() {
		l.checkTxTypes(out)
	}
}

func (l *link) checkTxTypes(out *Section) {
	if only := l.TxTypes[0]; only != nic.TwoStep {
		out.add(Warning, only.Neighbours(), "the NIC does not do two-step, so gptpd sends %v", only)
	} else if len(l.TxTypes) > 1 {
		out.add(Fine, "", "the NIC also offers %v, which port.one_step can ask for", l.TxTypes[len(l.TxTypes)-1])
	}
}

func (l *link) checkQueues(out *Section) {
	before := len(out.Findings)
	for _, kind := range slices.Compact(slices.Sorted(slices.Values(l.qdiscs))) {
		switch kind {
		case "etf":
			out.blame(noTxStamps, Warning, "set port.socket_priority to one that maps to another queue, or set port.launch_lead",
				"an etf queue discipline drops every frame that has no launch time")
		case "taprio":
			out.blame(noTxStamps, Warning, "check that the gate for port.socket_priority opens in every cycle, and that port.tx_timeout is longer than the cycle",
				"a taprio queue discipline holds frames, and their timestamps, while their gate is closed")
		case "netem", "tbf", "htb", "cbs":
			out.blame(noTxStamps, Note, "keep port.socket_priority out of its queue if timestamps come late", "a %s queue discipline may delay or drop frames", kind)
		}
	}
	if len(out.Findings) == before {
		out.add(Fine, "", "no queue discipline holds gPTP back (%s)", listed(l.qdiscs))
	}
}

func (l *link) checkBridge(out *Section) {
	// The bit for 01:80:C2:00:00:0E, which people set to pass LLDP.
	const forward = 0x4000
	const text = "%s forwards gPTP's address instead of delivering it, as its group_fwd_mask is %#x"
	if l.Bridge.Name == "" || l.servesSensors() {
		return
	}
	if l.Bridge.Mask&forward != 0 {
		out.blame(silence, Problem, fmt.Sprintf("ip link set %s type bridge group_fwd_mask %#x", l.Bridge.Name, l.Bridge.Mask&^forward), text, "bridge "+l.Bridge.Name, l.Bridge.Mask)
	}
	if l.Bridge.PortMask&forward != 0 {
		out.blame(silence, Problem, fmt.Sprintf("ip link set %s type bridge_slave group_fwd_mask %#x", l.Name, l.Bridge.PortMask&^forward), text, "this port of bridge "+l.Bridge.Name, l.Bridge.PortMask)
	}
	if (l.Bridge.Mask|l.Bridge.PortMask)&forward == 0 {
		out.add(Fine, "", "bridge %s delivers gPTP to this port, and does not forward it", l.Bridge.Name)
	}
}
