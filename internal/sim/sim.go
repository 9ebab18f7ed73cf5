package sim

import (
	"math/rand/v2"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/notice"
	"gptpd/ptp"
)

// Sim is a running network. It is not safe for concurrent use.
//
// Its callbacks never run at the same time. In a large network, notices and
// samples come up to Timing.Processing late. Tap sees different hosts out
// of order by as much, may touch only its packet, and keeps the run to one core.
type Sim struct {
	// Hosts, Cables and Streams are in the order of the Network's Nodes, Links and Flows.
	Hosts   []*Host
	Cables  []*Cable
	Streams []*Stream
	// Tap, if set, sees each gPTP frame as a host sends it, and may change it.
	Tap func(*Packet)
	// OnNotice, if set, is given the notices, and Host.Notices stays empty.
	OnNotice func(*Host, Notice)
	// OnSample, if set, is told whenever a node accepts a Sync, and the true time. It must not call into the node.
	OnSample func(*Host, time.Duration)
	// OnReceive, if set, sees each gPTP frame just before a host's daemon does. Like Tap, it keeps the run to one core.
	OnReceive func(*Host, node.PortID, *input.Frame)

	// main has the calls and, unless the network is split, everything else.
	main region
	split
	seeds  *rand.Rand
	byName map[string]*Host
	ends   []*end
	calls  []scheduled
}

// Packet is a gPTP frame on its way out of a host. It is valid only during the call to Tap.
type Packet struct {
	// At is the true time at which it meets the wire, which may be a little ahead of Now.
	At     ptp.Time
	Now    time.Duration
	From   *Host
	Port   node.PortID
	Source ptp.MAC
	Tagged bool
	// Payload may be changed in place, cut or appended to.
	Payload []byte
	// Drop loses the frame on the wire, and Delay holds it there. It is still timestamped.
	Drop  bool
	Delay ptp.Span
}

// Notice is a node's notice and the true time that it came.
type Notice struct {
	At time.Duration
	notice.Notice
}

type scheduled struct {
	run    func()
	period time.Duration
}

// Now returns the true time.
func (s *Sim) Now() time.Duration { return s.main.now }

// Events counts the events handled so far.
func (s *Sim) Events() uint64 {
	sum := s.main.handled
	for _, r := range s.parts {
		sum += r.handled
	}
	return sum
}

// InFlight counts the frames on wires and in queues.
func (s *Sim) InFlight() int {
	sum := len(s.main.frames) - len(s.main.spare)
	for _, r := range s.parts {
		sum += len(r.frames) - len(r.spare)
	}
	return sum
}

// Host returns the host of that name, or nil.
func (s *Sim) Host(name string) *Host { return s.byName[name] }

// Cable returns the first cable between two nodes or switches, or nil.
func (s *Sim) Cable(a, b string) *Cable {
	for _, c := range s.Cables {
		if x, y := c.ends[0].owner.name, c.ends[1].owner.name; x == a && y == b || x == b && y == a {
			return c
		}
	}
	return nil
}

// At calls f at true time t, or as soon as the run goes on if that is past.
func (s *Sim) At(t time.Duration, f func()) { s.schedule(t, scheduled{run: f}) }

// Every calls f after each period from now on.
func (s *Sim) Every(period time.Duration, f func()) { s.schedule(s.Now()+period, scheduled{f, period}) }

func (s *Sim) schedule(t time.Duration, c scheduled) {
	s.calls = append(s.calls, c)
	s.main.push(t, call, int32(len(s.calls)-1))
}

// Run carries on for d.
func (s *Sim) Run(d time.Duration) { s.RunUntil(s.Now() + d) }

// RunUntil handles every event up to and including true time t.
func (s *Sim) RunUntil(t time.Duration) {
	if s.parts == nil {
		s.main.run(t)
	} else {
		s.runSplit(t)
	}
}

// dice is a part's own random source, so that what it draws never shifts another's numbers. It
// lives inside its owner, and must not be copied: a large network's speed is set by cache misses.
type dice struct {
	random rand.Rand
	source rand.PCG
}

func (d *dice) seed(s *Sim) {
	d.source.Seed(s.seeds.Uint64(), s.seeds.Uint64())
	d.random = *rand.New(&d.source)
}

func chance(random *rand.Rand, p float64) bool { return p > 0 && random.Float64() < p }

// about returns a time within half of the mean, either way.
func about(random *rand.Rand, mean time.Duration) ptp.Span {
	return ptp.SpanOf(mean) * ptp.Span(0.5+random.Float64())
}
