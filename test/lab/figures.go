package lab

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Figure names one measure of a run.
type Figure string

// The figures of a run.
const (
	// Lock is the time from which every clock stays [Locked] up to the window; infinite for never.
	Lock Figure = "lock_s"
	// RMS and Max are the true error of the worst clock in the window.
	RMS Figure = "rms_ns"
	Max Figure = "max_ns"
	// CPU is the busiest daemon's share of a core that runs one instruction a nanosecond.
	CPU Figure = "cpu_pct"
	// RSS is the resident memory of the largest daemon.
	RSS Figure = "rss_mib"
	// RoleChanges counts the changes of port role that were logged in the window. A flapping link need not show in the error.
	RoleChanges Figure = "role_changes"
	// FalseClaims counts the seconds in which a watched node said "locked" while its clock was outside the bound that it gave.
	FalseClaims Figure = "false_claims"
	// WorstClaim is the largest ratio of true error to bound while it said "locked"; infinite if it never did.
	WorstClaim Figure = "worst_claim"
)

// Figures holds measured values, or limits.
type Figures map[Figure]float64

// String gives the figures on one line.
func (f Figures) String() string {
	var line strings.Builder
	for _, figure := range []Figure{Lock, RMS, Max, CPU, RSS, RoleChanges, FalseClaims, WorstClaim} {
		if value, found := f[figure]; found {
			fmt.Fprintf(&line, "%s %-9.4g ", figure, value)
		}
	}
	return strings.TrimSpace(line.String())
}

// Over describes each figure that is above its limit.
func (f Figures) Over(limits Figures) []string {
	var misses []string
	for _, figure := range slices.Sorted(maps.Keys(limits)) {
		if f[figure] > limits[figure] {
			misses = append(misses, fmt.Sprintf("%s %.4g > %g", figure, f[figure], limits[figure]))
		}
	}
	return misses
}

// Errors is the true error of each clock that the scenario does not ignore.
func (r *Result) Errors() []Series {
	var all []Series
	for clock, owner := range r.plan.owners {
		if !slices.Contains(r.plan.Ignore, owner) {
			all = append(all, r.clockOffset(clock, r.Clock(r.plan.Reference)))
		}
	}
	return all
}

// Figures measures the run. It fails if a daemon that should be running at the end is not.
func (r *Result) Figures() (Figures, error) {
	window, end := r.plan.Window.Seconds(), r.plan.Duration.Seconds()
	f := Figures{}
	for _, series := range r.Errors() {
		measured := series.Between(window, end)
		f[Lock] = max(f[Lock], series.Between(0, window).Settled(Locked))
		f[RMS] = max(f[RMS], measured.RMS())
		f[Max] = max(f[Max], float64(measured.Max()))
	}
	before, after := strings.NewReader(r.File("usage0")), strings.NewReader(r.File("usage1"))
	for node := range r.plan.nodes {
		var start, stop time.Duration
		var kib float64
		if _, err := fmt.Fscan(before, &start, &kib); err != nil {
			return nil, fmt.Errorf("read usage0: %w", err)
		}
		if _, err := fmt.Fscan(after, &stop, &kib); err != nil {
			return nil, fmt.Errorf("read usage1: %w", err)
		}
		if kib == 0 && !slices.Contains(r.plan.Ignore, node) && !r.plan.Nodes[node].Systemd {
			return nil, fmt.Errorf("the daemon of node %d is not running; its log ends:\n%s", node, tail(r.Log(node)))
		}
		f[CPU] = max(f[CPU], 100*(stop-start).Seconds()/(end-window))
		f[RSS] = max(f[RSS], kib/1024)
		f[RoleChanges] += float64(r.RoleChanges(node))
	}
	for _, node := range r.plan.Watch {
		if r.plan.daemon(node) != Gptpd {
			continue
		}
		claims, err := r.Claims(node, 0)
		if err != nil {
			return nil, err
		}
		for figure, value := range claims {
			f[figure] = max(f[figure], value)
		}
	}
	return f, nil
}

// Counters is what the driver saw a port send since the start, or since "nic clear".
type Counters struct {
	Syncs int
	// Turnaround is from a Pdelay_Req to its response. Residence is from the
	// last Sync that a port of the same clock received to the next Sync sent.
	MeanTurnaround, MaxTurnaround, MeanResidence, MaxResidence time.Duration
}

// Counters reads one port's line from a file that "save NAME cat /proc/labnic" made.
func (r *Result) Counters(name, port string) (Counters, error) {
	var c Counters
	for line := range strings.Lines(r.File(name)) {
		if numbers, found := strings.CutPrefix(line, port+" "); found {
			_, err := fmt.Sscan(numbers, &c.Syncs, &c.MeanTurnaround, &c.MaxTurnaround, &c.MeanResidence, &c.MaxResidence)
			return c, err
		}
	}
	return c, fmt.Errorf("%s has no counters of %s", name, port)
}
