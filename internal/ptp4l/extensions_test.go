package ptp4l

import (
	"fmt"
	"strings"
	"testing"
)

func TestPlain1588Ports(t *testing.T) {
	const lidar = "--ptp4l '-f f -i eth0' --ptp4l '-i eth1 --serverOnly 1 "
	for _, c := range []conversion{
		{
			"a second ptp4l", lidar + "--domainNumber 4 --priority1 10 --logMinDelayReqInterval -2' --phc2sys '-s eth0 -c eth1 -O -37'", files{"f": usual},
			"eth1 protocol = 1588-udp4; eth1 domain = 4; eth1 announce_priority1 = 10; eth1 delay_req_interval = 250ms; eth1 timescale = utc; " +
				"eth1 sync_interval = 1s; eth0 sync_interval = 125ms; 0 priority1 = 248; system_clock mode = off", "",
		},
		{"another offset", lidar + "' --phc2sys '-s eth0 -c eth1 -O 5'", files{"f": usual}, "eth1 timescale = tai", "-O 5: unsupported"},
		{"a clock of its own", lidar + "--clockClass 6'", files{"f": usual}, "clock class = 248", "that node's grandmaster"},
		single("one port of a bridge", usual+"[eth1]\ndelay_mechanism E2E\ntransportSpecific 0\n",
			"eth1 protocol = 1588-l2; eth1 destination = 01:80:c2:00:00:0e; eth0 protocol = gptp", "only serves"),
		{
			"a server alone", "-i eth1 -S --masterOnly 1 --domainNumber 2", nil,
			"eth1 protocol = 1588-udp4; eth1 domain = 2; eth1 timescale = utc; system_clock mode = source", "",
		},
	} {
		t.Run(c.name, c.check)
	}
}

func TestAuthentication(t *testing.T) {
	for _, c := range []conversion{
		single("by port", usual+"sa_file /etc/keys\nspp 3\nactive_key_id 4000000000\n[eth1]\nspp -1\n[eth2]\nspp 0\nactive_key_id 2\n",
			"authentication key_file = /etc/keys; eth0 spp = 3; eth0 key_id = 4000000000; eth2 spp = 0; eth2 key_id = 2; eth1", "may read"),
		single("relative", usual+"sa_file keys\nspp 3\nactive_key_id 1\n", "eth0 spp = 3", "from the present folder; may read"),
		single("unused", usual+"sa_file /etc/keys\n", "eth0", ""),
	} {
		t.Run(c.name, c.check)
	}
	// To go on without authentication would be no conversion.
	_, err := files{"f": usual + "sa_file /etc/keys\nspp 3\n"}.convert("f -i eth0")
	if !strings.Contains(fmt.Sprint(err), "key_id") {
		t.Errorf("a port with no key gave %v", err)
	}
}

func TestTs2phc(t *testing.T) {
	const pins = "[global]\nts2phc.pulsewidth 100000000\nverbose 1\n[eth0]\nts2phc.pin_index 2\nts2phc.channel 1\nts2phc.extts_polarity both\nts2phc.extts_correction -40\n"
	for _, c := range []conversion{
		{
			"its file", "f pins.cfg -i eth0", files{"f": usual, "pins.cfg": pins},
			"pps_in interface = eth0; pps_in pin = 2; pps_in channel = 1; pps_in time_of_day = system; pps_in cable_delay = 40ns; pps_in pulse_width = 100ms", "class 6",
		},
		{"its file alone", "pins.cfg", files{"pins.cfg": pins}, "pps_in pin = 2; eth0 sync_interval = 125ms; eth0 protocol = gptp", "no ptp4l is named; class 6"},
		flags("NMEA", "--free_running 1 --ts2phc '-c eth0 -s nmea --ts2phc.nmea_serialport /dev/ttyUSB0 --ts2phc.extts_polarity falling' --phc2sys '-s eth0 -w'",
			"pps_in time_of_day = /dev/ttyUSB0; pps_in baud = 9600; pps_in edge = falling; clock steer = true; system_clock mode = follow", "class 6"),
		flags("NMEA over TCP", "--ts2phc '-c eth0 -s nmea --ts2phc.nmea_remote_host ::1 --ts2phc.nmea_remote_port 2947'",
			"pps_in time_of_day = tcp://[::1]:2947", "class 6"),
		{
			"between NICs", "f pins.cfg -i eth0 -i eth1", files{"f": usual, "pins.cfg": pins + "[eth1]\nts2phc.master 1\n"},
			"pps_out interface = eth1; pps_out pulse_width = 100ms", "by reading them",
		},
	} {
		t.Run(c.name, c.check)
	}
}
