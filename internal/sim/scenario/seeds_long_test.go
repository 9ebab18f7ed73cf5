//go:build long

package scenario

import (
	"testing"

	"gptpd/internal/sim"
	"gptpd/ptp"
)

const longRun = true

func TestVoteScenariosOnManySeeds(t *testing.T) { checkVoteScenarios(t, 20) }

func TestLine64OnManySeeds(t *testing.T) {
	onSeeds(t, only(t, "line64"), 50, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 250) })
}

func TestLine100OnManySeeds(t *testing.T) {
	onSeeds(t, builtin(t, "line100"), 5, func(t *testing.T, r *Result) {
		under(t, "max_ns", r.Max, 250)
		under(t, "max_ns with 15 ms of residence", r.Variants[0].Max, 500)
	})
}

func TestNoClockInTheCarIsGivenARateGrain(t *testing.T) {
	t.Parallel()
	car := builtin(t, "car-standard-rates")
	for seed := range uint64(100) {
		s, err := sim.New(car.Main.Network(firstPaperSeed + seed))
		if err != nil {
			t.Fatal(err)
		}
		s.Run(car.Duration)
		for _, h := range s.Hosts {
			if grain := h.Snapshot().Clocks[0].Model.RateGrain; grain != 0 {
				t.Errorf("seed %d: %s has learnt a grain of %.0f ppb", firstPaperSeed+seed, h.Name, grain)
			}
		}
	}
}

func TestCarFailoverOnManySeeds(t *testing.T) {
	onSeeds(t, only(t, "car-failover"), 100, func(t *testing.T, r *Result) { under(t, "recovery_ns", ptp.SpanOf(*r.Recovery), 2_500_000) })
}
