package lab

import (
	"slices"
	"time"
)

// Catalog returns the scenarios behind the manual's figures.
func Catalog() []Scenario { return append(Networks(), NICs()...) }

// NICs returns the scenarios on NICs that behave as real drivers do.
func NICs() []Scenario {
	// Each NIC is the grandmaster, a bridge and the end station. The first bridge is an i226.
	chain := func(name, about string, nic NIC, limits Figures) Scenario {
		return onNICs(name, "3 hops; "+about, limits, nic, I226, nic, nic)
	}
	stmmac := chain("stmmac", "after down and up, timestamping is off but reads as on", Stmmac, nicLimits(1.5, 8))
	stmmac.Events = []Event{At(20, "ip -n n2 link set n2p0 down"), At(21, "ip -n n2 link set n2p0 up")}
	cards := onNICs("cards", "3 hops; each bridge is a PC with two i210 cards", nicLimits(2, 16), I210, I210, I210, I210)
	cards.ClockPerPort = true
	return []Scenario{
		chain("i210", "a step loses 4 us", I210, nicLimits(1.5, 7)),
		chain("i226", "readings are biased", I226, nicLimits(1.5, 7)),
		chain("i219", "one receive latch; rates in steps of 488 ppb", I219, nicLimits(2, 70)),
		chain("i219-38", "one receive latch; 1,600 ppm slow", I219At38MHz, nicLimits(3, 14.5)),
		stmmac,
		chain("rcar", "rates in steps of 127 ppb", RCar, nicLimits(2, 9)),
		chain("lan966x", "a port that is off reads as on", LAN966x, nicLimits(1.5, 7)),
		chain("marvell", "slow, uneven readings; one latch for Sync and Pdelay_Req", Marvell, nicLimits(3, 7)),
		chain("cm4", "a step loses 1.5 ms", CM4, nicLimits(4, 7.5)),
		onNICs("ksz", "2 hops; one-step only", nicLimits(3, 6), KSZ, KSZ, KSZ),
		onNICs("fleet", "7 hops, each a different NIC", nicLimits(5, 16), I210, Marvell, Stmmac, CM4, LAN966x, RCar, I226, I219At38MHz),
		cards,
	}
}

// onNICs returns a chain of the given NICs, whose crystals wander as an i225's was reported to.
func onNICs(name, about string, limits Figures, nics ...NIC) Scenario {
	hops := len(nics) - 1
	s := Scenario{
		Name: name, About: about, Limits: limits,
		Links: Chain(hops), Window: 35 * time.Second, Duration: 80 * time.Second,
		Crystal: Crystal{WalkPPB: 3}, Nodes: map[int]Node{}, Watch: []int{hops},
	}
	for node, nic := range nics {
		s.Nodes[node] = Node{NIC: nic}
	}
	return s
}

// nicLimits allows one false claim, as a bound that holds 99.9% of the time will sometimes just miss.
func nicLimits(lockSeconds, rmsNanoseconds float64) Figures {
	return Figures{Lock: lockSeconds, RMS: rmsNanoseconds, Max: 4 * rmsNanoseconds, RoleChanges: 0, FalseClaims: 1, WorstClaim: 2}
}

// Networks returns the scenarios on an ideal NIC, where reading, stepping and tuning a clock are exact.
func Networks() []Scenario {
	const s = time.Second
	return []Scenario{{
		Name: "pair", About: "a grandmaster and one end station",
		Links: Chain(1), Window: 60 * s, Duration: 150 * s,
		Limits: Figures{Lock: 1, RMS: 2.9, CPU: 0.075, RSS: 13},
	}, {
		Name: "chain7", About: "7 hops",
		Links: Chain(7), Window: 60 * s, Duration: 150 * s,
		Limits: Figures{Lock: 1.5, RMS: 6.5, CPU: 0.13, RSS: 13},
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
