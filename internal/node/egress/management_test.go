package egress

import (
	"testing"
	"time"

	"gptpd/internal/node/wire"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/slot"
)

func (r *rig) sendManagement() {
	r.EnqueueManagement(r.now, wire.Append(nil, &ptp.Message{Header: ptp.Header{Type: wire.Management}}))
}

// leaves returns the types of the messages that may leave now.
func (r *rig) leaves() (kinds []ptp.Type) {
	for frame, ok := r.Next(r.now, r.network); ok; frame, ok = r.Next(r.now, r.network) {
		kinds = append(kinds, frame.Context.Type)
	}
	return kinds
}

func TestManagementWaitsForASyncThatWaits(t *testing.T) {
	r := newRig(t, nil)
	r.Enqueue(r.now, &ptp.Message{Header: ptp.Header{Type: ptp.Sync}}, r.now.Add(ms), Request{})
	r.sendManagement()
	if kinds := r.leaves(); len(kinds) != 0 || !r.ManagementWaits() {
		t.Errorf("%v left ahead of the Sync", kinds)
	}
	r.now = r.Deadline()
	if kinds := r.leaves(); len(kinds) != 2 || kinds[0] != ptp.Sync || r.ManagementWaits() {
		t.Errorf("%v left", kinds)
	}
}

func TestManagementNeverLeavesOutsideTheGuardWindow(t *testing.T) {
	window := slot.Window{Cycle: ms, Length: 100 * us}
	r := newRig(t, func(c *Config) { c.Guard = window })
	r.network = &NetworkTime{Crystal: servo.Mapping{}, Network: servo.Mapping{}}
	r.now = r.now.Add(500 * us)
	r.sendManagement()
	// The host always wakes in the middle of a cycle.
	for ; r.ManagementWaits(); r.now = r.now.Add(window.Cycle) {
		if kinds := r.leaves(); len(kinds) > 0 || r.now.Sub(origin) > time.Second {
			t.Fatalf("%v left after %v", kinds, r.now.Sub(origin))
		}
	}
}
