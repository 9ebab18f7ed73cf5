package scenario

import (
	"cmp"
	"slices"
	"time"

	"gptpd/internal/node/notice"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// Failover says how a node got over the first fault, or how the slowest one did.
type Failover struct {
	// Takeover is the time from the last Sync that the lost grandmaster sent until the node follows the next grandmaster.
	Takeover *time.Duration `json:"takeover_ns,omitempty"`
	// FirstUse is the time from that Sync until the node accepts one from the next.
	FirstUse *time.Duration `json:"first_use_ns,omitempty"`
	// Recovery is the longest that the node went without an accepted Sync across the fault.
	Recovery *time.Duration `json:"recovery_ns,omitempty"`
}

// include makes each time the longer of f's and the other's.
func (f *Failover) include(other Failover) {
	f.Takeover = longer(f.Takeover, other.Takeover)
	f.FirstUse = longer(f.FirstUse, other.FirstUse)
	f.Recovery = longer(f.Recovery, other.Recovery)
}

func longer(a, b *time.Duration) *time.Duration {
	if a == nil || (b != nil && *b > *a) {
		return b
	}
	return a
}

// failoverWatch follows every node across the first fault.
type failoverWatch struct {
	sim   *sim.Sim
	fault time.Duration
	// A Sync that was on its way at the fault arrives by inFlight, and does not end the gap.
	inFlight time.Duration
	// lastSync is when the leader last sent one, or 0 if the fault does not silence the leader.
	lastSync time.Duration
	// over is when the fault is undone, or 0. A grandmaster that is followed only after that is no backup.
	over  time.Duration
	nodes map[*sim.Host]*nodeWatch
}

// nodeWatch has true times, which are 0 until the thing has happened.
type nodeWatch struct {
	lastSample, longestGap time.Duration
	// followed is the last change of grandmaster between the fault and used, the first Sync accepted after such a change.
	followed, used time.Duration
}

// watchFailover returns nil if there is no fault. It adds to the callbacks that s has.
func (c *Case) watchFailover(s *sim.Sim) *failoverWatch {
	if len(c.faults) == 0 {
		return nil
	}
	first := slices.MinFunc(c.faults, func(a, b fault) int { return cmp.Compare(a.at, b.at) })
	interval := c.network.Nodes[c.Leader].Config.Ports[0].SyncInterval.Duration()
	w := &failoverWatch{sim: s, fault: first.at, inFlight: first.at + interval, nodes: map[*sim.Host]*nodeWatch{}}
	if first.lasts > 0 {
		w.over = first.at + first.lasts
	}
	for _, h := range s.Hosts {
		w.nodes[h] = new(nodeWatch)
	}
	s.OnSample = w.sample
	log := s.OnNotice
	s.OnNotice = func(h *sim.Host, news sim.Notice) {
		log(h, news)
		if n := w.nodes[h]; news.Kind == notice.GrandmasterChanged && news.At >= w.fault && n.used == 0 {
			n.followed = news.At
		}
	}
	if first.node == c.Leader && slices.Contains([]faultKind{crash, shutdown, stall, mute, linkDown}, first.kind) {
		w.tapLeader(s.Hosts[c.Leader])
	}
	return w
}

// tapLeader notes the leader's Syncs, up to one that was on its way to the wire at the fault. A tap keeps a run to one core, so it is then removed.
func (w *failoverWatch) tapLeader(leader *sim.Host) {
	other := w.sim.Tap
	w.sim.Tap = func(p *sim.Packet) {
		if p.From == leader && p.Type() == ptp.Sync {
			w.lastSync = p.Now
		}
		if other != nil {
			other(p)
		}
	}
	w.sim.At(w.inFlight, func() { w.sim.Tap = other })
}

func (w *failoverWatch) sample(h *sim.Host, now time.Duration) {
	n := w.nodes[h]
	if n.lastSample != 0 && n.lastSample <= w.inFlight && now > w.fault {
		n.longestGap = max(n.longestGap, now-n.lastSample)
	}
	n.lastSample = now
	if n.followed != 0 && n.used == 0 {
		n.used = now
	}
}

// of returns a node's figures at the end of the run.
func (w *failoverWatch) of(h *sim.Host) Failover {
	if w == nil || w.sim.Now() <= w.fault {
		return Failover{}
	}
	var recovery time.Duration
	f := Failover{Recovery: &recovery}
	if h.State() == status.Grandmaster || !h.Running() {
		return f
	}
	n := w.nodes[h]
	recovery = n.longestGap
	if n.lastSample <= w.inFlight {
		recovery = max(recovery, w.sim.Now()-n.lastSample)
	}
	if w.lastSync != 0 && n.used != 0 && (w.over == 0 || n.used < w.over) {
		takeover, firstUse := n.followed-w.lastSync, n.used-w.lastSync
		f.Takeover = &takeover
		f.FirstUse = &firstUse
	}
	return f
}
