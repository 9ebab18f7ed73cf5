package doctor

import (
	"io/fs"
	"testing"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/nic"
	"gptpd/internal/linux/rival"
	"gptpd/slot"
	"gptpd/status"
)

func TestLinkFindings(t *testing.T) {
	for want, test := range map[string]struct {
		change             func(*link)
		problems, warnings int
	}{
		"hardware timestamps, from /dev/ptp2": {func(*link) {}, 0, 0},
		"ip link set eth0 up":                 {func(l *link) { l.Enabled, l.Up = false, false }, 1, 0},
		"no carrier":                          {func(l *link) { l.Up = false }, 1, 0},
		"half duplex":                         {func(l *link) { l.HalfDuplex = true }, 0, 1},
		"up at 2.5Gbps":                       {func(l *link) { l.Speed = 2500 * slot.Mbps }, 0, 0},
		"timestamps from eth1":                {func(l *link) { l.Kind, l.NIC = "bond", "eth1" }, 0, 0},
		"is a Linux bridge":                   {func(l *link) { l.Kind = "bridge" }, 1, 0},
		"the neighbour must be gptpd":         {func(l *link) { l.TxTypes = []nic.TxType{nic.OneStepP2P} }, 0, 1},
		"the daemon says: why":                {func(l *link) { l.port = &status.Port{PortState: status.PortState{Reason: "why", ReasonCode: "loop"}} }, 1, 0},
		"no one active port":                  {func(l *link) { l.Kind = "bond" }, 1, 0},
		"ethtool --set-eee eth0 eee off":      {func(l *link) { l.eee, l.eeeActive = true, true }, 0, 1},
		"only software timestamps":            {func(l *link) { l.CanStamp, l.PHC, l.DriverStamps = false, nic.NoPHC, true }, 0, 1},
		"not for PTP over Ethernet":           {func(l *link) { l.Filters = 1 << unix.HWTSTAMP_FILTER_PTP_V2_L4_EVENT }, 1, 0},
		"udev rule":                           {func(l *link) { l.clock.fail(fs.ErrPermission) }, 0, 1},
		"/dev/ptp2 is missing":                {func(l *link) { l.clock.fail(fs.ErrNotExist) }, 1, 0},
		"2 virtual clocks":                    {func(l *link) { l.clock.VirtualClocks = 2 }, 0, 1},
		"port.launch_lead":                    {func(l *link) { l.qdiscs = []string{"etf", "taprio", "etf"} }, 0, 2},
		"br0 type bridge group_fwd_mask 0x8":  {func(l *link) { l.Bridge = nic.Bridge{Name: "br0", Mask: 0x4008} }, 1, 0},
		"bridge_slave group_fwd_mask 0x0":     {func(l *link) { l.Bridge = nic.Bridge{Name: "br0", PortMask: 0x4000} }, 1, 0},
	} {
		l := link{clock: &Clock{Device: "/dev/ptp2"}, Info: nic.Info{
			Name: "eth0", NIC: "eth0", Enabled: true, Up: true, CanStamp: true, PHC: 2, Filters: 1 << unix.HWTSTAMP_FILTER_ALL, TxTypes: []nic.TxType{nic.TwoStep},
		}}
		test.change(&l)
		report := Report{l.check()}
		if says(t, printed(report), want); report.Count(Problem) != test.problems || report.Count(Warning) != test.warnings {
			t.Errorf("want %d problems and %d warnings:\n%s", test.problems, test.warnings, printed(report))
		}
	}
}

func TestPrivilegesAndRivals(t *testing.T) {
	var out Section
	checkPrivileges(&out, 1<<unix.CAP_NET_RAW)
	checkRivals(&out, []rival.Program{
		{Name: "ptp4l", PID: 5, Arguments: []string{"-i", "eth0"}, PTP: true},
		{Name: "phc2sys", PID: 6, HardwareClock: true},
		{Name: "chronyd", PID: 7, SystemClock: true},
	}, []string{"eth0"})
	says(t, printed(Report{out}), "needs: CAP_NET_ADMIN", "ptp4l (pid 5) is already running on eth0", "phc2sys (pid 6)", "chronyd (pid 7) steers", "1 problem, 2 warnings")
}
