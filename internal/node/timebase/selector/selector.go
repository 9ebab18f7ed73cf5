// Package selector picks among offers of time: the first, a hot standby, a
// vote, or a grandmaster that is checked against a vote. It is given copies
// and returns a Selection, so it cannot write the node's time.
//
// The modes share four rules:
//  1. A source that could be honest is followed. It is refused only for what Threshold and MaxDrift rule out.
//  2. A live source outranks one in holdover, and that one a node's own time. A time that is young is not defended.
//  3. A node passes on what it measured, so that its own crystal does not reach its clients.
//  4. A node that has lost or refuses its source says so in its budget.
package selector

import (
	"cmp"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/step"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// StartupWait is how long a node waits for its preferred source before it makes do with another.
const StartupWait = 3 * time.Second

// softwareThreshold is the closest that honest times can be told to agree through software timestamps.
const softwareThreshold = 100 * time.Microsecond

// MaxOffers is the most that a selector chooses among.
const MaxOffers = 32

// None stands for the lack of an offer's index.
const None = -1

// Offer is what every source of time looks like, be it a domain or something outside the network.
type Offer struct {
	// Time maps crystal time to the source's. It is the source's own, and must not be written to.
	Time *servo.Mapping
	// Budget limits its error, Time's own bound aside.
	Budget budget.Budget
	// Measured is what a domain's latest Sync says. A time from outside the network has none.
	Measured *Measured
	// Usable is true while a clock may follow Time, and Mature once that rests on enough samples for its rate to be relied on.
	Usable, Mature bool
	// Interval is the time between samples.
	Interval    time.Duration
	Timescale   status.Timescale
	Grandmaster ptp.Grandmaster
	// Leading is true for a domain that this node leads, which therefore has no time to give it.
	Leading bool
}

// rank orders offers by where their time comes from, the best first.
type rank uint8

const (
	liveRank rank = iota
	holdoverRank
	ownRank
)

// rank takes an offer that does not tell its origin for live, as a plain bridge would.
func (o *Offer) rank() rank {
	switch o.Budget.Origin {
	case budget.Refusing, budget.Lost:
		return holdoverRank
	case budget.OwnTime:
		return ownRank
	default:
		return liveRank
	}
}

// Mode is the rule that makes one time out of several.
type Mode string

// The modes.
const (
	// First follows the first offer.
	First Mode = "off"
	// HotStandby follows the first of Sources (two or more) that has a time of the best rank.
	HotStandby Mode = "hot-standby"
	// Vote follows the fault-tolerant midpoint of Sources, and only reports on any Reference.
	Vote Mode = "vote"
	// SyncMaster follows Reference while that agrees with the node's crystal and
	// with the vote over Sources, and otherwise keeps together with the vote.
	SyncMaster Mode = "sync-master"
)

// Config is a selector's settings. Offers are named by their index.
type Config struct {
	Mode    Mode
	Sources []int
	// Reference is the grandmaster's offer, or None.
	Reference int
	// Faults is how many of Sources may lie.
	Faults int
	// Threshold is how far two times may differ and still agree.
	Threshold time.Duration
	// MaxDrift is how much a sound grandmaster's rate can change against this node's crystal in a second.
	MaxDrift ptp.Rate
	// Recovery is how long an abnormal reference must agree to be taken back.
	Recovery time.Duration
	// Steps says what a change between two times would do to the clocks.
	Steps step.Policy
	// Holdover is how long a time stays traceable without its grandmaster.
	Holdover time.Duration
}

// Input is all that a selector may look at.
type Input struct {
	Now ptp.Mono
	// Uptime is the time since the node started.
	Uptime  time.Duration
	Crystal ptp.Time
	Offers  []Offer
	// Software is true if the node's timestamps are the kernel's.
	Software bool
	// RateError bounds how far crystal time may run from the crystal.
	RateError ptp.Rate

	// Present is the node's time so far, on Timescale. It comes or last came from the offer Followed.
	Present   servo.Mapping
	Timescale status.Timescale
	Followed  int
	// FromNetwork is true if Present is the network's time or a holdover, and Mature if the step policy applies to it.
	FromNetwork, Mature bool
}

// Selection is a selector's answer.
type Selection struct {
	// Offer stands for Time, and lends it its interval and quality. It is None if there is nothing to follow.
	Offer int
	Time  servo.Mapping
	// Budget limits its error, Time's own bound aside.
	Budget    budget.Budget
	Timescale status.Timescale
	// Relays is true if each Sync of Offer is to be passed on at once, with the time that was Measured.
	Relays   bool
	Measured servo.Mapping
}

// cover widens the term Source until the worst case at a crystal time, and its growth, are at least those.
func (s *Selection) cover(at ptp.Time, distance ptp.Span, growth ptp.Rate) {
	s.Budget.Here[budget.Source] += max(distance-worstCase(&s.Budget, &s.Time, at), 0)
	_, present := s.Budget.Rates()
	s.Budget.Growth[budget.Source] += max(growth-present, 0)
}

// worstCase limits the distance from a time to its source.
func worstCase(b *budget.Budget, time *servo.Mapping, at ptp.Time) ptp.Span {
	whole := b.Of(time, budget.Estimate, at)
	return whole.Totals().WorstCase
}

// Selector makes one time out of the offers.
type Selector struct {
	config    Config
	sources   []Source
	reference Source
	master    syncMaster
	// In hot standby, hasTime holds from the first time on, and farFromBest while a better source is a step away.
	hasTime, farFromBest cadence.Condition
}

// New returns a selector that has heard from no source.
func New(config Config) Selector {
	s := Selector{config: config, reference: Source{Offer: config.Reference}}
	for _, offer := range config.Sources {
		s.sources = append(s.sources, Source{Offer: offer, Verdict: status.Silent})
	}
	if config.Reference != None {
		s.reference.Verdict = status.Silent
	}
	return s
}

// Configure changes the limits. Mode, Sources and Reference must stay as they were.
func (s *Selector) Configure(config Config) { s.config = config }

// ChangeCrystal forgets what was remembered against a crystal that is no longer the node's.
func (s *Selector) ChangeCrystal() { s.master = syncMaster{timescale: s.master.timescale} }

// Slip says that crystal time may have slipped, with that standard deviation.
func (s *Selector) Slip(deviation ptp.Span) { s.master.monitor.slipped += deviation }

// Preferred returns the offer that is followed when all is well, or that stands for the vote at first.
func (s *Selector) Preferred() int {
	if s.config.Mode == HotStandby {
		return s.sources[0].Offer
	}
	return 0
}

// Select works out the time to follow.
func (s *Selector) Select(in *Input) Selection {
	switch s.config.Mode {
	case HotStandby:
		s.hasTime.Set(in.Now, in.FromNetwork)
		return whole(in, s.standby(in))
	case Vote:
		return s.vote(in)
	case SyncMaster:
		return s.checkGrandmaster(in)
	default:
		if !in.Offers[0].Usable {
			return Selection{Offer: None}
		}
		return whole(in, 0)
	}
}

// whole selects one offer as it is.
func whole(in *Input, offer int) Selection {
	if offer == None {
		return Selection{Offer: None}
	}
	chosen := &in.Offers[offer]
	return Selection{Offer: offer, Time: *chosen.Time, Budget: chosen.Budget, Timescale: chosen.Timescale, Relays: true, Measured: chosen.Measured.Time}
}

func (s *Selector) threshold(in *Input) ptp.Span {
	if in.Software {
		return ptp.SpanOf(max(s.config.Threshold, softwareThreshold))
	}
	return ptp.SpanOf(s.config.Threshold)
}

func compareTimes(a, b ptp.Time) int { return cmp.Compare(a.Sub(b), 0) }

// year2000 divides clocks that count from boot from those that tell the date.
const year2000 = 946_684_800 * int64(time.Second)

// LearnsDate reports whether going from one time to the other is that of a
// clock that counted from boot and now learns the date. No rule means to refuse that.
func LearnsDate(from, to ptp.Time) bool {
	return from.Nanoseconds() < year2000 && to.Nanoseconds() >= year2000
}
