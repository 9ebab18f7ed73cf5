//go:build long

package netmap_test

import (
	"flag"
	"testing"
)

var (
	firstSeed = flag.Uint64("first", 1000, "the first seed")
	trials    = flag.Uint64("trials", 200, "how many networks get each fault")
)

func TestTheFaultyHopIsNamedInManyNetworks(t *testing.T) { testSuspects(t, *firstSeed, *trials) }
