//go:build long

package sim

import (
	"testing"
	"time"

	"gptpd/ptp"
)

// No fault is mended on these seeds, so that their figures do not flatter.
func TestTenThousandNetworks(t *testing.T) { checkClaims(t, 200_001, 210_000) }

func TestTwoThousandTwins(t *testing.T) { tryTwins(t, 1, 2000) }

func TestThirtyDays(t *testing.T) {
	endure(t, Line(1, 3), 30*24*time.Hour, ptp.Sync, ptp.PdelayReq, ptp.Announce)
}
