package as6802

import "slices"

// maxChannels is how many compression masters a network may have.
const maxChannels = 3

// round is what a node has heard since it last corrected its clock.
type round struct {
	cycle uint32
	best  [maxChannels]reading
	// stray holds the masters behind frames that missed the acceptance window.
	stray membership
}

// reading is an in-schedule frame.
type reading struct {
	members   membership
	deviation ticks // permanence minus the scheduled point (equation 4)
}

// dueAt is the crystal count at which the clock reaches a point of the present cycle.
func (n *node) dueAt(point ticks) ticks {
	return ticks(n.round.cycle)*n.cycle + point - n.offset
}

// beginRound plans the synchronisation of an integration cycle.
func (n *node) beginRound(cycle uint32) {
	n.round = round{cycle: cycle}
	n.plan(task{due: n.dueAt(n.closing(n.role)), action: actClose})
	if n.role != SyncMaster {
		return
	}
	f := pcf{kind: integration, cycle: cycle, members: n.bit}
	for channel := range n.net.compressors {
		n.plan(task{due: n.dueAt(n.lie(channel)), action: actIntegration, frame: f, index: channel})
	}
}

// integrationFrame takes a compressed integration frame.
func (n *node) integrationFrame(now ticks, f pcf, channel int) {
	if !n.state.cycling() {
		handshaking := n.state == stateFlood || n.state == stateWaitCycleStart
		if handshaking || f.members.count() < n.syncThreshold {
			return
		}
		n.enter(stateSync, "integrated")
		n.offset = ticks(f.cycle)*n.cycle + n.scheduled(n.role) - now
		n.round = round{cycle: f.cycle}
		n.plan(task{due: now + n.precision, action: actClose})
		n.noteSync(now)
	}
	deviation := now - n.dueAt(n.scheduled(n.role))
	if f.cycle != n.round.cycle || deviation < -n.precision || deviation > n.precision {
		n.round.stray |= f.members
	} else if best := &n.round.best[channel]; f.members.count() >= best.members.count() {
		*best = reading{f.members, deviation}
	}
}

// verdict is the outcome of a round.
type verdict struct {
	correction ticks
	// short is a synchronous clique: too few masters share the node's time.
	short bool
	// rival names an asynchronous or relative clique: too many share another.
	rival string
}

func (n *node) judge() verdict {
	var (
		buffer     [maxChannels]ticks
		deviations = buffer[:0]
		agreeing   membership
		most       int
	)
	for _, r := range n.round.best {
		agreeing |= r.members
		most = max(most, r.members.count())
		if r.members.count() >= n.syncThreshold {
			deviations = append(deviations, r.deviation)
		}
	}
	v := verdict{short: len(deviations) == 0}
	if !v.short {
		slices.Sort(deviations)
		v.correction = compress(deviations, 0) // the mean of two channels, the median of three
	}
	switch others := (n.round.stray &^ agreeing).count(); {
	case others >= n.asyncThreshold:
		v.rival = "asynchronous clique: too many masters outside the acceptance window"
	case n.role == SyncMaster && others > 0 && others >= most:
		v.rival = "relative clique: as many masters outside the acceptance window as inside"
	}
	return v
}

// closeWindow ends the acceptance window: it looks for cliques, corrects the
// clock and plans the rest of the cycle.
func (n *node) closeWindow(now ticks) {
	n.net.beforeCorrection(n)
	v := n.judge()
	if !n.survives(now, v) {
		return
	}
	if !v.short && n.fault == nil {
		n.suspect = false
	}
	// A late frame means that this clock is ahead.
	n.offset -= v.correction
	// The drift changes with the correction, so that one of each describes a whole cycle.
	n.cancel(func(a action) bool { return a == actWander })
	n.changeDrift(now, 2*n.cycle)
	n.net.noteCorrection(n, -v.correction)
	for _, i := range slices.Backward(n.sends) {
		n.plan(task{due: n.dueAt(n.net.flows[i].offset), action: actFlow, index: i})
	}
	n.beginRound(n.round.cycle + 1)
}

// survives moves the state machine on and reports whether the node keeps its time.
func (n *node) survives(now ticks, v verdict) bool {
	why := v.rival
	if why == "" && v.short {
		if n.state == stateStable && n.streak < n.unstableCycles {
			n.streak++
			return true
		}
		why = "synchronous clique: too few masters inside the acceptance window"
	}
	switch {
	case why == "":
		n.goodCycle(now, v)
		return true
	case n.role == SyncMaster && (n.state == stateTentative || n.state == stateSync && v.rival != ""):
		n.coldstart(now, why)
	default:
		n.listen(now, why)
	}
	return false
}

func (n *node) goodCycle(now ticks, v verdict) {
	switch n.state {
	case stateTentative:
		n.enter(stateSync, "enough masters agree")
		n.noteSync(now - n.precision + v.correction)
	case stateSync:
		n.streak++
		if n.streak >= n.stableCycles {
			n.enter(stateStable, "enough good cycles")
		}
	default:
		n.streak = 0
	}
}

// noteSync marks the permanence of the frame that first synchronised the node;
// for a compression master, as in the paper, the dispatch of its answer.
func (n *node) noteSync(permanence ticks) {
	if n.role == CompressionMaster {
		permanence += n.dispatchDelay
	}
	n.tally.syncedAt = min(n.tally.syncedAt, n.crystal.timeOf(permanence))
}

func (n *node) sendFlow(i int) {
	f := &n.net.flows[i]
	if n.silent() {
		return
	}
	if at := n.net.now + f.transit; at < n.net.end {
		f.sent++
		n.net.deliver(n.net.nodes[f.to], arrival{at: at, flow: f})
	}
}
