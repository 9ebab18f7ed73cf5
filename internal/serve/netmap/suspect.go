package netmap

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"time"

	"gptpd/internal/node/tally"
	"gptpd/ptp"
	"gptpd/status"
)

// Suspect is the hop that adds the most: a node, with the link to its parent.
type Suspect struct {
	Node  ptp.ClockIdentity `json:"node"`
	Fault Fault             `json:"fault"`
	Text  string            `json:"text"`
}

// Fault is a kind of trouble that one hop can have.
type Fault string

// The faults.
const (
	Cut       Fault = "cut_link"
	Stalling  Fault = "stalling"
	Lossy     Fault = "lossy_link"
	Noisy     Fault = "noisy_link"
	Wandering Fault = "wandering_crystal"
	Wide      Fault = "wide_bound"
)

// These say when a hop stands out. All are tuned.
const (
	// It takes leastEvents, which must be one in eventShare, to call a node slow or a link lossy. A start-up has one or two.
	leastEvents = 4
	eventShare  = 100
	// A link is noisy above soundNoise, which is beyond the coarsest hardware timestamps, and noiseFactor times the lower quartile of all.
	soundNoise  = ptp.Span(90)
	noiseFactor = 3
	// A crystal wanders if its clock's median offset is more than noise, coarse rates and
	// soundOffset explain, over leastOffsets Syncs.
	soundOffset  = ptp.Span(10)
	leastOffsets = 64
	// With no fault to show, a hop stands out if it adds over wideBound to the error bound, and wideFactor times the median.
	wideBound  = ptp.Span(1000)
	wideFactor = 10
	// rateHold is how long a clock keeps one frequency.
	rateHold = ptp.Span(125 * time.Millisecond)
)

// findSuspect tries the faults in this order, as each shows in the figures of those after it.
func findSuspect(nodes []Placed) *Suspect {
	for _, find := range []func([]Placed) *Suspect{findCut, findStalling, findLossy, findNoisy, findWandering, findWide} {
		if suspect := find(nodes); suspect != nil {
			return suspect
		}
	}
	return nil
}

// worst returns the node with the highest score, if that is over 1. A fault spreads downstream, so
// a node is passed over for an ancestor whose score is at least half of its own.
func worst(nodes []Placed, score func(*Placed) float64) *Placed {
	best := -1
	highest := 1.0
	for i := range nodes {
		if s := score(&nodes[i]); s > highest {
			best, highest = i, s
		}
	}
	if best < 0 {
		return nil
	}
	depth := nodes[best].Depth
	for i := best - 1; i >= 0; i-- {
		if nodes[i].Depth != depth-1 {
			continue
		}
		depth--
		if score(&nodes[i]) > max(1, highest/2) {
			best = i
		}
	}
	return &nodes[best]
}

// findCut finds a link that carries no time, and so leaves its two ends with different ones. It names the end with the worse.
func findCut(nodes []Placed) *Suspect {
	byIdentity := map[ptp.ClockIdentity]*Placed{}
	for i := range nodes {
		byIdentity[nodes[i].Identity] = &nodes[i]
	}
	for i := range nodes {
		for _, p := range nodes[i].Ports {
			if p.Role != status.Disabled || !p.Up || len(p.Neighbours) != 1 {
				continue
			}
			better, worse := &nodes[i], byIdentity[p.Neighbours[0]]
			if worse == nil || worse.State == "" || better.State == "" || worse.Grandmaster == better.Grandmaster {
				continue
			}
			if bytes.Compare(rank(worse), rank(better)) < 0 {
				better, worse = worse, better
			}
			return &Suspect{worse.Identity, Cut, fmt.Sprintf("the link from %s to %s carries no time", better.Label(), worse.Label())}
		}
	}
	return nil
}

// rank orders nodes by their grandmasters, roughly as an election does. The lowest is best.
func rank(n *Placed) []byte {
	if n.Grandmaster == (ptp.ClockIdentity{}) {
		return []byte{math.MaxUint8, math.MaxUint8, math.MaxUint8}
	}
	return append([]byte{n.Priority1, n.Class}, n.Grandmaster[:]...)
}

// frequency scores a count of bad events among others.
func frequency(bad, of uint64) float64 {
	return float64(bad) / max(leastEvents-1, float64(of)/eventShare)
}

func findStalling(nodes []Placed) *Suspect {
	n := worst(nodes, func(n *Placed) float64 {
		// One stall may be a start-up's.
		return max(float64(n.Recent.Stalls), frequency(n.Recent.Held, n.Recent.Relayed))
	})
	if n == nil {
		return nil
	}
	r := &n.Recent
	return &Suspect{n.Identity, Stalling, fmt.Sprintf("%s has stalled %d times lately, and held %d of %d Syncs for over %v; see what else runs there, or set realtime_priority",
		n.Label(), r.Stalls, r.Held, r.Relayed, tally.ResidenceLimit.Duration())}
}

func findLossy(nodes []Placed) *Suspect {
	n := worst(nodes, func(n *Placed) float64 {
		if p := n.Uplink(); p != nil && n.Link != nil && p.Syncs > 0 {
			return frequency(p.Lost, p.Syncs)
		}
		return 0
	})
	if n == nil {
		return nil
	}
	return &Suspect{n.Identity, Lossy, fmt.Sprintf("the link to %s has lost %d frames lately, beside %d Syncs that came; check the cable, and the parent's transmit timestamps",
		n.Label(), n.Uplink().Lost, n.Uplink().Syncs)}
}

func findNoisy(nodes []Placed) *Suspect {
	var noises []ptp.Span
	for i := range nodes {
		if link := nodes[i].Link; link != nil && !link.Queued && link.Noise > 0 {
			noises = append(noises, link.Noise)
		}
	}
	limit := soundNoise
	if len(noises) > 2 {
		limit = max(limit, noiseFactor*lowerQuartile(noises))
	}
	n := worst(nodes, func(n *Placed) float64 {
		if n.Link == nil || n.Link.Queued {
			return 0
		}
		return float64(n.Link.Noise / limit)
	})
	if n == nil {
		return nil
	}
	return &Suspect{n.Identity, Noisy, fmt.Sprintf("the link to %s is noisy: its delay has a spread of %v; either end's timestamps may be the cause, or a plain switch in between",
		n.Label(), n.Link.Noise)}
}

func lowerQuartile(values []ptp.Span) ptp.Span {
	slices.Sort(values)
	return values[len(values)/4]
}

func wander(n *Placed) float64 {
	r := &n.Recent
	if r.Offsets < leastOffsets || n.Link == nil || n.Link.Queued {
		return 0
	}
	explained := soundOffset + r.Noise + rateHold*ptp.Span(ptp.Rate(r.RateGrain)*ptp.PPB)/2
	return float64(r.MedianOffset / explained)
}

func findWandering(nodes []Placed) *Suspect {
	n := worst(nodes, wander)
	if n == nil {
		return nil
	}
	// A bridge's crystal does not reach the nodes below it, but a grandmaster's reaches them all.
	followers, affected := 0, 0
	for i := range nodes {
		if score := wander(&nodes[i]); score > 0 && nodes[i].Grandmaster == n.Grandmaster {
			followers++
			if score > 1 {
				affected++
			}
		}
	}
	leader := slices.IndexFunc(nodes, func(other Placed) bool { return other.Identity == n.Grandmaster })
	if affected > 1 && leader >= 0 {
		return &Suspect{n.Grandmaster, Wandering, fmt.Sprintf("the time of the grandmaster %s wanders, as %d of %d nodes show; its crystal may be in a draught, or badly steered",
			nodes[leader].Label(), affected, followers)}
	}
	return &Suspect{n.Identity, Wandering, fmt.Sprintf("the crystal of %s wanders: its median offset is %v, where a Sync's noise is %v; shield it from changes of temperature, or send Sync more often",
		n.Label(), n.Recent.MedianOffset, n.Recent.Noise)}
}

func findWide(nodes []Placed) *Suspect {
	var adds []ptp.Span
	queued := 0
	for i := range nodes {
		if n := &nodes[i]; n.Depth > 0 && n.ErrorBound > 0 {
			adds = append(adds, n.Adds)
			if n.Link != nil && n.Link.Queued {
				queued++
			}
		}
	}
	// Where most timestamps are a kernel's, any hop's bound is wide for a moment now and then.
	if len(adds) < 2 || 2*queued > len(adds) {
		return nil
	}
	slices.Sort(adds)
	limit := max(wideBound, wideFactor*adds[(len(adds)-1)/2])
	n := worst(nodes, func(n *Placed) float64 { return float64(n.Adds / limit) })
	if n == nil {
		return nil
	}
	return &Suspect{n.Identity, Wide, fmt.Sprintf("the hop to %s adds %v to the error bound; gptpd status there names the largest term", n.Label(), n.Adds)}
}
