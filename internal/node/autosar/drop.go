package autosar

import "gptpd/internal/node/drop"

// Drop returns the counter that a Follow_Up with this verdict goes under.
func (v Verdict) Drop() drop.Reason {
	switch v {
	case Accepted:
		return drop.None
	case Malformed:
		return drop.Malformed
	case Missing:
		return drop.AUTOSARMissing
	default:
		return drop.AUTOSARCRC
	}
}
