//go:build long

package node_test

import (
	"testing"
	"time"

	"gptpd/internal/sim"
	"gptpd/ptp"
)

// IEC/IEEE 60802 asks for 1 us over 100 hops.
func TestAHundredHopsOf60802LikeCrystals(t *testing.T) {
	for name, test := range map[string]struct {
		ramp      sim.Ramp
		residence time.Duration
		seeds     uint64
		limit     ptp.Span
	}{
		"half-sine, 5 ms":  {sim.HalfSine, 5 * ms, 50, 250},
		"half-sine, 15 ms": {sim.HalfSine, 15 * ms, 50, 500},
		// A grandmaster that begins to drift by 2.12 ppm/s is 2.4 us further before a Sync has crossed 1.5 s of residence.
		"quarter-sine, 5 ms":  {sim.QuarterSine, 5 * ms, 5, 3000},
		"quarter-sine, 15 ms": {sim.QuarterSine, 15 * ms, 5, 8000},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var worstOfAll ptp.Span
			for seed := uint64(1); seed <= test.seeds; seed++ {
				worst := worstOfAHundredHops(t, seed, test.ramp, test.residence)
				worstOfAll = max(worstOfAll, worst)
				if worst > test.limit {
					t.Errorf("with seed %d the error reaches %v, want at most %v", seed, worst, test.limit)
				}
			}
			t.Logf("the worst error of %d seeds is %v", test.seeds, worstOfAll)
		})
	}
}
