package scenario

import "testing"

// checkVoteScenarios runs, with that many seeds, the faults that could leave voting worse off than plain gPTP.
func checkVoteScenarios(t *testing.T, seeds uint64) {
	for _, name := range []string{"vote-bad-compression-master", "vote-silent-grandmaster"} {
		t.Run(name, func(t *testing.T) {
			onSeeds(t, only(t, name), seeds, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 50) })
		})
	}
	t.Run("vote-bad-grandmaster", func(t *testing.T) {
		onSeeds(t, only(t, "vote-bad-grandmaster", "crystals that swing by 2 ppm"), seeds, func(t *testing.T, r *Result) {
			under(t, "max_ns", r.Max, 200)
			under(t, "max_ns with hot crystals", r.Variants[0].Max, 200)
		})
	})
}

func TestVoteScenarios(t *testing.T) { checkVoteScenarios(t, 1) }
