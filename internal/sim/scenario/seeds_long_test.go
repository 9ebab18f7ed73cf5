//go:build long

package scenario

import "testing"

const longRun = true

func TestVoteScenariosOnManySeeds(t *testing.T) { checkVoteScenarios(t, 20) }
