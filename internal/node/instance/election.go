package instance

import (
	"slices"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/status"
)

// Candidacy is what the node stands for election with.
type Candidacy struct {
	// Eligible is false if the node has no time that is fit to serve.
	Eligible    bool
	Grandmaster ptp.Grandmaster
	Timescale   status.Timescale
	// LastResort serves the node's own time although it may not lead, as it has waited in vain for a grandmaster.
	LastResort bool
}

// Election says what an election changed.
type Election struct {
	// Changed is true if the domain has stopped giving time, so that the election should be held again.
	Changed bool
	// NewParent is true if time is now to come from another sender or by another port.
	NewParent bool
	// NewGrandmaster is true if another grandmaster is present, and LostParent if this node has taken over from one.
	NewGrandmaster, LostParent bool
	// Loss has a Cause if the old grandmaster is gone.
	Loss Loss
}

// ineligible returns what a node that must not lead stands with.
func ineligible(identity ptp.ClockIdentity) ptp.Grandmaster {
	quality := ptp.Quality{Class: 255, Accuracy: 0xFE, Variance: 0xFFFF}
	return ptp.Grandmaster{Priority1: bmca.NeverLeads, Quality: quality, Priority2: 255, Identity: identity}
}

// unannounced stands for a grandmaster that sends no Announce. All that is known of it is who passes its time on.
func unannounced(sender ptp.ClockIdentity) ptp.Grandmaster {
	quality := ptp.Quality{Class: 248, Accuracy: 0xFE, Variance: 0xFFFF}
	return ptp.Grandmaster{Priority1: 248, Quality: quality, Priority2: 248, Identity: sender}
}

// Own returns what this node stood with in the last election.
func (in *Instance) Own() ptp.Grandmaster { return in.own }

// Elect chooses the grandmaster, and gives each port its role.
func (in *Instance) Elect(now ptp.Mono, candidacy *Candidacy) Election {
	old := in.best
	oldParent := in.parent
	wasLeading := in.Leading()
	oldQuality := in.own.Quality

	in.lastResort = candidacy.LastResort
	in.own = candidacy.Grandmaster
	if !candidacy.Eligible || in.leaving || in.FixedReceiver() != NoPort {
		in.own = ineligible(in.config.Identity)
	}
	in.steadyAccuracy(now, oldQuality, wasLeading)
	in.best, in.parent = in.choose(now)
	var election Election
	gmChanged := in.best.Grandmaster.Identity != old.Grandmaster.Identity || in.GMPresent() != gmPresent(old)
	if gmChanged {
		election.Loss = in.lossOf(now, old, oldParent)
	}
	in.watchElection(now, gmChanged)
	in.notePredecessor(now, old.Grandmaster)
	redescribed := in.describe(candidacy.Timescale)
	newInfo := redescribed || in.best.Grandmaster != old.Grandmaster || in.best.StepsRemoved != old.StepsRemoved
	for i := range in.ports {
		p := &in.ports[i]
		p.setRole(now, in.roleOf(now, i))
		p.announceOut.newInfo = p.announceOut.newInfo || newInfo
		p.lapse = NotLost
	}

	// Where sourcePortIdentity is not checked, a new one only gives the same time a new name.
	renamed := in.parent == oldParent && in.parent != NoPort && in.ports[in.parent].config.AnySyncSender && in.GMPresent() && gmPresent(old)
	if !renamed && (gmChanged || in.parent != oldParent || in.best.Sender != old.Sender) {
		election.Changed = in.tracker.live
		election.NewParent = in.parent != NoPort && in.GMPresent()
		in.changeParent(now, gmChanged)
	}
	if in.Leading() && !wasLeading {
		in.lead(now)
	}
	if gmChanged && in.GMPresent() {
		in.gmChanges++
		election.NewGrandmaster = true
		election.LostParent = in.parent == NoPort && oldParent != NoPort
	}
	return election
}

// choose returns the best vector, and the port that it comes by.
func (in *Instance) choose(now ptp.Mono) (best bmca.Vector, parent int) {
	best = bmca.Own(in.own)
	parent = NoPort
	if in.leaving {
		return best, parent
	}
	if receiver := in.FixedReceiver(); receiver != NoPort {
		if !in.ports[receiver].asCapable(now) {
			return best, parent
		}
		return in.fixedVector(&in.ports[receiver]), receiver
	}
	for i := range in.ports {
		p := &in.ports[i]
		if !p.announceIn.heard || p.config.Role != Auto || !p.asCapable(now) {
			continue
		}
		vector := p.announceIn.vector.Through()
		if bmca.Compare(vector, best) < 0 {
			best = vector
			parent = i
		}
	}
	return best, parent
}

// fixedVector returns what a fixed receiver knows of its grandmaster.
func (in *Instance) fixedVector(p *port) bmca.Vector {
	if p.announceIn.heard {
		return p.announceIn.vector.Through()
	}
	vector := bmca.Own(in.own)
	if in.hearsSyncSender(p) {
		vector = bmca.Vector{Grandmaster: unannounced(in.syncSender.Clock), StepsRemoved: 1, Sender: in.syncSender}
	}
	vector.Receiver = p.config.Identity.Port
	return vector
}

// describe brings the timescale and the path trace up to date, and reports whether they changed.
func (in *Instance) describe(own status.Timescale) bool {
	timescale := own
	var upstream []ptp.ClockIdentity
	if in.parent != NoPort {
		if announce := &in.ports[in.parent].announceIn; announce.heard {
			timescale = announce.timescale
			upstream = announce.pathTrace
			if len(upstream) == 0 && announce.vector.StepsRemoved == 0 {
				// The parent is the grandmaster, so the whole path is known without its TLV.
				upstream = []ptp.ClockIdentity{announce.vector.Grandmaster.Identity}
			}
		} else if in.config.NoAnnounce {
			timescale = in.config.DefaultTimescale
		}
	}
	samePath := len(in.pathTrace) == len(upstream)+1 && slices.Equal(in.pathTrace[:len(upstream)], upstream)
	changed := timescale != in.timescale || !samePath
	in.timescale = timescale
	in.pathTrace = append(in.pathTrace[:0], upstream...)
	in.pathTrace = append(in.pathTrace, in.config.Identity)
	return changed
}

func (in *Instance) roleOf(now ptp.Mono, index int) bmca.Role {
	p := &in.ports[index]
	switch {
	case !p.asCapable(now):
		return bmca.Disabled
	case index == in.parent:
		return bmca.Receiver
	case in.leaving && !p.transmits():
		return bmca.Passive
	case p.config.Role == Transmitter || !p.announceIn.heard:
		return bmca.Transmitter
	}
	return bmca.RoleOf(p.config.Identity, in.best, &p.announceIn.vector)
}

// changeParent follows a change of parent or grandmaster.
func (in *Instance) changeParent(now ptp.Mono, gmChanged bool) {
	in.tracker.leaveParent(now, gmChanged)
	if in.parent == NoPort {
		return
	}
	p := &in.ports[in.parent]
	if !in.GMPresent() {
		p.syncTimeoutAt = ptp.Never
		return
	}
	in.expectSync(now, p)
	in.syncSender = in.best.Sender
	in.tracker.joinParent(in.syncPath(), gmChanged)
}

// lead starts serving. The time carries on, so the new gmTimeBaseIndicator comes with no change of phase.
func (in *Instance) lead(now ptp.Mono) {
	in.info = ptp.FollowUpInfo{TimeBase: in.info.TimeBase}
	if in.tracker.samples > 0 {
		in.info.TimeBase++
	}
	for i := range in.ports {
		in.ports[i].startSync(now)
	}
}

// ChangeTimeBase reports a real change of the node's time in Follow_Up, if this node leads.
func (in *Instance) ChangeTimeBase(lastGmPhaseChange ptp.Span, lastGmFreqChange ptp.Rate) {
	if in.Leading() {
		in.info = ptp.FollowUpInfo{
			TimeBase:        in.info.TimeBase + 1,
			PhaseChange:     ptp.ScaledSpanOf(lastGmPhaseChange),
			FrequencyChange: ptp.ScaledRateOf(lastGmFreqChange),
		}
	}
}
