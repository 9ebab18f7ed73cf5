package egress

import (
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
)

func TestOnlyAFrameThatLeftOutsideTheWindowIsAMiss(t *testing.T) {
	for into, want := range map[time.Duration]uint64{50 * us: 0, 150 * us: 1} {
		r := newRig(t, func(c *Config) { c.Guard = slot.Window{Cycle: ms, Length: 100 * us} })
		r.CheckGuard(&Context{Leaves: origin}, ptp.TimeOf(int64(origin.Add(into))), &NetworkTime{})
		if got := r.Counters().GuardMisses; got != want {
			t.Errorf("a frame that left %v into the cycle made %d misses, want %d", into, got, want)
		}
	}
}
