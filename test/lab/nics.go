package lab

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// NIC is how a node's clocks and ports behave. The zero value is exact and instant.
type NIC struct {
	// Tick replaces the scenario's granularity of timestamps.
	Tick time.Duration
	// OffsetPPB is how far the unadjusted clock runs from nominal, besides its crystal's own error.
	OffsetPPB int64
	// Clock and Port hold settings of struct clock and struct port in nic/labnic.c.
	Clock, Port Settings
	// Ptp4l holds the options that ptp4l's users have to set for this NIC.
	Ptp4l map[string]string
}

// Settings are values for the driver, by name.
type Settings map[string]int64

// Over returns these settings, and those of base that they leave out.
func (s Settings) Over(base Settings) Settings {
	merged := maps.Clone(base)
	maps.Copy(merged, s)
	return merged
}

// commands returns the driver's commands that apply the settings to a clock or a port.
func (s Settings) commands(target string) []string {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		lines = append(lines, fmt.Sprintf("nic %s %s %d", target, name, s[name]))
	}
	return lines
}

// The driver takes times in nanoseconds.
const (
	us     = int64(time.Microsecond)
	ms     = int64(time.Millisecond)
	second = int64(time.Second)
)

// The values of the port settings read_back and one_step.
const (
	readBackNone   = 1
	readBackStale  = 2
	readBackShared = 3
	oneStepOnly    = 2
)

// These NICs do what their drivers in Linux 6.12 were read to do. Their delays are estimates.
var (
	// I210 is Intel's igb. A step loses 4 µs, and one lost transmit timestamp stops all for 15 s.
	I210 = NIC{
		Tick: 8 * time.Nanosecond,
		Clock: Settings{
			"grain_ppt": 30, "bus_ns": 4 * us, "jitter_ns": 600, "bracket_pct": 25, "step_loss_ns": 4 * us, "both_edges": 1,
		},
		Port: Settings{"txdelay": 20 * us, "txjitter": 80 * us, "txhang": 15 * second},
	}
	// I226 is Intel's igc without PTM. Its readings are biased.
	I226 = NIC{
		Tick: 3 * time.Nanosecond,
		Clock: Settings{
			"grain_ppt": 70, "bus_ns": 2500, "jitter_ns": 400, "latch_pct": 30, "step_loss_ns": 2500, "both_edges": 1,
		},
		Port: Settings{"txdelay": 10 * us, "txjitter": 40 * us},
	}
	// I219 is Intel's e1000e at 24 MHz. It has one receive latch, and rates in steps of 488 ppb.
	I219 = NIC{
		Tick:  125 * time.Nanosecond,
		Clock: Settings{"grain_ppt": 488000, "bus_ns": 1500, "jitter_ns": 400},
		Port:  Settings{"txjitter": 200 * us, "txhang": second, "rx_hold": 150 * us},
	}
	// I219At38MHz is the same at 38.4 MHz, where its clock runs 1,600 ppm slow.
	I219At38MHz = NIC{
		Tick:      26 * time.Nanosecond,
		OffsetPPB: -1600000,
		Clock:     Settings{"grain_ppt": 73000, "bus_ns": 1500, "jitter_ns": 400},
		Port:      I219.Port,
	}
	// Stmmac is in the i.MX8MP and RK3588. After down and up, timestamping is off but reads as on.
	Stmmac = NIC{
		Tick:  10 * time.Nanosecond,
		Clock: Settings{"grain_ppt": 500, "bus_ns": us, "jitter_ns": 400, "no_bracket": 1},
		Port:  Settings{"txjitter": ms, "read_back": readBackStale},
	}
	// RCar is Renesas's ravb. It has rates in steps of 127 ppb, and polled registers.
	RCar = NIC{
		Tick:  8 * time.Nanosecond,
		Clock: Settings{"grain_ppt": 127000, "bus_ns": us, "jitter_ns": 10 * us, "no_bracket": 1, "step_loss_ns": 5 * us},
	}
	// LAN966x is a Microchip switch. A port on which timestamping is off reads as on.
	LAN966x = NIC{
		Tick:  6 * time.Nanosecond,
		Clock: Settings{"max_ppb": 200000, "bus_ns": 1500, "jitter_ns": 400, "no_bracket": 1},
		Port:  Settings{"read_back": readBackShared},
	}
	// Marvell is an mv88e6xxx switch over MDIO. Readings are slow and uneven,
	// timestamps are polled, and Sync and Pdelay_Req share one latch.
	Marvell = NIC{
		Tick: 8 * time.Nanosecond,
		Clock: Settings{
			"grain_ppt": 900, "max_ppb": 1000000, "bus_ns": 200 * us, "jitter_ns": 20 * us, "latch_pct": 33, "no_bracket": 1,
			"wait_ppm": 300000, "wait_ns": 400 * us,
		},
		Port:  Settings{"txdelay": 500 * us, "txjitter": 9 * ms, "txhang": 40 * ms, "rx_hold": ms, "rx_latches": 2},
		Ptp4l: options{"tx_timestamp_timeout": "100"},
	}
	// CM4 is the Raspberry Pi CM4's PHY, over MDIO. A step loses 1.5 ms.
	CM4 = NIC{
		Tick: 8 * time.Nanosecond,
		Clock: Settings{
			"grain_ppt": 470, "bus_ns": 800 * us, "jitter_ns": 400 * us, "bracket_pct": 7, "latch_pct": 95, "step_loss_ns": 1300 * us,
		},
		Port:  Settings{"txdelay": ms, "txjitter": 10 * ms, "read_back": readBackNone},
		Ptp4l: options{"tx_timestamp_timeout": "100", "step_threshold": "0.01"},
	}
	// KSZ is a KSZ9477 switch over SPI. It is one-step only, which ptp4l runs only as plain IEEE 1588.
	KSZ = NIC{
		Tick:  8 * time.Nanosecond,
		Clock: Settings{"max_ppb": 6250000, "bus_ns": 200 * us, "jitter_ns": 200 * us, "no_bracket": 1},
		Port:  Settings{"txdelay": 200 * us, "txjitter": 500 * us, "one_step": oneStepOnly},
		Ptp4l: options{"time_stamping": "p2p1step", "assume_two_step": "0", "follow_up_info": "0", "transportSpecific": "0"},
	}
)
