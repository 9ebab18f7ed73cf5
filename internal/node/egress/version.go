package egress

import "gptpd/ptp"

// maxDeclined allows for a Pdelay_Req that the neighbour sent before it had seen ours.
const maxDeclined = 2

// version chooses the minorVersionPTP to send. Some PHYs stamp only version 2.0.
type version struct {
	// proven is true once it is known which version gets timestamps. Until then each version is tried in turn.
	proven bool
	// fallback is true while 0 is sent for the sake of our own PHY.
	fallback bool
	// retried is true once 0 has been stamped and the other version tried again.
	retried bool
	// neighbourIs2011 is true if the neighbour sends 0, as its PHY may then have the same limit.
	neighbourIs2011 bool
	// offered is true if a Pdelay_Req has shown the neighbour minor version 1, and
	// declined counts the neighbour's own that have had 0 since.
	offered  bool
	declined int
}

// MinorVersion returns the minorVersionPTP that the port sends now.
func (p *Port) MinorVersion() uint8 {
	if p.version.fallback || p.version.neighbourIs2011 {
		return 0
	}
	return p.config.MinorVersion
}

// FellBack reports whether the port sends minor version 0 for the sake of its own PHY.
func (p *Port) FellBack() bool { return p.version.fallback }

// HearVersion notes the minorVersionPTP of the neighbour's Pdelay_Req.
func (p *Port) HearVersion(minorVersion uint8) {
	v := &p.version
	v.neighbourIs2011 = minorVersion == 0
	if !v.neighbourIs2011 {
		v.declined = 0
	} else if v.offered {
		v.declined = min(v.declined+1, maxDeclined)
	}
}

// versionFor returns the minorVersionPTP of a message that is about to be sent. Pdelay_Req is the last
// to follow the neighbour down, since two ports that only followed each other would stay at 0 for ever.
func (p *Port) versionFor(kind ptp.Type) uint8 {
	v := &p.version
	if kind != ptp.PdelayReq {
		return p.MinorVersion()
	}
	v.offered = !v.fallback && p.config.MinorVersion > 0
	if !v.offered {
		v.declined = 0
	}
	if !v.offered || v.declined == maxDeclined {
		return 0
	}
	return p.config.MinorVersion
}

// tryOtherVersion follows a run of missed timestamps, the last of them for a message of that minor version.
func (p *Port) tryOtherVersion(missed uint8) {
	if !p.version.proven && missed == p.MinorVersion() && p.config.MinorVersion > 0 {
		p.version.fallback = !p.version.fallback
	}
}

// proveVersion notes that a message of that minor version was stamped. It returns true if that settles on the fallback.
func (p *Port) proveVersion(stamped uint8) bool {
	v := &p.version
	switch {
	case v.proven:
		return false
	case stamped == p.config.MinorVersion:
		v.proven = true
		v.fallback = false
		return false
	case !v.fallback:
		// The port only followed its neighbour down, which says nothing of its own PHY.
		return false
	case !v.retried:
		// Timestamps may just have come back after a pause, so the other version gets a second chance.
		v.retried = true
		v.fallback = false
		return false
	}
	v.proven = true
	return true
}
