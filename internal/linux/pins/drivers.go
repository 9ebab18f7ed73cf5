package pins

import (
	"os"
	"path/filepath"
	"time"

	"gptpd/internal/node/pps"
)

// reporting is what a driver puts in the index of an edge.
type reporting uint8

const (
	byChannel reporting = iota
	byPin
	// byFunction is the number of the PCI function, whichever pin it was.
	byFunction
)

// Driver is what a driver does with its pins that no request or measurement shows. It
// was read from Linux 6.12. The zero value, for any other driver, assumes the worst where that is harmless.
type Driver struct {
	// Name is the kernel's.
	Name string
	// Input and Output say what it silently does otherwise than it is asked, or are empty.
	Input, Output string
	// alters reports whether Output applies to a signal.
	alters func(Signal) bool

	stamps  pps.Stamps
	reports reporting
	// keepsStart is true if it takes a start that is less than 2 s ahead as it is, and needsPhase if it ignores any.
	keepsStart, needsPhase bool
	// keepsPins is true if a link event leaves its pins running.
	keepsPins bool
	// stopsAll is true if stopping one pin stops them all.
	stopsAll bool
	// mayHang is true if any request for a pin that is in use can deadlock with its poll.
	mayHang bool
}

// Warning says what the driver makes of a signal, if that may be something else.
func (d *Driver) Warning(s Signal) string {
	if d.alters == nil || !d.alters(s) {
		return ""
	}
	return d.Name + " " + d.Output
}

func always(Signal) bool         { return true }
func hasPhase(s Signal) bool     { return s.Phase != 0 }
func notOneSecond(s Signal) bool { return s.Period != time.Second }

func notMultipleOf(unit time.Duration) func(Signal) bool {
	return func(s Signal) bool { return s.Period%unit != 0 }
}

const (
	// usualTicks is a multiple of every usual tick.
	usualTicks  = 200 * time.Nanosecond
	ignoresEdge = "ignores edge, so a pulse that falls on the second must be inverted"
	cutsToTicks = "cuts the period down to whole ticks of its clock, so any other drifts"
	runsFree    = "ties the pulses to the time only with a period of 1 s; any other begins at a chance moment"
	fallsOnTime = "is reported to fall on the second, not rise, and rounds an odd period in nanoseconds down, which then drifts"
)

// drivers is keyed by the name of the clock or, where that is an address, of its device's driver.
var drivers = map[string]Driver{
	"igb": {Name: "igb", Output: fallsOnTime, alters: notMultipleOf(2), keepsStart: true},
	"igc": {Name: "igc", Output: fallsOnTime, alters: notMultipleOf(2)},
	olderIgb: {
		Name: "igb (82580, i350, i354)", Output: "ignores phase", alters: hasPhase, keepsStart: true,
	},
	"i40e": {
		Name: "i40e", Input: ignoresEdge, Output: "ignores period and phase", reports: byFunction, stopsAll: true,
		alters: func(s Signal) bool { return hasPhase(s) || notOneSecond(s) },
	},
	"stmmac ptp": {
		Name: "stmmac", Input: ignoresEdge + ", and captures on one channel at a time", Output: cutsToTicks, alters: notMultipleOf(usualTicks),
		keepsStart: true, keepsPins: true,
	},
	"CTPS timer": {
		Name: "am65-cpts or cpts", Input: ignoresEdge, Output: "ignores pulse_width, and " + cutsToTicks, keepsStart: true, keepsPins: true,
		alters: func(s Signal) bool { return s.Width != 0 || notMultipleOf(usualTicks)(s) },
	},
	"fec ptp": {
		Name: "fec", Output: "rounds an odd period in nanoseconds down, which then drifts", alters: notMultipleOf(2), keepsStart: true,
	},
	"lan966x ptp":     {Name: "lan966x", Output: runsFree, alters: notOneSecond, stamps: pps.OneEdge, reports: byPin, keepsPins: true},
	"felix ptp":       {Name: "felix", Output: runsFree, alters: notOneSecond, keepsPins: true},
	"ocelot ptp":      {Name: "ocelot", Output: runsFree, alters: notOneSecond, keepsPins: true},
	"Microchip Clock": {Name: "ksz", keepsStart: true, keepsPins: true},
	"NXP C45 PHC":     {Name: "nxp-c45-tja11xx", stamps: pps.OneEdge},
	"mv88e6085":       {Name: "mv88e6xxx", stamps: pps.OneEdge, keepsPins: true},
	"ravb clock":      {Name: "ravb", Input: ignoresEdge},
	"SJA1105 PHC": {
		Name: "sja1105", Input: "keeps only the later edge of a pulse that is shorter than its poll, so make the pulses 200 ms wide",
		Output: "cuts the period down to a multiple of 16 ns, so any other drifts", alters: notMultipleOf(16), stamps: pps.LaterEdge, keepsPins: true,
	},
	"bcm_phy_ptp": {
		Name: "bcm-phy-ptp", Input: ignoresEdge + ", and loses a pulse if another program reads the clock just after it",
		Output: "ignores phase", alters: hasPhase, stamps: pps.OneEdge, mayHang: true,
	},
	"ICSS IEP timer": {
		Name: "icssg", Output: "takes a period in whole milliseconds, and pulses 5 us late", alters: always, needsPhase: true,
	},
	"mlx5_ptp": {
		Name: "mlx5", Output: "ignores phase, except on a card that takes any period", alters: hasPhase, stamps: pps.OneEdge, reports: byPin,
	},
	"bnxt clock": {
		Name: "bnxt", Input: ignoresEdge, Output: "takes any period as 1 s, and ignores pulse_width", reports: byPin,
		alters: func(s Signal) bool { return s.Width != 0 || notOneSecond(s) },
	},
	"atlantic ptp": {
		Name: "atlantic", Input: ignoresEdge, Output: "ignores pulse_width", stamps: pps.OneEdge, reports: byPin,
		alters: func(s Signal) bool { return s.Width != 0 },
	},
}

const olderIgb = "igb without pps"

// DriverOf asks sysfs, which any user may, about /dev/ptpN with N = index.
func DriverOf(index int) Driver { return driverAt(sysfs(index)) }

func driverAt(directory string) Driver {
	if driver, known := drivers[attribute(directory, "clock_name")]; known {
		return driver
	}
	link, _ := os.Readlink(filepath.Join(directory, "device", "driver"))
	name := filepath.Base(link)
	if name == "igb" && attribute(directory, "pps_available") == "0" {
		name = olderIgb
	}
	return drivers[name]
}
