package as6802

import (
	"cmp"
	"context"
	"io"
	"slices"
)

// Options says how to run a scenario.
type Options struct {
	// Seed picks the crystals' wander and the queueing delays; in a replay,
	// the order of the pieces.
	Seed uint64
	// Progress, if not nil, is called often with the fraction done, last with 1.
	Progress func(done float64)
	// Pcap, if not nil, receives every protocol control frame as it arrives.
	// A replay has none, and writes nothing.
	Pcap io.Writer
}

func (o Options) report(done float64) {
	if o.Progress != nil {
		o.Progress(done)
	}
}

// Run simulates a scenario with the full protocol.
func Run(ctx context.Context, s *Scenario, opts Options) (*Result, error) {
	if err := s.checkLength(); err != nil {
		return nil, err
	}
	return newNetwork(s, opts).run(ctx, opts)
}

// network links every station to every compression master and runs the event loop.
type network struct {
	*meter
	now, end picos

	nodes       []*node
	compressors []*node
	stations    []*node // synchronisation masters and clients
	heap        []*node // by wake time

	upsets   []upset
	queueing random
	nextPeak picos
	firstCS  picos

	capture  *capture
	recorder *recorder
}

func newNetwork(s *Scenario, opts Options) *network {
	net := &network{
		meter:    newMeter(s, toPicos(s.Duration)),
		end:      toPicos(s.Duration),
		upsets:   s.upsets(),
		queueing: newRandom(opts.Seed, 0),
		firstCS:  never,
	}
	if opts.Pcap != nil {
		net.capture = newCapture(opts.Pcap)
	}
	bit := membership(1)
	for i := range s.nodes {
		n := &node{
			nodeSpec: &s.nodes[i], timing: &s.timing, net: net, index: i, slot: i,
			random: newRandom(opts.Seed, uint64(i)+1), wander: s.nodes[i].drift, tally: &net.tallies[i],
		}
		n.crystal.retune(0, picos(n.random.upTo(int64(s.tick)-1)), s.tick, n.wander)
		n.changeDrift(0, s.cycle)
		if n.role == CompressionMaster {
			n.channel = len(net.compressors)
			net.compressors = append(net.compressors, n)
		} else {
			net.stations = append(net.stations, n)
		}
		if n.role == SyncMaster {
			n.bit, bit = bit, bit<<1
		}
		net.nodes = append(net.nodes, n)
		net.heap = append(net.heap, n)
		net.wakeAt(n, n.nextWake())
	}
	for i, f := range s.flows {
		net.nodes[f.from].sends = append(net.nodes[f.from].sends, i)
	}
	for _, n := range net.nodes {
		slices.SortStableFunc(n.sends, func(a, b int) int { return cmp.Compare(s.flows[a].offset, s.flows[b].offset) })
	}
	return net
}

// checkEvery is how many cycles pass between looks at the context.
const checkEvery = 256

func (net *network) run(ctx context.Context, opts Options) (*Result, error) {
	cycle := net.span(net.cycle)
	for k := int64(0); picos(k)*cycle < net.end; k++ {
		if k%checkEvery == 0 {
			if err := net.failure(ctx); err != nil {
				return nil, err
			}
			opts.report(float64(picos(k)*cycle) / float64(net.end))
		}
		if at := picos(k)*cycle + probePhase(k, cycle); at < net.end {
			net.runUntil(at)
			net.readClocks()
			net.sample(at)
		}
	}
	net.runUntil(net.end)
	if err := net.failure(ctx); err != nil {
		return nil, err
	}
	opts.report(1)
	return net.finish(opts.Seed), nil
}

func (net *network) failure(ctx context.Context) error {
	if net.capture != nil && net.capture.err != nil {
		return net.capture.err
	}
	return ctx.Err()
}

func (net *network) runUntil(limit picos) {
	for {
		n := net.heap[0]
		switch {
		case len(net.upsets) > 0 && net.upsets[0].at <= min(n.wake, limit):
			u := net.upsets[0]
			net.upsets = net.upsets[1:]
			net.now, n = u.at, net.nodes[u.node]
			n.undergo(u)
		case n.wake <= limit:
			net.now = n.wake
			n.step()
		default:
			net.now = limit
			return
		}
		net.wakeAt(n, n.nextWake())
	}
}

// wakeAt moves a node within the heap. container/heap would do, but its
// interface calls are a large share of so small an event.
func (net *network) wakeAt(n *node, at picos) {
	h, i := net.heap, n.slot
	n.wake = at
	for i > 0 && at < h[(i-1)/2].wake {
		h[i] = h[(i-1)/2]
		h[i].slot = i
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(h); child = 2*i + 1 {
		if child+1 < len(h) && h[child+1].wake < h[child].wake {
			child++
		}
		if at <= h[child].wake {
			break
		}
		h[i] = h[child]
		h[i].slot = i
		i = child
	}
	h[i], n.slot = n, i
}

// send puts a PCF on the link between a station and a compression master. The
// sender counts the wait in its queue into the transparent clock; the path's
// fixed latency is configured, so it is added exactly.
func (net *network) send(from, to *node, f pcf) {
	if from.silent() {
		return
	}
	if f.kind == coldstart {
		net.firstCS = min(net.firstCS, net.now)
	}
	link := from
	if from.role == CompressionMaster {
		link = to
	}
	var wait picos
	if link.queueing > 0 {
		counted := ticks(net.queueing.upTo(int64(link.queueing / net.tick)))
		wait = picos(float64(counted) * from.crystal.period)
		f.transparent += net.span(counted)
	}
	f.transparent += link.latency
	net.frames++
	net.deliver(to, arrival{at: net.now + wait + link.latency, frame: f, sender: from})
}

func (net *network) deliver(to *node, a arrival) {
	to.deliver(a)
	if a.at < to.wake {
		net.wakeAt(to, a.at)
	}
}

// readClocks hands the meter the clocks that claim to be synchronised and are not faulty.
func (net *network) readClocks() {
	for i, n := range net.nodes {
		net.clocks[i] = never
		if n.state.synchronised() && !n.suspect {
			net.clocks[i] = n.clock(net.now)
		}
	}
}

// beforeCorrection measures just before a cycle's first correction, when clocks are furthest apart.
func (net *network) beforeCorrection(n *node) {
	if net.now >= net.nextPeak && !n.suspect {
		net.nextPeak = net.now + net.span(net.cycle)/2
		net.readClocks()
		net.peak(net.now)
	}
}

func (net *network) noteCorrection(n *node, by ticks) {
	n.tally.corrected(by)
	if net.recorder != nil {
		net.recorder.add(n, by)
	}
}

func (net *network) noteState(n *node, to state, why string) {
	if to == n.state {
		return
	}
	if n.state.synchronised() && !to.synchronised() {
		n.tally.losses++
		if !n.suspect && net.loss == nil {
			net.loss = &Loss{AtNs: net.now.nanos(), Cycle: int64(n.round.cycle), Node: n.name, Reason: why}
		}
	}
	if len(net.events) == maxEvents {
		net.eventsOmitted++
		return
	}
	net.events = append(net.events, Event{AtNs: net.now.nanos(), Node: n.name, State: to.String(), Reason: why})
}

func (net *network) finish(seed uint64) *Result {
	r := net.result(seed)
	r.Synchronised = r.Loss == nil
	var last picos
	for i, n := range net.nodes {
		r.Nodes[i].State = n.state.String()
		if n.fault == nil && !n.state.synchronised() {
			r.Synchronised = false
		}
		if at := n.tally.syncedAt; at != never {
			r.Nodes[i].StartupNs = new((at - net.firstCS).nanos())
		}
		if n.tally.syncedAt != never || n.fault == nil {
			last = max(last, n.tally.syncedAt)
		}
	}
	if last == 0 || last == never {
		r.Synchronised = false
	} else {
		r.StartupNs = new((last - net.firstCS).nanos())
	}
	return r
}
