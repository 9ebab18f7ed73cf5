//go:build long

package sim

import (
	"testing"
	"time"

	"gptpd/ptp"
)

func TestTenThousandNetworks(t *testing.T) { tryNetworks(t, 1, 10_000) }

func TestEveryClaimOfTenThousandNetworks(t *testing.T) { checkClaims(t, *firstSeed, *firstSeed+9999) }

func TestTwoThousandTwins(t *testing.T) { tryTwins(t, 1, 2000) }

func TestThirtyDays(t *testing.T) {
	endure(t, Line(1, 3), 30*24*time.Hour, ptp.Sync, ptp.PdelayReq, ptp.Announce)
}
