package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/nic"
	"gptpd/internal/rival"
)

// Machine checks this machine and the named interfaces, or with no names all
// that might carry gPTP. It then listens on them for length, unless that is 0.
func Machine(ctx context.Context, names []string, length time.Duration) Report {
	machine := Section{Title: "This machine"}
	checkPrivileges(&machine, capabilities())
	checkRivals(&machine, rival.Running(), names)
	named := len(names) > 0
	if !named {
		names = nic.Names()
	}
	// Each interface has one section for its set-up, and one for its traffic.
	sections := make([]Section, 2*len(names))
	var listeners sync.WaitGroup
	var unused []string
	for i, name := range names {
		l, err := probe(name)
		switch {
		case !named && (err != nil || !l.Up || l.stacked()):
			unused = append(unused, name)
		case err != nil:
			sections[2*i].Title = name
			sections[2*i].add(Problem, "the Ethernet interfaces here are: "+listed(nic.Names()), "%v", err)
		default:
			sections[2*i] = l.check()
			if l.Up && length > 0 {
				listeners.Go(func() { sections[2*i+1] = listen(ctx, l.Info, length) })
			}
		}
	}
	listeners.Wait()
	if len(unused) > 0 {
		machine.add(Note, "name one to check it", "left out, being down or built on other interfaces: %s", listed(unused))
	}
	if len(unused) == len(names) {
		machine.add(Problem, "connect one, and bring it up with: ip link set IFACE up", "no Ethernet interface is up")
	}
	return append(Report{machine}, slices.DeleteFunc(sections, func(s Section) bool { return s.Title == "" })...)
}

func listed(names []string) string {
	if len(names) == 0 {
		return "none"
	}
	return strings.Join(names, ", ")
}

func checkPrivileges(out *Section, effective uint32) {
	const fix = "use gptpd.service, which has its own, or run as root"
	var missing []string
	if effective&(1<<unix.CAP_NET_RAW) == 0 {
		missing = append(missing, "CAP_NET_RAW, to send and receive")
	}
	if effective&(1<<unix.CAP_NET_ADMIN) == 0 {
		missing = append(missing, "CAP_NET_ADMIN, to switch hardware timestamps on")
	}
	if len(missing) > 0 {
		out.add(Warning, fix, "this user lacks privileges that gptpd run needs: %s", strings.Join(missing, "; "))
	} else {
		out.add(Fine, "", "this user has the privileges to run gptpd (CAP_NET_RAW and CAP_NET_ADMIN)")
	}
	if effective&(1<<unix.CAP_SYS_TIME) == 0 {
		out.add(Note, "", `this user lacks CAP_SYS_TIME, which only system_clock.mode = "follow" needs`)
	}
}

func checkRivals(out *Section, programs []rival.Program, interfaces []string) {
	if !slices.ContainsFunc(programs, func(p rival.Program) bool { return p.Name != "gptpd" }) {
		out.add(Fine, "", "no rival time daemon is running")
	}
	for _, p := range programs {
		here := slices.IndexFunc(interfaces, func(name string) bool { return slices.Contains(p.Arguments, name) })
		switch {
		case p.Name == "gptpd":
			out.add(Note, "gptpd status says how it is doing", "%v is running", p)
		case p.PTP && here >= 0:
			out.add(Problem, "stop it before starting gptpd; gptpd config import converts a ptp4l file", "%v is a rival on %s", p, interfaces[here])
		case p.PTP:
			out.add(Warning, "stop it, unless it uses other interfaces and clocks", "%v is running, and two daemons cannot share a port or a clock", p)
		case p.HardwareClock:
			out.add(Warning, `make sure that it only reads gptpd's hardware clocks; system_clock.mode = "follow" or "source" can replace phc2sys`, "%v is running, and steers clocks", p)
		default:
			out.add(Note, `stop it before setting system_clock.mode = "follow"; with chronyd, use "chrony" instead`, "%v steers the system clock", p)
		}
	}
}

// stacked reports whether the interface is built on others, and has no cable of its own.
func (l *link) stacked() bool {
	return slices.Contains([]string{"bridge", "bond", "team", "vlan", "macvlan", "ipvlan", "openvswitch"}, l.Kind)
}

func (l *link) check() Section {
	out := &Section{Title: l.Name}
	if l.driver != "" {
		out.Title += " (" + l.driver + ")"
	}
	l.checkLink(out)
	l.checkTimestamps(out)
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
	case l.HalfDuplex:
		out.add(Warning, "check autonegotiation at both ends; on a multidrop bus, set port.shared = true", "the link is half duplex, and gPTP expects full")
	case l.Speed != 0:
		out.add(Fine, "", "the link is up at %v", l.Speed)
	default:
		out.add(Fine, "", "the link is up")
	}
	switch {
	case l.Kind == "vlan":
		out.add(Warning, "use the interface beneath, with port.vlan if the network wants a tag", "this is a VLAN interface")
	case l.stacked():
		out.add(Problem, "give gptpd the interfaces beneath it, one [[port]] for each", "this is a %s, but link delay belongs to a cable", l.Kind)
	}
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
	const usable = 1<<unix.HWTSTAMP_FILTER_ALL | 1<<unix.HWTSTAMP_FILTER_SOME | 1<<unix.HWTSTAMP_FILTER_PTP_V2_EVENT | 1<<unix.HWTSTAMP_FILTER_PTP_V2_L2_EVENT
	const betterNIC = `for nanoseconds, use a NIC for which "ethtool -T" lists a PTP hardware clock`
	switch {
	case l.CanStamp && !l.Hardware() && !l.Enabled:
		out.add(Note, "", "the NIC has hardware timestamps, and may show its clock once it is up")
	case !l.Hardware() && l.DriverStamps:
		out.add(Warning, betterNIC, "only software timestamps: gptpd works, to within microseconds, and steers no hardware clock")
	case !l.Hardware():
		out.add(Warning, betterNIC, "no hardware timestamps, and the driver takes no software timestamps on sending, so time will be coarse")
	case l.Filters&usable == 0:
		out.add(Problem, `set port.timestamping = "software"`, "the NIC has hardware timestamps, but not for PTP over Ethernet")
	default:
		out.add(Fine, "", "hardware timestamps, from %s", l.clock())
	}
	switch {
	case !l.Hardware():
	case errors.Is(l.clockError, fs.ErrPermission):
		out.add(Warning, "use gptpd.service with its udev rule, or run as root", "this user may not steer %s", l.clock())
	case errors.Is(l.clockError, fs.ErrNotExist):
		out.add(Problem, "in a container, pass the device in; in a systemd unit, do not set PrivateDevices", "%s is missing", l.clock())
	case l.clockError != nil:
		out.add(Problem, "see the driver's messages in dmesg", "cannot read %s: %v", l.clock(), l.clockError)
	case l.virtualClocks > 0:
		out.add(Warning, fmt.Sprintf("echo 0 > /sys/class/ptp/ptp%d/n_vclocks, or set clock.steer = false", l.PHC),
			"%s has %s, and most drivers then refuse to have it steered", l.clock(), counted(l.virtualClocks, "virtual clock"))
	default:
		out.add(Fine, "", "this user may steer %s", l.clock())
	}
}

func (l *link) checkQueues(out *Section) {
	before := len(out.Findings)
	for _, kind := range slices.Compact(slices.Sorted(slices.Values(l.qdiscs))) {
		switch kind {
		case "etf":
			out.add(Warning, "set port.socket_priority to one that maps to another queue, or set port.launch_lead",
				"an etf queue discipline drops every frame that has no launch time")
		case "taprio":
			out.add(Warning, "check that the gate for port.socket_priority opens in every cycle, and that port.tx_timeout is longer than the cycle",
				"a taprio queue discipline holds frames, and their timestamps, while their gate is closed")
		case "netem", "tbf", "htb", "cbs":
			out.add(Note, "keep port.socket_priority out of its queue if timestamps come late", "a %s queue discipline may delay or drop frames", kind)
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
	if l.Bridge.Name == "" {
		return
	}
	if l.Bridge.Mask&forward != 0 {
		out.add(Problem, fmt.Sprintf("ip link set %s type bridge group_fwd_mask %#x", l.Bridge.Name, l.Bridge.Mask&^forward), text, "bridge "+l.Bridge.Name, l.Bridge.Mask)
	}
	if l.Bridge.PortMask&forward != 0 {
		out.add(Problem, fmt.Sprintf("ip link set %s type bridge_slave group_fwd_mask %#x", l.Name, l.Bridge.PortMask&^forward), text, "this port of bridge "+l.Bridge.Name, l.Bridge.PortMask)
	}
	if (l.Bridge.Mask|l.Bridge.PortMask)&forward == 0 {
		out.add(Fine, "", "bridge %s delivers gPTP to this port, and does not forward it", l.Bridge.Name)
	}
}
