package ptp4l

import (
	"fmt"
	"strings"
	"testing"
)

const (
	leader      = usual + "serverOnly 1\n"
	gnss0       = "ts2phc.nmea_serialport /dev/gnss0\n"
	fromGNSS0   = "pps_in interface = eth0; pps_in time_of_day = /dev/gnss0"
	noSource    = "running, or as grandmaster this node has no source"
	assumedEth0 = "is taken for the clock of eth0"
)

func checkAll(t *testing.T, all []conversion) {
	t.Helper()
	for _, c := range all {
		t.Run(c.name, c.check)
	}
}

func pulses(name, flags, file, settings, warnings string) conversion {
	return conversion{name, "-f f -i eth0 --ts2phc '-f p " + flags + "'", files{"f": leader, "p": "[global]\nverbose 1\n" + file}, settings, warnings}
}

func TestEveryNameOfASourceOfPulses(t *testing.T) {
	checkAll(t, []conversion{
		pulses("a flag", "-s NMEA -c eth0", gnss0, fromGNSS0, "class 6"),
		pulses("an option", "-c eth0", gnss0+"ts2phc.tod_source nmea\n", fromGNSS0, "class 6"),
		pulses("a section", "", gnss0+"[nmea]\nts2phc.master 1\n[eth0]\n", fromGNSS0, "class 6"),
		pulses("a section and the flag", "-s nmea", gnss0+"[nmea]\nts2phc.master 1\n[eth0]\n", fromGNSS0, "class 6"),
		pulses("the flag outranks the option", "-s generic -c eth0", "ts2phc.tod_source nmea\n", "pps_in time_of_day = system", "class 6"),
		pulses("a generic section", "-c eth0", "[generic]\nts2phc.master 1\n", "pps_in time_of_day = system", "class 6"),
		pulses("a receiver that nothing selects", "-c eth0", gnss0, "pps_in time_of_day = system", "nothing selects it; class 6"),
		pulses("a host with no port", "-s nmea -c eth0", gnss0+"ts2phc.nmea_remote_host gps\n", fromGNSS0, "class 6"),
		pulses("a pin's name", "-s nmea -c eth0", gnss0+"ts2phc.pin_name SDP2\n", fromGNSS0, "class 6; set pin under [[pps_in]]"),
		pulses("two cards on one receiver", "-s nmea -c eth0 -c eth1", gnss0, fromGNSS0, "class 6; eth1 is left to run free"),
		pulses("a port by the flag", "-s eth0", "ts2phc.pin_index 3\nts2phc.pulserate 4\n", "pps_out pin = 3; pps_out period = 250ms", ""),
		pulses("a port by the option", "", "ts2phc.tod_source eth0\n", "pps_out interface = eth0", ""),
		pulses("no sink", "-s nmea", "", "!pps_in", "the pulses are lost"),
		pulses("fast pulses", "-s nmea -c eth0", "ts2phc.pulserate 5\n", "!pps_in", noSource),
		pulses("only measuring", "-s nmea -c eth0", "free_running 1\n", "!pps_in", "keep ts2phc running"),
		pulses("by the ports' states", "-a -s nmea -c eth0", "", "!pps_in", "by reading them"),
		pulses("an outside oscillator", "-a -c eth0", "ts2phc.external_pps 1\n", "!pps_in", "left without that outside clock"),
		flags("between the cards of a receiver", "-s -i eth1 --ts2phc '-s generic -c eth1'", "!pps_in", "passed no time on; by reading them"),
		flags("with the system clock following", "--ts2phc '-s generic -c eth0' --phc2sys '-s eth0 -w'",
			"pps_in time_of_day = system; system_clock mode = off", "keep phc2sys running; class 6"),
	})
}

func TestEveryNameOfAClock(t *testing.T) {
	here := files{"f": leader, "clock eth0": "/dev/ptp0", "clock eth1": "/dev/ptp1", "clock twin": "/dev/ptp1", "clock /dev/nic": "/dev/ptp1"}
	onMachine := func(name, arguments, settings, warnings string) conversion {
		return conversion{name, "f -i eth0 -i eth1 " + arguments, here, settings, warnings}
	}
	checkAll(t, []conversion{
		onMachine("a device", "--ts2phc '-s generic -c /dev/ptp1'", "pps_in interface = eth1", "class 6"),
		onMachine("a link to a device", "--ts2phc '-s generic -c /dev/nic'", "pps_in interface = eth1", "class 6"),
		onMachine("another port of the card", "--phc2sys '-s twin -w'", "system_clock mode = follow", ""),
		onMachine("a timing card", "--phc2sys '-s /dev/ptp2 -c eth0 -O 0'", "system_clock mode = off", noSource),
		onMachine("ptp4l's own device", "-p /dev/ptp0", "eth0", ""),
		pulses("a section with a device's name", "-s nmea", gnss0+"[/dev/ptp4]\nts2phc.pin_index 2\n", fromGNSS0+"; pps_in pin = 2", assumedEth0+"; class 6"),
		flags("a line of a script", "--phc2sys 'chrt -f 95 phc2sys -s eth0 -w -l 1 > log 2>&1 &'", "system_clock mode = follow", ""),
		flags("a VLAN", "--phc2sys '-s eth0.2 -w'", "system_clock mode = follow", ""),
		flags("lower case", "--phc2sys '-s clock_realtime -c eth0 -w'", "system_clock mode = source", ""),
		flags("by ptp4l's flag", "-p /dev/ptp3 --phc2sys '-s /dev/ptp3 -w'", "system_clock mode = follow", "-p /dev/ptp3: unsupported"),
		flags("a card copied to the port", "--phc2sys '-s /dev/ptp2 -c eth0 -O 0'", "system_clock mode = off", "keep phc2sys "+noSource),
		flags("a card's pulses", "--ts2phc '-s /dev/ptp2 -c eth0'", "!pps_in; !pps_out", "keep ts2phc "+noSource),
		flags("a card and a device", "--phc2sys '-s /dev/ptp2 -c /dev/ptp0 -O 0'", "system_clock mode = off", "/dev/ptp0 "+assumedEth0+"; "+noSource),
		flags("a receiver's clock and a device", "-s --phc2sys '-s /dev/ptp2 -c /dev/ptp0 -O 0'", "eth0", "/dev/ptp2 "+assumedEth0+"; /dev/ptp0 is left to run free"),
		flags("a card by way of the system clock", "--phc2sys '-s /dev/ptp2 -O -37' --phc2sys '-s CLOCK_REALTIME -c eth0 -w'",
			"system_clock mode = source", "nothing sets the system clock"),
		flags("a card steers instead of ptp4l", "--free_running 1 --ts2phc '-s /dev/ptp2 -c eth0'", "clock steer = false", noSource),
		flags("a receiver on another card", "--ts2phc '-s nmea -c eth7' --phc2sys '-s eth7 -c eth0 -O 0'", "!pps_in", noSource+"; keep ts2phc running"),
		flags("an auxiliary clock", "--phc2sys '-a -r -C CLOCK_AUX1'", "system_clock mode = off", "CLOCK_AUX1 is left to run free"),
		flags("a PPS device alone", "--phc2sys '-d /dev/pps0'", "system_clock mode = off", "nothing sets the system clock"),
		flags("a hypervisor's clock", "--phc2sys '-s /dev/ptp_kvm -O 0'", "system_clock mode = off", "nothing sets the system clock"),
		flags("a further sink", "--phc2sys '-s eth0 -c CLOCK_REALTIME -c eth7 -w'", "system_clock mode = follow", "eth7 is left to run free"),
		flags("software timestamps beside a card", "-S --phc2sys '-s /dev/ptp2 -O -37'", "system_clock mode = source", "nothing sets the system clock"),
	})
}

func TestThePortThatACardFeedsComesFirst(t *testing.T) {
	result, err := files{"f": leader}.convert("f -i eth0 -i eth1 --phc2sys '-s eth7 -c eth1 -O 0'")
	if err != nil || strings.Index(result.TOML, `"eth1"`) > strings.Index(result.TOML, `"eth0"`) {
		t.Errorf("got %v, %v", result, err)
	}
}

func TestOneFileForTwoPrograms(t *testing.T) {
	both := files{"f": "[global]\ntx_timestamp_timeout 200\nleapfile /etc/leaps\n" + gnss0 + "[nmea]\nts2phc.master 1\n[eth0]\n"}
	const want = fromGNSS0 + "; pps_in leap_file = /etc/leaps; eth0 tx_timeout = 200ms; eth0 protocol = 1588-udp4"
	checkAll(t, []conversion{
		{"after -f", "-f f --serverOnly 1 --ts2phc '-f f'", both, want, "class 6"},
		{"bare", "f --serverOnly 1 --ts2phc '-f f'", both, want, "class 6"},
		{"without ts2phc's flags", "-f f --serverOnly 1", both, "eth0 tx_timeout = 200ms; !pps_in", "this node has no source"},
	})
	result, err := both.convert("-f f --serverOnly 1 --ts2phc '-f f'")
	if err != nil || strings.Count(result.TOML, "tx_timestamp_timeout") != 1 || strings.Count(result.TOML, "nmea_serialport") != 1 {
		t.Errorf("a line that one program used is also called needless: %v, %v", result, err)
	}
}

func TestThePolicyIsThatOfTheProgramThatSteered(t *testing.T) {
	const steps = "clock step_threshold = 100ms; clock step_policy = step"
	checkAll(t, []conversion{
		pulses("ts2phc", "-s nmea -c eth0 --step_threshold 0.1", "max_frequency 500000\nfirst_step_threshold 0.001\n",
			steps+"; clock max_slew = 500ppm; clock first_step_threshold = 1ms", "class 6"),
		flags("ts2phc, on a node that may follow", "--ts2phc '-s nmea -c eth0 --step_threshold 0.1'", steps, "class 6; as ts2phc's --step_threshold 0.1 says"),
		flags("phc2sys that serves", "--serverOnly 1 --step_threshold 5 --phc2sys '-s CLOCK_REALTIME -c eth0 -w -S 0.1'", steps, ""),
		flags("phc2sys by the ports' states", "--serverOnly 1 --phc2sys '-a -rr -S 0.1'", steps+"; system_clock mode = source", ""),
		flags("a class that never follows", "--clockClass 6 --phc2sys '-s CLOCK_REALTIME -c eth0 -w -S 0.1'", steps, "never follows"),
		flags("the system clock of a grandmaster", "--serverOnly 1 --phc2sys '-s eth0 -w -S 0.1'", steps, ""),
		flags("ptp4l on a receiver", "-s --step_threshold 0.1 --phc2sys '-a -r -S 5'", steps, "-S 5: unsupported"),
		flags("phc2sys between cards", "-i eth1 --step_threshold 0.1 --phc2sys '-a -S 5'", steps, "-S 5: unsupported"),
	})
}

func TestEverySignOfARole(t *testing.T) {
	const udp, ethernet = "eth0 protocol = 1588-udp4", "eth0 protocol = 1588-l2"
	const beside = "--ptp4l '-f f -i eth0 --serverOnly 1' --ptp4l "
	gptp := files{"f": usual}
	checkAll(t, []conversion{
		{"the system clock is served", "-i eth0 -2 --phc2sys '-s CLOCK_REALTIME -c eth0 -O 0'", nil, ethernet + "; system_clock mode = source", "only serves"},
		{"the system clock may be served", "-i eth0 --phc2sys '-a -rr'", nil, udp + "; system_clock mode = source", "only serves"},
		{"a receiver is served", "-i eth0 -m --ts2phc '-s nmea -c eth0'", nil, udp + "; pps_in interface = eth0", "only serves; class 6"},
		{"a priority", "-i eth0 --priority1 1", nil, udp + "; eth0 announce_priority1 = 1", "only serves"},
		{"a class", "-i eth0 --clockClass 6", nil, udp, ""},
		{"software timestamps", "-i eth0 -S --clockClass 128", nil, udp + "; system_clock mode = source", "only serves"},
		{"any delay mechanism", "-i eth0 -2 -A --serverOnly 1", nil, ethernet, "only end-to-end"},
		{"flags alone", "-i eth0 -m -S", nil, udp + "; system_clock mode = source", "could also take time"},
		{
			"a grandmaster that also feeds chronyd", "-i eth0 --serverOnly 1 --phc2sys '-s eth0 -E ntpshm -w' --phc2sys '-s CLOCK_REALTIME -c eth0 -w'", nil,
			udp + "; system_clock mode = source", "keep this phc2sys running",
		},
		{"a file, and a whole command line", "-f f -i eth0 -m", files{"f": "[global]\nlogSyncInterval 1\n"}, udp, "could also take time"},
		{
			"a ptp4l for each camera", "--ptp4l '-f f -i eth0' --ptp4l '-f f -i eth1'", files{"f": "[global]\nlogSyncInterval 1\n"},
			udp + "; eth1 protocol = 1588-udp4", "take time on eth0; take time on eth1",
		},
		{"no sign", "f -i eth0", files{"f": "[global]\nverbose 1\n"}, "eth0 protocol = gptp", "add --serverOnly 1; " + strings.Repeat("unsupported; ", 3) + "unsupported"},
		{"IPv6 beside gPTP", beside + "'-i eth1 -6 --serverOnly 1'", gptp, "eth0; !eth1", "only over Ethernet and IPv4"},
		{"a ptp4l for each transmitter", beside + "'-f f -i eth1 --serverOnly 1'", gptp, "eth0 role = transmitter; eth1 role = transmitter", ""},
		{"a bridge of two", beside + "'-f f -i eth1' --phc2sys '-s eth1 -c eth0 -O 0'", gptp, "eth0 role = transmitter; eth1 role = auto", ""},
		{
			"a sensor by way of the system clock", "--ptp4l '-f f -i eth0 -s' --ptp4l '-i eth1 --serverOnly 1' --phc2sys '-s eth0 -w' --phc2sys '-s CLOCK_REALTIME -c eth1 -O 0'",
			gptp, "system_clock mode = follow; system_clock utc_offset = auto; eth1 timescale = utc", "",
		},
	})
}

func TestTimeTakenByPlainIEEE1588(t *testing.T) {
	const takes = "eth1 protocol = 1588-udp4; eth1 role = receiver"
	const beside = "--ptp4l '-f f -i eth0 --serverOnly 1 --free_running 1' --ptp4l "
	gptp := files{"f": usual}
	checkAll(t, []conversion{
		{"alone", "-i eth1 -s --step_threshold 1 --phc2sys '-a -r -S 1'", nil, takes + "; system_clock mode = follow; clock step_threshold = 1s; 0 priority1 = 248", ""},
		{"peer delay", "-i eth1 -s -2 -P --domainNumber 5", nil, "eth1 protocol = 1588-l2; eth1 delay_mechanism = p2p; eth1 domain = 5; 0", ""},
		{"software timestamps", "-i eth1 -s -S", nil, takes + "; system_clock mode = follow", ""},
		{"only phc2sys shows it", "f -i eth1 --phc2sys '-s eth1 -w'", files{"f": "[global]\nverbose 1\n"}, takes, "also served eth1"},
		{"a boundary clock", "f", files{"f": "[global]\nverbose 1\n[eth0]\nserverOnly 1\n[eth1]\n"}, takes + "; eth0 protocol = 1588-udp4; !eth0 role = receiver", "also served eth1"},
		{
			"beside gPTP", beside + "'-i eth1 -s --step_threshold 1' --phc2sys '-s eth1 -c eth0 -O 0 -S 1' --phc2sys '-a -r -S 1'", gptp,
			takes + "; eth0 role = transmitter; clock steer = true; clock step_threshold = 1s; system_clock mode = follow", "",
		},
		{"nothing copied it", beside + "'-i eth1 -s'", gptp, takes, "passes it on as gPTP"},
		{"over IPv6", beside + "'-i eth1 -s -6' --phc2sys '-s eth1 -c eth0 -O 0'", gptp, "eth0; !eth1", "time that came in on eth1; " + noSource},
		single("one port of a bridge", leader+"[eth1]\nserverOnly 0\ndelay_mechanism E2E\ntransportSpecific 0\n", "eth1 role = receiver; eth0 role = transmitter", "also served eth1"),
	})
}

func TestTheSystemClockKeepsItsDomain(t *testing.T) {
	const two = "--ptp4l '-f f -i eth0' --ptp4l '-f f -i eth1 --domainNumber 1 --free_running 1 --uds_address /run/one' --phc2sys "
	for _, phc2sys := range []string{"'-a -r -n 1'", "'-a -r -z /run/one'", "'-s eth1 -w'"} {
		conversion{phc2sys, two + phc2sys, files{"f": usual}, "system_clock mode = follow; system_clock domain = 1", ""}.check(t)
	}
}

func TestARefusalNamesTheTrueObstacle(t *testing.T) {
	const plain = "by plain IEEE 1588, and gptpd "
	for _, c := range []struct{ arguments, text, want string }{
		{"f", "[ntp_server 192.0.2.1]\n[ptp_domain 0]\ninterfaces eth0\n", "f:1: this is a file of timemaster's"},
		{"f -i eth0", "# ours\n[ptp4l]\noptions\n[ptp4l.conf]\nlogging_level 5\n", "f:4: this is a file of timemaster's"},
		{"f", "[Unit]\nDescription=PTP\n", "systemd unit"},
		{"f", "OPTIONS=\"-f /etc/ptp4l.conf -i eth0\"\n", "the flags that it passes"},
		{"f", "apiVersion: v1\n", "Kubernetes"},
		{"f", "ptpengine:interface=eth0\n", "ptpd's"},
		{"f", "pool pool.example iburst\nmakestep 1 3\n", "NTP daemon"},
		{"f -i eth0", "[global]\nunicast_master_table 1\n[unicast_master_table]\ntable_id 1\nUDPv4 192.0.2.1\n", plain},
		{"-i eth0 --serverOnly 1 --domainNumber 200", "", "200 is out of range"},
		{"-i eth0 -s -6", "", plain + "takes time only over Ethernet and IPv4"},
		{"-i eth0 -s -2 --dataset_comparison G.8275.x", "", plain + "has no telecom profile"},
		{"-i eth0 -i eth1 -s", "", "on one port"},
		{"-f f -i eth0 --phc2sys '-s $IFACE -w'", usual, "-s $IFACE has a variable"},
		{"-f f -i eth0 --ts2phc '-s generic -c %I'", usual, "-c %I has a variable"},
		{"-f f -i ${IFACE}", usual, "-i ${IFACE} has a variable"},
		{"/usr/sbin/ptp4l -f f -i eth0", usual, "only the flags that follow ptp4l"},
		{"f f -i eth0", usual, "which two ptp4l cannot have done"},
		{"f", "[/dev/ptp0]\nts2phc.pin_index 1\n", "names no clock by its interface"},
		{"-i eth0 --ts2phc '-f f -s nmea'", "[eth1]\nts2phc.master 1\n", "one source of pulses"},
	} {
		if _, err := (files{"f": c.text}).convert(c.arguments); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s with %q: got %v, want %s", c.arguments, c.text, err, c.want)
		}
	}
}
