//go:build long

package node_test

import (
	"flag"
	"testing"
)

var voteSeeds = flag.Uint64("vote-seeds", 2, "how many seeds each fault of a voting network gets")

func TestEveryFaultInEveryVotingRole(t *testing.T) {
	sweepVoting(t, func(number int) (seeds []uint64) {
		for i := range *voteSeeds {
			seeds = append(seeds, uint64(number)+1000*i)
		}
		return seeds
	})
}

func TestManyRedundantNetworksWithNoLie(t *testing.T) {
	onRedundantNetworks(t, 600, neverWorseThanPlain)
}

func TestManyRedundantNetworksWithALie(t *testing.T) {
	onRedundantNetworks(t, 400, withTheSoundMasters)
}
