//go:build long

package scenario

import (
	"testing"

	"gptpd/ptp"
)

func TestVoteScenariosOnManySeeds(t *testing.T) { checkVoteScenarios(t, 20) }

func TestLine64OnManySeeds(t *testing.T) {
	onSeeds(t, only(t, "line64"), 50, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 250) })
}

func TestCarFailoverOnManySeeds(t *testing.T) {
	onSeeds(t, only(t, "car-failover"), 100, func(t *testing.T, r *Result) { under(t, "recovery_ns", ptp.SpanOf(*r.Recovery), 2_500_000) })
}
