package lab

import (
	"slices"
	"time"
)

// Catalog returns the scenarios behind the manual's figures.
func Catalog() []Scenario {
	const s = time.Second
	return []Scenario{{
		Name: "pair", About: "a grandmaster and one end station",
		Links: Chain(1), Window: 60 * s, Duration: 150 * s,
		Limits: Figures{Lock: 2.5, RMS: 2.9, CPU: 0.095, RSS: 16},
	}, {
		Name: "chain7", About: "7 hops",
		Links: Chain(7), Window: 60 * s, Duration: 150 * s,
		Limits: Figures{Lock: 3, RMS: 6.5, CPU: 0.21, RSS: 16},
	}, {
		Name: "thermal7", About: "7 hops, crystals swinging up to 0.1 ppm/s",
		Links: Chain(7), Window: 60 * s, Duration: 150 * s, Crystal: Crystal{SwingPPB: 2000},
		Limits: Figures{Lock: 3, RMS: 14},
	}, {
		Name: "chain32", About: "32 hops",
		Links: Chain(32), Window: 180 * s, Duration: 240 * s,
		Limits: Figures{Lock: 4, RMS: 12},
	}, {
		Name: "multiphc", About: "4 hops, each bridge port on a NIC with its own clock",
		Links: Chain(4), Window: 60 * s, Duration: 150 * s, ClockPerPort: true,
		Limits: Figures{Lock: 3, RMS: 7},
	}, {
		Name:  "faults",
		About: "4 hops; 2% frame loss, 1% lost and all 3 ms late transmit timestamps, 0.5% timestamps off by up to 20 us",
		Links: Chain(4), Window: 60 * s, Duration: 150 * s,
		Faults: []string{"loss 20000", "txloss 10000", "txdelay 3000000", "outlier 5000", "outlier_ns 20000"},
		Limits: Figures{Lock: 5, RMS: 6.5, Max: 30},
	}, {
		Name: "failover", About: "4 hops; the grandmaster dies at 90 s and the far end takes over; errors against the backup",
		Links: Chain(4), Window: 88 * s, Duration: 120 * s, Nodes: map[int]Node{4: {Priority1: 110}},
		Events: []Event{At(90, "crash 0")}, Reference: 4, Ignore: []int{0},
		Limits: Figures{Max: 20},
	}, {
		Name: "holdover", About: "the only link is cut at 120 s for 60 s; errors against the lost grandmaster; stable crystals",
		Links: Chain(1), Window: 120 * s, Duration: 180 * s, Crystal: Crystal{WalkPPB: 0.01},
		Events: []Event{At(120, "nic port n0p0 carrier 0")},
		Limits: Figures{Max: 25},
	}, {
		Name: "ring", About: "a ring of 6; a link of the active tree is cut at 90 s",
		Links: append(Chain(5), Link{5, 0}), Window: 88 * s, Duration: 120 * s,
		Events: []Event{At(90, "nic port n0p0 carrier 0")},
		Limits: Figures{Max: 20},
	}, {
		Name: "restart", About: "4 hops; the first bridge's daemon is killed and restarted at 90 s",
		Links: Chain(4), Window: 88 * s, Duration: 120 * s,
		Events: []Event{At(90, "crash 1"), At(91, "start 1")},
		Limits: Figures{Max: 35},
	}, {
		Name: "segment", About: "5 nodes on a plain switch whose ports are 30% busy (ptp4l uses 1588 end-to-end delay)",
		Switch: []int{0, 1, 2, 3, 4}, Window: 60 * s, Duration: 150 * s, Faults: []string{"busy 300000"},
		Limits: Figures{Lock: 6, RMS: 10, Max: 40},
	}, {
		Name: "automotive", About: "3 hops, fixed roles, no Announce",
		Links: Chain(3), Window: 45 * s, Duration: 90 * s, Automotive: true,
		Limits: Figures{Lock: 1.5, RMS: 4.6},
	}}
}

// Named finds a scenario of the [Catalog].
func Named(name string) (Scenario, bool) {
	catalog := Catalog()
	i := slices.IndexFunc(catalog, func(s Scenario) bool { return s.Name == name })
	if i < 0 {
		return Scenario{}, false
	}
	return catalog[i], true
}
