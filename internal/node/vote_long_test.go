//go:build long

package node_test

import "testing"

func TestVotingOnTwentySeeds(t *testing.T) {
	var seeds []uint64
	for seed := range uint64(20) {
		seeds = append(seeds, seed+1)
	}
	sweepVoting(t, func(int) []uint64 { return seeds })
}
