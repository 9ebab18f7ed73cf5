//go:build guest || long

package guest

import (
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// TestTimestampingModes has one small network for each mode, all in one guest.
func TestTimestampingModes(t *testing.T) {
	t.Parallel()
	const end = 20
	both := lab.NIC{Port: lab.Settings{"one_step": 1}}
	r := lab.Test(t, lab.Scenario{
		Links: []lab.Link{{0, 1}, {2, 3}, {3, 4}, {5, 6}}, Duration: end * time.Second,
		Nodes: map[int]lab.Node{
			0: {Priority1: 100, NIC: both, Extra: `one_step = "sync"`}, 1: {NIC: both},
			2: {Priority1: 100}, 3: {NIC: both, Extra: `one_step = "p2p"`},
			5: {Priority1: 100}, 6: {NIC: lab.NIC{Port: lab.Settings{"software": 1}}},
		},
		Events: []lab.Event{
			lab.At(4, statuses("first", 6)),
			lab.At(5, "nic port n6p0 software 0"),
			lab.At(end-1, statuses("last", 0, 1, 3, 4, 6)),
		},
	})
	keepsUp := func(t *testing.T, node, grandmaster int, from float64) {
		t.Helper()
		lab.Within(t, "the error", r.Offset(node, grandmaster).Between(from, end), steady)
	}
	t.Run("one-step Sync on request", func(t *testing.T) {
		keepsUp(t, 1, 0, 3)
		sender := inState(t, r, "last", 0, status.Grandmaster).Ports[0]
		receiver := inState(t, r, "last", 1, status.Locked).Ports[0]
		if sender.OneStep != "sync" || receiver.OneStep != "" || receiver.Received["follow_up"] != 0 {
			t.Errorf("the modes are %q and %q, and %v came", sender.OneStep, receiver.OneStep, receiver.Received)
		}
	})
	t.Run("a bridge with one port in one-step Sync and Pdelay_Resp", func(t *testing.T) {
		keepsUp(t, 4, 2, 3)
		sender := inState(t, r, "last", 3, status.Locked).Ports[1]
		received := inState(t, r, "last", 4, status.Locked).Ports[0].Received
		if sender.OneStep != "p2p" || received["follow_up"] != 0 || received["pdelay_resp_follow_up"] != 0 {
			t.Errorf("the mode is %q, and %v came", sender.OneStep, received)
		}
	})
	t.Run("hardware timestamps that come late take over", func(t *testing.T) {
		harness.Says(t, r.LogBetween(6, 0, 5), "software timestamps")
		keepsUp(t, 6, 5, end-5)
		inState(t, r, "last", 6, status.Locked)
	})
}
