// Package as6802 simulates SAE AS6802 (TTEthernet) clock synchronisation,
// following Todorov et al., "Evaluating Requirements of High Precision Time
// Synchronisation Protocols using Simulation", 2013.
//
// Parse reads a scenario, Run simulates it and Plan computes what to expect of
// it. Record keeps the clocks of a run, and Replay plays them back with no
// protocol simulated. The same seed always gives the same result.
package as6802

import "time"

// Protocol is the value of the top-level protocol key in this package's scenarios.
const Protocol = "as6802"

// Role is a node's part in the protocol.
type Role string

// The three roles.
const (
	SyncMaster        Role = "sync-master"
	CompressionMaster Role = "compression-master"
	SyncClient        Role = "sync-client"
)

// Drift is a crystal's frequency error in parts per billion. Positive is fast.
type Drift int64

// PPM returns the drift in parts per million.
func (d Drift) PPM() float64 { return float64(d) / 1e3 }

// Scenario is a validated network with its traffic and faults. Only Parse and
// Builtin make one.
type Scenario struct {
	// Name labels the result: a built-in name or a file's.
	Name string
	// About describes the scenario in one line.
	About string
	// Duration is the simulated time. It may be changed before a run.
	Duration time.Duration
	// Seed is the file's own seed, for callers that were given none.
	Seed uint64

	timing
	nodes  []nodeSpec
	flows  []flow
	faults []fault
	source []byte
}

// picos is true time, or a clock's reading, in picoseconds.
type picos int64

// ticks counts crystal periods: nodes schedule nothing finer.
type ticks int64

const never picos = 1<<63 - 1

func toPicos(d time.Duration) picos     { return picos(d) * 1000 }
func (p picos) nanos() float64          { return float64(p) / 1e3 }
func (p picos) duration() time.Duration { return time.Duration(p / 1000) }

// timing holds the parameters that all nodes share.
type timing struct {
	tick picos

	cycle, precision                     ticks
	maxDelay                             ticks
	calcOverhead, dispatchDelay, forward ticks
	csOffset, caOffset                   ticks
	listenTimeout, coldstartTimeout      ticks
	faultyMasters                        int
	syncThreshold, asyncThreshold        int
	stableCycles, unstableCycles         int
	syncDomain, syncPriority             uint8
}

func (t *timing) span(n ticks) picos { return picos(n) * t.tick }

// compressionDelay runs from the permanence of coinciding inputs to their compressed point.
func (t *timing) compressionDelay() ticks {
	return ticks(t.faultyMasters+1)*t.precision + t.calcOverhead
}

// roundTrip runs from a master's dispatch to the permanence of the compressed answer.
func (t *timing) roundTrip() ticks {
	return 2*t.maxDelay + t.compressionDelay() + t.dispatchDelay
}

// scheduled is the middle of a role's acceptance window, counted from the start of a cycle.
func (t *timing) scheduled(r Role) ticks {
	if r == CompressionMaster {
		return t.maxDelay + t.compressionDelay()
	}
	return t.roundTrip()
}

// closing is where in the cycle a role's window ends and it corrects its clock.
func (t *timing) closing(r Role) ticks { return t.scheduled(r) + t.precision }

// syncSlot is the start of each cycle that time-triggered traffic must leave
// free: up to the last correction, however far that moves a clock.
func (t *timing) syncSlot() ticks { return t.closing(SyncMaster) + t.precision }

type nodeSpec struct {
	name                         string
	role                         Role
	drift, maxDrift, driftChange Drift
	powerOn                      picos
	// latency is the fixed part of the path to a compression master, frame
	// time included; a frame also waits a random time up to queueing.
	latency, queueing picos
}

// flow is one time-triggered frame per cycle.
type flow struct {
	name     string
	from, to int
	offset   ticks
	transit  picos
	window   picos // largest deviation from the schedule that the receiver accepts
}

type faultKind string

const (
	faultOff      faultKind = "off"
	faultMute     faultKind = "mute"
	faultStep     faultKind = "step"
	faultDrift    faultKind = "drift"
	faultLie      faultKind = "lie"
	faultTwoFaced faultKind = "two-faced"
	faultBabble   faultKind = "babble"
)

type fault struct {
	kind      faultKind
	node      int
	at, until picos
	by        ticks
	drift     Drift
}

// SetDuration changes the length of the run, and returns how many faults now come after its end.
func (s *Scenario) SetDuration(d time.Duration) (lateFaults int) {
	s.Duration = d
	for _, f := range s.faults {
		if f.at.duration() >= d {
			lateFaults++
		}
	}
	return lateFaults
}
