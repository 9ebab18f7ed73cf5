//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/test/harness"
	"gptpd/test/lab"
)

// The front computer has one NIC for the rear computer and its pins, and another for a switch with two lidars.
// Its date is 400 ms behind. Its receiver's serial port is a pipe.
func TestVehicleGuide(t *testing.T) {
	const (
		receiverClock = 5
		serialPort    = "/dev/ttyS1"
	)
	p := readPage(t, "vehicle.md", []string{"front", "rear"},
		scene{before: "systemctl enable", do: "ip address add 192.0.2.1/24 dev eth1"},
		scene{before: "In the garage", wait: 18},
		scene{before: "The fix", do: "kill $garage; rm " + serialPort + sentences(receiverClock, serialPort) + "\nnic set 5 pulse 1", wait: 28},
		scene{before: "--wait --traceable", wait: 3},
		scene{before: "A lidar goes", do: "nic port n3p0 mute 1", wait: 35})
	r := p.follow(t, lab.Scenario{
		Links: lab.Chain(1), Switch: []int{0, 2, 3}, GNSS: true, Reference: lab.GNSS,
		Nodes: map[int]lab.Node{
			0: {NIC: lab.Stmmac, NewClockAt: []int{1}, Systemd: true}, 1: {NIC: lab.I210, Late: true},
			2: plainSensor(2, "UDPv4"), 3: plainSensor(3, "UDPv4"),
		},
		Setup: `ip -n n2 address add 192.0.2.2/24 dev n2p0; ip -n n3 address add 192.0.2.3/24 dev n3p0
			nic name 0 stmmac ptp; nic set 0 wired_pin 1; nic step 0 -1767225600000000000
			date -s '2026-03-02 14:01:30'
			nic set 5 pulse 0; set -- $(cat /proc/labnic_now); nic step 5 $(($1 + 37400000000 - $7))
			echo 0 > /lab/ahead; rm /dev/ttyS1; mkfifo /dev/ttyS1
			garage=$(while sleep 1; do printf '$GNRMC,,V,,,,,,,,,,N*4D\r\n'; done 1<> /dev/ttyS1 2>&1 & echo $!)`,
	}, "front", "rear")

	const rear, lidar = 1, 2
	garage, fix, step := p.when(t, "In the garage"), p.when(t, "The fix"), p.when(t, "gptpd step")
	lab.Within(t, "the rear computer's distance from the front one", r.Offset(rear, 0).Between(garage, step), 50*time.Microsecond)
	lab.Within(t, "a lidar's distance from the front computer", r.Offset(lidar, 0).Between(fix, step), 50*time.Microsecond)
	for node := range lidar + 1 {
		trueError := r.Offset(node, lab.GNSS)
		lab.Within(t, "a jump before the step", trueError.Between(garage, step).Changes(), 2*time.Microsecond)
		lab.Within(t, "the error at the end", trueError.Between(p.when(t, "A lidar goes"), p.end), steady)
	}
}

// A controller, a switch and a drive are in a line. The controller's NIC counts from boot, and the PHYs of the first link put the switch 230 ns off.
func TestCellGuide(t *testing.T) {
	p := readPage(t, "tsn-cell.md", []string{"plc", "switch", "drive"},
		scene{before: "gptpd time", wait: 12},
		scene{before: "gptpd calibrate", do: "nic set 1 pps_from 0"},
		scene{before: "systemctl reload", wait: 60},
		scene{before: "gptpd network", wait: 8},
		scene{before: "gptpd network", wait: 8})
	r := p.follow(t, lab.Scenario{
		Links: lab.Chain(2), Modules: []string{"sch_taprio"},
		Nodes: map[int]lab.Node{0: {NIC: lab.I226, Systemd: true}, 1: {NIC: lab.LAN966x, Late: true}, 2: {NIC: lab.Stmmac, Late: true}},
		Setup: `nic port n0p0 queues 4; unplug n0p0; nic port n0p0 present 1; ip link set n0p0 up
			set -- $(cat /proc/labnic_now); nic step 0 $((5000000000 - $2))
			nic port n0p0 delay 50; nic port n0p0 tx_latency 200; nic port n0p0 rx_latency 90
			nic port n1p0 tx_latency 90; nic port n1p0 rx_latency 440
			cp /usr/bin/tc /proc/1/root/usr/sbin/; cp -n /lib/x86_64-linux-gnu/* /proc/1/root/lib/x86_64-linux-gnu/`,
	}, "plc", "switch", "drive")
	before := r.Offset(2, 0).Between(p.when(t, "gptpd time"), p.when(t, "gptpd calibrate"))
	after := r.Offset(2, 0).Between(p.when(t, "Install the schedule"), p.end)
	t.Logf("the drive's true error is %.1f ns rms before calibration, and %.1f ns after", before.RMS(), after.RMS())
	if before.RMS() < 200 || after.RMS() > 20 {
		t.Error("calibration should take it from over 200 ns to under 20")
	}
}

// Node 0 stands for a Milan switch, whose clock counts from boot. pmc stands for PipeWire.
func TestMilanGuide(t *testing.T) {
	p := readPage(t, "milan.md", []string{1: "computer"}, scene{before: "2. Let", wait: 8})
	r := p.follow(t, lab.Scenario{
		Links: lab.Chain(1), Programs: []string{"pmc"},
		Nodes: map[int]lab.Node{
			0: {Config: "profile = \"milan\"\n[clock]\npriority1 = 246\n" + harness.Port("n0p0")},
			1: {NIC: lab.I210, Systemd: true},
		},
		Setup: "nic step 0 -1767225600000000000; cp /usr/bin/pmc /proc/1/root/usr/sbin/",
	}, "computer")
	follow(t, r, p.when(t, "2. Let"), p.end, 1)
}
