//go:build long

package guest

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/lab"
)

var calibrationSeed = flag.Uint64("calibration-seed", 1, "the seed of the calibration scenarios")

// The phases of a calibrated line, in seconds. The roles are swapped in the last.
const (
	measuringFrom, measuringTo   = 10, 68
	calibratedFrom, calibratedTo = 76, 106
	swappedFrom, swappedTo       = 116, 146
)

// calibratedLine has every node of a line calibrate to its parent at once. Later the last node leads.
func calibratedLine(nics []lab.NIC, phys string, giveTicks bool) lab.Scenario {
	last := len(nics) - 1
	s := lab.Scenario{
		Links: lab.Chain(last), Nodes: map[int]lab.Node{}, Crystal: lab.Crystal{WalkPPB: 3}, Setup: phys,
		Seed: *calibrationSeed, Duration: swappedTo * time.Second,
	}
	var start, apply string
	var children []int
	for node, nic := range nics {
		s.Nodes[node] = lab.Node{NIC: nic, Extra: pulseOnPin1(node) + "[port_defaults]\nmax_link_delay = \"2us\"\n"}
		if node > 0 {
			s.Setup += fmt.Sprintf("nic set %d pps_from %d\n", node, node-1)
			flags := "--pin 0"
			if giveTicks {
				flags += fmt.Sprint(" --tick ", nic.Tick)
			}
			start += calibration(node, flags)
			apply += applyLines(node)
			children = append(children, node)
		}
	}
	s.Events = []lab.Event{
		lab.At(measuringFrom, start),
		lab.At(measuringTo, statuses("before", last)+"\n"+apply),
		lab.At(calibratedTo, statuses("calibrated", children...)+
			fmt.Sprintf("; sed -i 's/priority1 = 248/priority1 = 50/' /lab/node%[1]d.conf; signal %[1]d HUP", last)),
		lab.At(swappedTo-1, statuses("swapped", last)),
	}
	return s
}

// checkLink holds a link's mean error to a limit in both roles, and to the bound that was printed.
func checkLink(t *testing.T, r *lab.Result, name string, node int, limit float64) {
	t.Helper()
	offset := r.Offset(node, node-1)
	before := meanError(offset.Between(measuringFrom, measuringTo))
	after := meanError(offset.Between(calibratedFrom, calibratedTo))
	swapped := meanError(offset.Between(swappedFrom, swappedTo))
	bound := inState(t, r, "calibrated", node, status.Locked).ErrorBudget.Asymmetry
	if node > 1 {
		bound -= inState(t, r, "calibrated", node-1, status.Locked).ErrorBudget.Asymmetry
	}
	t.Logf("%-16s %6.1f ns before, %5.1f calibrated, %5.1f with the roles swapped; asymmetry_bound %v", name, before, after, swapped, bound)
	if worst := max(math.Abs(after), math.Abs(swapped)); worst > limit || worst > float64(bound) {
		t.Errorf("%s is %.1f ns off, after:\n%s", name, worst, r.File(fmt.Sprint("progress", node)))
	}
}

func TestCalibrateEveryNIC(t *testing.T) {
	line := []struct {
		name string
		nic  lab.NIC
		bias int
	}{
		{"i226", lab.I226, 100}, {"i210", lab.I210, -200}, {"stmmac", lab.Stmmac, 300}, {"lan966x", lab.LAN966x, -400},
		{"rcar", lab.RCar, 500}, {"marvell", lab.Marvell, -600}, {"cm4", lab.CM4, 700}, {"ksz", lab.KSZ, -800},
	}
	nics, phys := []lab.NIC{lab.I210}, ""
	for i, hop := range line {
		nics = append(nics, hop.nic)
		phys += phy(fmt.Sprintf("n%dp0", i+1), 2*max(hop.bias, 0), 2*max(-hop.bias, 0))
	}
	r := lab.Test(t, calibratedLine(nics, phys, false))
	inState(t, r, "swapped", len(line), status.Grandmaster)
	for i, hop := range line {
		checkLink(t, r, hop.name, i+1, 10)
	}
}

// Half a tick is all of these links' bias. The ticks are given, as the command asks where one end is coarse.
func TestCalibrateCoarseTicks(t *testing.T) {
	r := lab.Test(t, calibratedLine([]lab.NIC{lab.I226, lab.I219, lab.I226}, "", true))
	checkLink(t, r, "i219", 1, 20)
	checkLink(t, r, "below an i219", 2, 20)
}

func TestCalibrateBoards(t *testing.T) {
	nics := []lab.NIC{lab.I226, lab.Stmmac, lab.LAN966x, lab.RCar, lab.I210}
	last := len(nics) - 1
	phys := phy("n0p0", 80, 440) + phy("n1p0", 200, 230) + phy("n1p1", 85, 377) + phy("n2p0", 0, 0) +
		phy("n2p1", 201, 429) + phy("n3p0", 100, 100) + phy("n3p1", 90, 290) + phy("n4p0", 0, 0)
	t.Run("gptpd", func(t *testing.T) {
		r := lab.Test(t, calibratedLine(nics, phys, false))
		offset := r.Offset(last, 0)
		before, after := offset.Between(measuringFrom, measuringTo), offset.Between(calibratedFrom, calibratedTo)
		swapped := offset.Between(swappedFrom, swappedTo)
		was, is := inState(t, r, "before", last, status.Locked), inState(t, r, "calibrated", last, status.Locked)
		t.Logf("before: rms %.1f ns, at most %v, worst case %v", before.RMS(), before.Max(), was.WorstCase)
		t.Logf("calibrated: rms %.1f ns, at most %v, worst case %v", after.RMS(), after.Max(), is.WorstCase)
		t.Logf("roles swapped: rms %.1f ns, at most %v", swapped.RMS(), swapped.Max())
		if before.RMS() < 500 || max(after.RMS(), swapped.RMS()) >= 20 || is.WorstCase >= 150 || after.Max() > is.WorstCase.Duration() {
			t.Error("want 500 ns before, under 20 afterwards, and a worst case under 150 that holds")
		}
	})
	t.Run("ptp4l", func(t *testing.T) {
		s := lab.Scenario{
			Links: lab.Chain(last), Daemon: lab.Ptp4l, Nodes: map[int]lab.Node{}, Crystal: lab.Crystal{WalkPPB: 3}, Setup: phys,
			Seed: *calibrationSeed, Duration: measuringTo * time.Second,
		}
		for node, nic := range nics {
			s.Nodes[node] = lab.Node{NIC: nic}
		}
		const settled = 35
		offset := lab.Test(t, s).Offset(last, 0).Between(settled, measuringTo)
		t.Logf("rms %.1f ns, at most %v", offset.RMS(), offset.Max())
		if math.Abs(offset.RMS()-530) > 30 {
			t.Error("the PHYs should put ptp4l as far off as gptpd")
		}
	})
}
