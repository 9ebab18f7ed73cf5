package ieee1588

import (
	"time"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// ownTimeWait is how long after its start a node keeps its own clock's time from sensors, while
// a better one may yet come. Many step only once, and would then slew for days towards the real date.
const ownTimeWait = 10 * time.Second

// Node is the facts that decide whether a node has a time for sensors.
type Node struct {
	Uptime time.Duration
	// Running is true if the node has a clock and is not shutting down, and Leading if it is its domain's grandmaster.
	Running, Leading bool
	// OwnTime is true while the time is that of the node's own clock, and AwaitsFix until its first GNSS fix.
	OwnTime, AwaitsFix bool
	// MayGetBetter is true if an election or an outside source could give the node another time.
	MayGetBetter bool
}

// HoldsBack reports whether sensors must wait for a better time than the node's own clock's, or the system's before a fix.
func (n Node) HoldsBack() bool {
	return n.Uptime < ownTimeWait && (n.OwnTime || n.AwaitsFix) && n.MayGetBetter
}

// HasTime reports whether the node's time is fit to serve.
func (n Node) HasTime() bool { return n.Running && (!n.OwnTime || n.Leading) && !n.HoldsBack() }

// Source is what the node has to serve.
type Source struct {
	// Time maps crystal time to the node's. It is nil while there is none fit to serve.
	Time *servo.Mapping
	// Crystal is the present crystal time.
	Crystal ptp.Time
	// Flags and Announce describe that time as a gPTP port would.
	Flags    ptp.Flags
	Announce ptp.AnnounceBody
	// FromSystem is true if the time is made from the system clock's, so that Flags say rightly whether the UTC offset was added.
	FromSystem bool
	// Undated is true if that time cannot be the date, as when it counts from boot.
	Undated bool
}

// AnnounceOf describes a time that comes from the domain's best clock. With no grandmaster present, which is
// in holdover, it names the node's own clock: sensors would drop a transmitter that ranks itself last.
func AnnounceOf(timescale status.Timescale, best bmca.Vector, gmPresent bool, own ptp.Grandmaster) ptp.AnnounceBody {
	if !gmPresent {
		best = bmca.Own(own)
	}
	return ptp.AnnounceBody{UTCOffset: timescale.UTCOffset, TimeSource: timescale.Source, Grandmaster: best.Grandmaster, StepsRemoved: best.StepsRemoved}
}
