package step

import (
	"testing"
	"time"
)

func TestDecide(t *testing.T) {
	const first, threshold = 10 * time.Microsecond, 100 * time.Microsecond
	for name, c := range map[string]struct {
		policy Policy
		offset Offset
		want   Decision
	}{
		"within the threshold":           {Policy{Step, threshold, first}, Offset{Size: 100e3}, Decision{Slew, Threshold}},
		"beyond it":                      {Policy{Step, threshold, first}, Offset{Size: -101e3}, Decision{Step, Beyond}},
		"beyond it, but within noise":    {Policy{Step, threshold, first}, Offset{Size: 1e6, Noise: 2e6}, Decision{Slew, Threshold}},
		"slew":                           {Policy{Slew, threshold, first}, Offset{Size: 1e9}, Decision{Slew, Beyond}},
		"hold":                           {Policy{Hold, threshold, first}, Offset{Size: 1e9}, Decision{Hold, Beyond}},
		"hold, within noise":             {Policy{Hold, threshold, first}, Offset{Size: 1e6, Noise: 2e6}, Decision{Slew, Threshold}},
		"a first step under any policy":  {Policy{Hold, threshold, first}, Offset{Size: 11e3, First: true}, Decision{Step, FirstThreshold}},
		"no first step":                  {Policy{Step, threshold, time.Hour}, Offset{Size: 1e9, First: true}, Decision{Slew, FirstThreshold}},
		"the first threshold is not set": {Policy{Slew, threshold, 0}, Offset{Size: 101e3, First: true}, Decision{Step, Threshold}},
	} {
		if got := c.policy.Decide(c.offset); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
