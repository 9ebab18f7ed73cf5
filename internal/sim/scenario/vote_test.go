package scenario

import "testing"

// checkVoteScenarios holds the voting scenarios to their limits, with that many seeds.
func checkVoteScenarios(t *testing.T, seeds uint64) {
	for _, name := range []string{"vote-bad-compression-master", "vote-silent-grandmaster"} {
		t.Run(name, func(t *testing.T) {
			onSeeds(t, only(t, name), seeds, func(t *testing.T, r *Result) { under(t, "max_ns", r.Max, 50) })
		})
	}
	t.Run("vote-bad-grandmaster", func(t *testing.T) {
		s := only(t, "vote-bad-grandmaster", "voting, against true time", "plain gPTP, against true time", "crystals that swing by 2 ppm")
		onSeeds(t, s, seeds, func(t *testing.T, r *Result) {
			fromTrueTime, plain, hot := r.Variants[0], r.Variants[1], r.Variants[2]
			under(t, "max_ns", r.Max, 100)
			// Clients would also stay close to masters that followed the grandmaster into error.
			under(t, "the vote's distance from true time", fromTrueTime.Max, 250)
			under(t, "the grandmaster's step", 10_000, plain.Max)
			under(t, "max_ns with hot crystals", hot.Max, 200)
		})
	})
	t.Run("vote-bad-master", func(t *testing.T) {
		onSeeds(t, only(t, "vote-bad-master", "plain gPTP"), seeds, func(t *testing.T, r *Result) {
			under(t, "max_ns", r.Max, 25)
			under(t, "the smaller lie", 7000, r.Variants[0].Max)
		})
	})
	t.Run("vote-periods", func(t *testing.T) {
		s := only(t, "vote-periods", "2s, the paper's gPTP", "125ms, voting", "125ms, the paper's gPTP")
		onSeeds(t, s, seeds, func(t *testing.T, r *Result) {
			slowPaper, fast, fastPaper := r.Variants[0], r.Variants[1], r.Variants[2]
			under(t, "median_ns", r.Median, 900)
			under(t, "median_ns at 125 ms", fast.Median, 200)
			under(t, "the vote's median at 2 s", r.Median, slowPaper.Median)
			under(t, "the vote's median at 125 ms", fast.Median, fastPaper.Median)
			under(t, "the vote's gain at 125 ms", fastPaper.Median-fast.Median, slowPaper.Median-r.Median)
		})
	})
}

func TestVoteScenarios(t *testing.T) { checkVoteScenarios(t, 1) }
