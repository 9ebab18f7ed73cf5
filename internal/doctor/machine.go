package doctor

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/nic"
	"gptpd/internal/linux/rival"
	"gptpd/status"
)

// Machine checks this machine and the named interfaces, or with no names all
// that might carry gPTP. It then listens on them for length, unless that is 0.
// daemon is the status of the gptpd that runs here, or nil.
func Machine(ctx context.Context, names []string, length time.Duration, daemon *status.Snapshot) *Document {
	document := NewDocument(nil)
	document.Machine = describeMachine()
	document.Status = daemon
	machine := Section{Title: "This machine"}
	checkPrivileges(&machine, capabilities())
	checkRivals(&machine, rival.Running(), names)
	checkDaemon(&machine, daemon)
	checkPulses(&machine, daemon)
	links, missing := choose(&machine, names, daemon)

	// Each interface has one section for its set-up, and one for its traffic.
	heard := make([]Section, len(links))
	var listeners sync.WaitGroup
	for i, l := range links {
		if l.Up && length > 0 {
			listeners.Go(func() { heard[i] = l.listen(ctx, length, math.MaxInt) })
		}
	}
	examineClocks(ctx, links, daemon)
	listeners.Wait()
	document.Report = Report{machine}
	for i, l := range links {
		document.Interfaces = append(document.Interfaces, l.facts())
		document.Report = append(document.Report, l.check())
		if heard[i].Title != "" {
			document.Report = append(document.Report, heard[i])
		}
	}
	document.Report = append(document.Report, missing...)
	return document
}

// choose returns the interfaces to check, and a section for each named one that cannot be.
func choose(machine *Section, names []string, daemon *status.Snapshot) (links []*link, missing []Section) {
	named := len(names) > 0
	if !named {
		names = nic.Names()
	}
	ports := portsOf(daemon)
	var unused []string
	for _, name := range names {
		l, err := probe(name)
		if err == nil {
			l.setUp = setUp{daemon, ports[l.Index]}
		}
		switch {
		case !named && (err != nil || !l.Up || l.stacked() && l.port == nil):
			unused = append(unused, name)
		case err != nil:
			section := Section{Title: name}
			section.add(Problem, "the Ethernet interfaces here are: "+listed(nic.Names()), "%v", err)
			missing = append(missing, section)
		default:
			links = append(links, l)
		}
	}
	if len(unused) > 0 {
		machine.add(Note, "name one to check it", "left out, being down or built on other interfaces: %s", listed(unused))
	}
	if len(unused) == len(names) {
		machine.add(Problem, "connect one, and bring it up with: ip link set IFACE up", "no Ethernet interface is up")
	}
	return links, missing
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
		out.add(Fine, "", "no other time daemon is running")
	}
	for _, p := range programs {
		here := slices.IndexFunc(interfaces, func(name string) bool { return slices.Contains(p.Arguments, name) })
		switch {
		case p.Name == "gptpd":
			out.add(Note, "gptpd status says how it is doing", "%v is running", p)
		case p.PTP && here >= 0:
			out.add(Problem, "stop it before starting gptpd; gptpd config import converts a ptp4l file", "%v is already running on %s", p, interfaces[here])
		case p.PTP:
			out.add(Warning, "stop it, unless it uses other interfaces and clocks", "%v is running, and two daemons cannot share a port or a clock", p)
		case p.HardwareClock:
			out.add(Warning, `make sure that it only reads gptpd's hardware clocks; system_clock.mode = "follow" or "source" can replace phc2sys`, "%v is running, and steers clocks", p)
		default:
			out.add(Note, `stop it before setting system_clock.mode = "follow"; with chronyd, use "chrony" instead`, "%v steers the system clock", p)
		}
	}
}
