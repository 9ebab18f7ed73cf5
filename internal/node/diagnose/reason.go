package diagnose

import (
	"time"

	"gptpd/ptp"
)

// IdleAfter is how long a port may go without time before that needs explaining.
const IdleAfter = 3 * time.Second

// Port is what is known of one port in one domain.
type Port struct {
	Now      ptp.Mono
	Symptoms *Symptoms
	// Authentication is nil unless the port signs its messages.
	Authentication *Authentication

	// These are its settings. Off is true if it has no part in the domain.
	Disabled, Off, FixedReceiver, FixedTransmitter, AUTOSAR bool

	// These describe the interface. StampsLost is true while no transmit timestamp comes back.
	HasClock, Up, OneStep, StampsLost bool
	// Link is what the peer delay mechanism has found wrong.
	Link Code

	// ServesSensors is true on a plain IEEE 1588 port, whose server has found Sensors wrong.
	ServesSensors bool
	Sensors       Code

	// Transmits is true if that is its role, and DomainIdle if the domain has never had time and serves none.
	Transmits, DomainIdle bool
	// HeardAnnounce is true while an Announce holds, and LacksDomain if the neighbour shows no sign of the domain.
	HeardAnnounce, LacksDomain bool
	// NoSync is true if the parent sends no Sync, UnusableSync if none is of use, and NoTime if the port has none to pass on.
	NoSync, UnusableSync, NoTime bool
}

// Reason says why the domain's time does not cross the port. Of several, it gives the one to mend first.
func (p *Port) Reason() Code {
	s := p.Symptoms
	refused := p.authenticationReason()
	switch {
	case p.Disabled:
		return Disabled
	case !p.HasClock:
		return Unavailable
	case !p.Up:
		return LinkDown
	case p.Off:
		return Off
	case refused != None:
		return refused
	case p.StampsLost:
		return TxStampsLost
	case s.timestampsMissing(p.Now):
		return RxStampsMissing
	case s.timestampsUnusable(p.Now):
		return UnusableStamps
	case p.ServesSensors:
		return p.Sensors
	case p.Transmits && p.Now >= s.clockTooFar.Reaches(signLife):
		return OneStepUnusable
	}
	if code := p.neighbourReason(); code != None {
		return code
	}
	switch {
	case p.AUTOSAR && p.OneStep && p.Transmits:
		return AUTOSAROneStep
	case p.AUTOSAR && s.refusesFollowUp(p.Now):
		return AUTOSARRefused
	case p.LacksDomain:
		return DomainUnsupported
	case p.NoSync:
		return NoSync
	case p.UnusableSync:
		return UnusableSync
	case p.NoTime:
		return NoTime
	}
	return None
}

// neighbourReason says what is wrong with the neighbour, by what it sends and what it does not answer.
func (p *Port) neighbourReason() Code {
	s := p.Symptoms
	settled := p.Now.Sub(s.since) > IdleAfter
	// Foreign traffic explains nothing on a port that works, or has had no time to.
	idle := p.DomainIdle && !p.FixedTransmitter && settled
	quiet := p.Link == NoResponse || (p.Link == None && idle)
	// A transmitter works whoever listens, so for it what counts is that no gPTP comes back.
	unheeded := p.Transmits && !s.present.counts(p.Now) && settled
	deaf := p.Link == NoResponse && s.neighbourDeaf(p.Now)
	switch {
	case (quiet || unheeded) && s.plain.heard.counts(p.Now):
		return Plain1588
	case quiet && p.Authentication == nil && s.signed.counts(p.Now):
		return AuthNeeded
	case quiet && s.otherDomain.counts(p.Now):
		return OtherDomain
	case s.unannounced.counts(p.Now) && !p.HeardAnnounce && !p.FixedReceiver:
		return NoAnnounce
	case deaf && s.deafSync.counts(p.Now):
		return SyncWithoutPdelay
	case deaf:
		return NeighbourDeaf
	}
	return p.Link
}

func (p *Port) authenticationReason() Code {
	switch {
	case p.Authentication == nil:
		return None
	case p.OneStep:
		return AuthOneStep
	}
	return p.Authentication.reason(p.Now)
}
