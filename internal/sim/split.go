package sim

import (
	"cmp"
	"slices"
	"time"
)

// The split depends on the network alone, so that a run is the same on any number of cores.
const (
	// largeNetwork is the number of nodes from which a second core gains more than it costs.
	largeNetwork = 200
	// patch is how many neighbouring devices stay together. Smaller patches share the work more evenly, but more frames cross.
	patch    = 64
	maxParts = 16
)

// split is a large network, cut into regions that run side by side in rounds. A
// round is shorter than it takes one host to send a frame and another to pick it
// up, so nothing that one region does in it can matter to another before the next.
type split struct {
	parts []*region
	// quickest is the least time that any host takes for either.
	quickest time.Duration
	// inRound is true while the parts run.
	inRound bool
	reports []report
}

// report is a call to OnNotice or, if sample is set, to OnSample.
type report struct {
	host   *Host
	sample bool
	Notice
}

// tell makes the call, or keeps it for the end of the round.
func (r *region) tell(what report) {
	switch s := r.sim; {
	case s.inRound:
		r.reports = append(r.reports, what)
	case what.sample:
		s.OnSample(what.host, what.At)
	default:
		s.OnNotice(what.host, what.Notice)
	}
}

// cut deals the hosts out among the parts. Switches, flows and their hosts all go in the
// first, so that only gPTP frames from host to host ever cross.
func (s *Sim) cut() {
	count := min((len(s.Hosts)+patch-1)/patch, maxParts)
	for range count {
		s.parts = append(s.parts, &region{sim: s})
	}
	s.quickest = lookBack / 2
	for i, d := range depthFirst(s.Hosts) {
		d.place(s.parts[i/patch%count])
		if d.host != nil {
			s.quickest = min(s.quickest, max(d.host.Timing.MeanProcessing()/2, 1))
		}
	}
	for _, e := range s.ends {
		if e.queues != nil {
			e.owner.place(s.parts[0])
			e.peer.owner.place(s.parts[0])
		}
	}
}

// depthFirst lists the hosts and the switches that they reach, with neighbours close together.
func depthFirst(hosts []*Host) (order []*device) {
	seen := map[*device]bool{}
	var visit func(d *device)
	visit = func(d *device) {
		if !seen[d] {
			seen[d], order = true, append(order, d)
			for _, e := range d.ends {
				visit(e.peer.owner)
			}
		}
	}
	for _, h := range hosts {
		visit(h.device)
	}
	return order
}

func (d *device) place(r *region) {
	for _, e := range d.ends {
		e.region = r
	}
	if h := d.host; h != nil {
		h.region = r
		for _, c := range h.Clocks {
			c.region = r
		}
	}
}

// runSplit is RunUntil for a split network. The main region has only the calls, and all parts stop for each.
func (s *Sim) runSplit(t time.Duration) {
	var workers pool
	defer workers.close()
	for {
		stop := min(t, s.main.queue.next())
		if first := s.firstEvent(); first <= stop {
			s.runRound(&workers, min(first+s.roundLength()-1, stop))
			continue
		}
		for _, r := range s.parts {
			r.now = max(r.now, stop)
		}
		if s.main.queue.next() > t {
			s.main.run(t)
			return
		}
		s.main.run(stop)
	}
}

// firstEvent brings the parts up to date with each other, and returns when any next has something to do.
func (s *Sim) firstEvent() time.Duration {
	for _, r := range s.parts {
		r.handOver()
	}
	first := never
	for _, r := range s.parts {
		first = min(first, r.queue.next())
	}
	return first
}

func (s *Sim) roundLength() time.Duration {
	for _, r := range s.parts {
		if r.departing > 0 {
			// A frame has been sent already, and has only to be picked up.
			return s.quickest
		}
	}
	return 2 * s.quickest
}

func (s *Sim) runRound(workers *pool, until time.Duration) {
	s.inRound = true
	if s.Tap == nil && s.OnReceive == nil {
		workers.run(s.parts, until)
	} else {
		for _, r := range s.parts {
			r.run(until)
		}
	}
	s.inRound, s.main.now = false, until
	for _, r := range s.parts {
		s.reports, r.reports = append(s.reports, r.reports...), r.reports[:0]
	}
	slices.SortStableFunc(s.reports, func(a, b report) int { return cmp.Compare(a.At, b.At) })
	for _, what := range s.reports {
		s.main.tell(what)
	}
	s.reports = s.reports[:0]
}

// handOver passes on the frames that have crossed to other regions.
func (r *region) handOver() {
	for _, f := range r.leaving {
		g := f.end.region.newFrame(f.Payload)
		g.end = f.end
		g.at = f.at
		g.size = f.size
		g.plugged = f.plugged
		g.Source = f.Source
		g.event = f.event
		g.end.host.arrive(g)
		r.release(f)
	}
	r.leaving = r.leaving[:0]
}
