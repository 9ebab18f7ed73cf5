package instance

import (
	"slices"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/status"
)

// Samples counts the accepted Syncs.
func (in *Instance) Samples() uint64 { return in.tracker.samples }

// GrandmasterChanges counts the grandmasters that the domain has had.
func (in *Instance) GrandmasterChanges() uint64 { return in.gmChanges }

// Live reports whether accepted Syncs keep coming from the parent.
func (in *Instance) Live() bool { return in.tracker.live }

// State returns the domain's own state, which the node's clock need not share.
func (in *Instance) State(now ptp.Mono) status.State {
	t := &in.tracker
	switch {
	case in.Serving():
		return status.Grandmaster
	case t.usable():
		return status.Locked
	case in.parent != NoPort && in.GMPresent():
		return status.Acquiring
	case t.estimator.Support() >= confirmed && now.Sub(t.lastSample) < in.config.Holdover:
		return status.Holdover
	}
	return status.Freerun
}

// Status fills in the parts of a domain's status that the instance alone knows.
func (in *Instance) Status() status.Domain {
	t := &in.tracker
	s := status.Domain{
		Number: in.config.Domain, Own: candidateOf(in.own), Best: candidateOf(in.best.Grandmaster),
		Parent: in.best.Sender, Path: slices.Clone(in.pathTrace), GrandmasterChanges: in.gmChanges,
		Samples: t.samples, LastSyncTime: t.lastTime.Nanoseconds(),
		TimeBase: status.TimeBase{
			Indicator:       in.info.TimeBase,
			PhaseChange:     in.info.PhaseChange.Span(),
			FrequencyChange: float64(in.info.FrequencyChange.Rate() / ptp.PPB),
		},
	}
	if t.estimator.Support() > 0 {
		s.Noise = t.estimator.Noise()
	}
	return s
}

func candidateOf(gm ptp.Grandmaster) status.Candidate {
	return status.Candidate{
		Priority1: gm.Priority1, Class: gm.Quality.Class, Accuracy: gm.Quality.Accuracy, Variance: gm.Quality.Variance, Priority2: gm.Priority2,
	}
}

// PortStatus fills in the parts of a port's status that the instance alone knows.
func (in *Instance) PortStatus(now ptp.Mono, index int) status.PortState {
	p := &in.ports[index]
	return status.PortState{
		Role: status.Role(p.role.String()), ASCapable: p.asCapable(now),
		SyncInterval: p.syncOut.timer.Span(), AnnounceInterval: p.announceOut.timer.Span(), AnnounceTimeout: p.config.AnnounceReceiptTimeout,
		SyncTimeouts: p.syncIn.timeouts, AnnounceTimeouts: p.announceIn.timeouts,
	}
}

// PortFacts are what the instance can tell of why time does not cross a port.
type PortFacts struct {
	// Configured is the role that the port is given, and Role the one that it has.
	Configured Role
	Role       bmca.Role
	// HeardAnnounce is true while an Announce holds, and NeighbourHasDomain unless a sign of the domain is needed and lacking.
	HeardAnnounce, NeighbourHasDomain bool
	// NoSync is true if the parent, or a neighbour that would be, sends no Sync, and UnusableSync if none of its Syncs is of use.
	NoSync, UnusableSync bool
}

// PortFacts describes a port for a diagnosis.
func (in *Instance) PortFacts(now ptp.Mono, index int) PortFacts {
	p := &in.ports[index]
	t := &in.tracker
	facts := PortFacts{Configured: p.config.Role, Role: p.role, HeardAnnounce: p.announceIn.heard, NeighbourHasDomain: p.neighbourHasDomain(now)}
	if p.role == bmca.Receiver && !t.live {
		facts.NoSync = p.syncTimeoutAt == ptp.Never && !p.announceIn.heard
		refusedFor := p.syncIn.pair.since.Sub(max(t.lastSample, t.parentChanged))
		facts.UnusableSync = refusedFor > staleAfter*p.parentInterval().Duration()
	}
	if p.withholds(now) {
		facts.NoSync = !p.withheld.sendsSync
		facts.UnusableSync = p.withheld.sendsSync
	}
	return facts
}
