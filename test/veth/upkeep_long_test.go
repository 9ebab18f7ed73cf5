//go:build long

package veth

import "testing"

func TestAfterManyDisturbancesTheDaemonIsAsAFreshOne(t *testing.T) { testUpkeep(t, 2, 40) }
