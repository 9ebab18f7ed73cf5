package pins

import (
	"fmt"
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
	// tick is what a period must be a multiple of, if that is more than 2 ns.
	tick time.Duration
	// untied says why it cannot keep a signal that NeedsTying, or is empty.
	untied string
	// keepsPins is true if a link event leaves its pins running.
	keepsPins bool
	// stopsAll is true if stopping one pin stops them all.
	stopsAll bool
	// stopHangs is true if stopping a capture can deadlock with its poll, and mayHang if asking for it again can too.
	stopHangs, mayHang bool
	// remembersCapture is true if it ignores a request for a capture that it started before the hardware was reset.
	remembersCapture bool
}

// Warning says what the driver makes of a signal, if that may be something else.
func (d *Driver) Warning(s Signal) string {
	s, err := d.fit(s)
	switch {
	case err != nil:
	case d.alters != nil && d.alters(s):
		return d.Name + " " + d.Output
	case s.NeedsTying() && !d.keepsStart:
		return fmt.Sprintf("%v stays tied to the second only if the driver can start again between two pulses, which is not known of this one", s.Frequency)
	}
	return ""
}

func always(Signal) bool         { return true }
func hasPhase(s Signal) bool     { return s.Phase != 0 }
func hasWidth(s Signal) bool     { return s.Width != 0 }
func notOneSecond(s Signal) bool { return s.Period != time.Second }

// widthIsUnlisted reports whether a LAN88xx PHY takes a width for 100 ns, as it does if none is given.
func widthIsUnlisted(s Signal) bool {
	for unit := 100 * time.Nanosecond; unit <= 100*time.Millisecond; unit *= 10 {
		if s.Width == unit || (s.Width == 5*unit && s.Width < 100*time.Millisecond) {
			return false
		}
	}
	return s.Width != 200*time.Millisecond
}

func notMultipleOf(unit time.Duration) func(Signal) bool {
	return func(s Signal) bool { return s.Period%unit != 0 }
}

const (
	ignoresEdge = "ignores edge, so a pulse that falls on the second must be inverted"
	cutsToTicks = "cuts the period down to whole ticks of its clock, so any other drifts"
	runsFree    = "ties the pulses to the time only with a period of 1 s; any other begins at a chance moment"
	fallsOnTime = "is reported to fall on the second, not rise, and rounds an odd period in nanoseconds down, which then drifts"
	listsWidths = "makes pulses 100 ns wide unless pulse_width is 1 or 5 times a power of ten from 100 ns to 100 ms, or 200 ms"

	takesNoStart = "takes no start time"
	startsLate   = "cannot start again without leaving pulses out"
	onlySeconds  = "makes only one pulse a second"

	// These are multiples of the ticks that the driver has on the usual boards.
	stmmacTick = 80 * time.Nanosecond
	cptsTick   = 20 * time.Nanosecond
)

// drivers is keyed by the name of the clock or, where that is an address, of its device's driver.
var drivers = map[string]Driver{
	"igb": {Name: "igb", Output: fallsOnTime, alters: notMultipleOf(2), keepsStart: true},
	"igc": {Name: "igc", Output: fallsOnTime, alters: notMultipleOf(2), untied: startsLate},
	olderIgb: {
		Name: "igb (82580, i350, i354)", Output: "ignores phase", alters: hasPhase, keepsStart: true, untied: takesNoStart,
	},
	"i40e": {
		Name: "i40e", Input: ignoresEdge, Output: "ignores period and phase", reports: byFunction, stopsAll: true, untied: onlySeconds,
		alters: func(s Signal) bool { return hasPhase(s) || notOneSecond(s) },
	},
	"ice": {Name: "ice", keepsStart: true},
	"stmmac ptp": {
		Name: "stmmac", Input: ignoresEdge + ", and captures on one channel at a time", Output: cutsToTicks, alters: notMultipleOf(stmmacTick),
		tick: stmmacTick, keepsStart: true, keepsPins: true,
	},
	"CTPS timer": {
		Name: "am65-cpts or cpts", Input: ignoresEdge, Output: "ignores pulse_width, and " + cutsToTicks,
		alters: func(s Signal) bool { return hasWidth(s) || notMultipleOf(cptsTick)(s) },
		tick:   cptsTick, keepsStart: true, keepsPins: true, remembersCapture: true,
	},
	"fec ptp": {
		Name: "fec", Output: "rounds an odd period in nanoseconds down, which then drifts", alters: notMultipleOf(2), keepsStart: true, untied: startsLate,
	},
	"ENETC PTP clock": {Name: "enetc", Input: ignoresEdge},
	"lan966x ptp": {
		Name: "lan966x", Output: runsFree, alters: notOneSecond, stamps: pps.OneEdge, reports: byPin, keepsPins: true, untied: takesNoStart,
	},
	"felix ptp":  {Name: "felix", Output: runsFree, alters: notOneSecond, keepsPins: true, untied: takesNoStart},
	"ocelot ptp": {Name: "ocelot", Output: runsFree, alters: notOneSecond, keepsPins: true, untied: takesNoStart},
	// It refuses a pulse, which is half the period, unless that is a multiple of 4 ns.
	"Microchip Clock":                 {Name: "ksz", tick: 8, keepsStart: true, keepsPins: true},
	"lan743x":                         {Name: "lan743x", keepsStart: true},
	"Microchip INDY Gigabit Quad PHY": {Name: "lan8814", Output: listsWidths, alters: widthIsUnlisted, keepsStart: true},
	"lan8841 ptp":                     {Name: "lan8841", Output: listsWidths, alters: widthIsUnlisted, keepsStart: true},
	"dp83640 timer": {
		Name: "dp83640", Output: "ignores pulse_width", alters: hasWidth, keepsStart: true,
	},
	"NXP C45 PHC": {Name: "nxp-c45-tja11xx", stamps: pps.OneEdge, untied: onlySeconds},
	"mv88e6085":   {Name: "mv88e6xxx", stamps: pps.OneEdge, keepsPins: true, stopHangs: true},
	"ravb clock":  {Name: "ravb", Input: ignoresEdge, keepsStart: true, remembersCapture: true},
	"SJA1105 PHC": {
		Name: "sja1105", Input: "keeps only the later edge of a pulse that is shorter than its poll, so make the pulses 200 ms wide",
		Output: "cuts the period down to a multiple of 16 ns, so any other drifts", alters: notMultipleOf(16),
		stamps: pps.LaterEdge, keepsPins: true, untied: startsLate,
	},
	"bcm_phy_ptp": {
		Name: "bcm-phy-ptp", Input: ignoresEdge + ", and loses a pulse if another program reads the clock just after it",
		Output: "ignores phase", alters: hasPhase, stamps: pps.OneEdge, mayHang: true, stopHangs: true, untied: onlySeconds,
	},
	"ICSS IEP timer": {
		Name: "icssg", Output: "takes a period in whole milliseconds, and pulses 5 us late", alters: always, needsPhase: true, untied: takesNoStart,
	},
	"mlx5_ptp": {
		Name: "mlx5", Output: "ignores phase, except on a card that takes any period", alters: hasPhase, stamps: pps.OneEdge, reports: byPin,
	},
	"bnxt clock": {
		Name: "bnxt", Input: ignoresEdge, Output: "takes any period as 1 s, and ignores pulse_width", reports: byPin, untied: onlySeconds,
		alters: func(s Signal) bool { return hasWidth(s) || notOneSecond(s) },
	},
	"atlantic ptp": {
		Name: "atlantic", Input: ignoresEdge, Output: "ignores pulse_width", alters: hasWidth, stamps: pps.OneEdge, reports: byPin,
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
