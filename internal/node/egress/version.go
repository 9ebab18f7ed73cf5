package egress

// version chooses the minorVersionPTP to send. Some PHYs stamp only version 2.0.
type version struct {
	// proven is true once a frame was stamped. Until then each version is tried in turn.
	proven bool
	// fallback is true while 0 is sent for the sake of our own PHY.
	fallback bool
	// neighbourIs2011 is true if the neighbour sends 0, as its PHY may then have the same limit.
	neighbourIs2011 bool
}

// MinorVersion returns the minorVersionPTP that the port sends now.
func (p *Port) MinorVersion() uint8 {
	if p.version.fallback || p.version.neighbourIs2011 {
		return 0
	}
	return p.config.MinorVersion
}

// HearVersion notes the minorVersionPTP that the neighbour sends.
func (p *Port) HearVersion(minorVersion uint8) { p.version.neighbourIs2011 = minorVersion == 0 }

// tryOtherVersion follows a run of missed timestamps, the last of them for a message of that minor version.
func (p *Port) tryOtherVersion(missed uint8) {
	if !p.version.proven && missed == p.MinorVersion() && p.config.MinorVersion > 0 {
		p.version.fallback = !p.version.fallback
	}
}

// prove notes that a message of that minor version was stamped. It returns true if that settles on the fallback.
func (v *version) prove(stamped uint8) bool {
	if v.proven {
		return false
	}
	v.proven = true
	v.fallback = v.fallback && stamped == 0
	return v.fallback
}
