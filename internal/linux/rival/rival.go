// Package rival finds other programs that steer clocks or speak PTP.
package rival

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Program is a running time daemon.
type Program struct {
	Name string
	PID  int
	// Arguments leaves out the program's own name.
	Arguments []string
	// SystemClock is true if it may steer the system clock, HardwareClock if it
	// may steer a NIC's, and PTP if it sends PTP messages.
	SystemClock, HardwareClock, PTP bool
}

func (p Program) String() string { return fmt.Sprintf("%s (pid %d)", p.Name, p.PID) }

// known is keyed by the kernel's name for a process, which is cut at 15 bytes.
var known = map[string]Program{
	"chronyd":         {SystemClock: true},
	"ntpd":            {SystemClock: true},
	"ntp-daemon":      {SystemClock: true},
	"openntpd":        {SystemClock: true},
	"systemd-timesyn": {Name: "systemd-timesyncd", SystemClock: true},
	"phc2sys":         {SystemClock: true, HardwareClock: true},
	"ts2phc":          {HardwareClock: true},
	"ptp4l":           {HardwareClock: true, PTP: true},
	"daemon_cl":       {HardwareClock: true, PTP: true},
	"gptp2d":          {HardwareClock: true, PTP: true},
	"gptpd":           {HardwareClock: true, PTP: true},
	"ptpd":            {SystemClock: true, PTP: true},
	"ptpd2":           {SystemClock: true, PTP: true},
	"sfptpd":          {SystemClock: true, HardwareClock: true, PTP: true},
	"statime":         {SystemClock: true, HardwareClock: true, PTP: true},
}

// Running lists the time daemons that this user can see, other than this process.
func Running() []Program { return find(os.DirFS("/proc"), os.Getpid()) }

func find(proc fs.FS, self int) []Program {
	entries, _ := fs.ReadDir(proc, ".")
	var found []Program
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == self {
			continue
		}
		comm, _ := fs.ReadFile(proc, entry.Name()+"/comm")
		name := strings.TrimSuffix(string(comm), "\n")
		program, ok := known[name]
		if !ok {
			continue
		}
		line, _ := fs.ReadFile(proc, entry.Name()+"/cmdline")
		if len(line) == 0 {
			continue // it has ended, and waits to be reaped
		}
		if program.Name == "" {
			program.Name = name
		}
		program.PID, program.Arguments = pid, strings.Split(strings.TrimSuffix(string(line), "\x00"), "\x00")[1:]
		program.refine()
		if program.SystemClock || program.HardwareClock || program.PTP {
			found = append(found, program)
		}
	}
	return found
}

// refine goes by the arguments that change what a program steers.
func (p *Program) refine() {
	has := func(argument string) bool { return slices.Contains(p.Arguments, argument) }
	switch p.Name {
	case "chronyd":
		p.SystemClock = !has("-x")
	case "ptp4l":
		p.SystemClock, p.HardwareClock = has("-S"), !has("-S")
	case "gptpd":
		p.HardwareClock, p.PTP = has("run"), has("run")
	}
}

// Names joins the programs that keep accepts, for a message.
func Names(programs []Program, keep func(Program) bool) string {
	var names []string
	for _, program := range programs {
		if keep(program) {
			names = append(names, program.String())
		}
	}
	return strings.Join(names, ", ")
}
