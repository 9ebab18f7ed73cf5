package veth

import (
	"fmt"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// A busy machine can make any one frame late, so these tests ask that none be early and that most be on time.

func TestEachRequestLeavesInItsOwnSlot(t *testing.T) {
	isolated(t, func(w *world) {
		const nodes, length, wanted = 4, 20 * time.Millisecond, 12
		var members []string
		for n := range nodes + 1 {
			w.cable(fmt.Sprint("n", n), fmt.Sprint("s", n))
			members = append(members, fmt.Sprint("s", n))
		}
		w.must(w.net.AddSwitch("switch", members...))
		config := func(n int) string {
			// A Linux bridge swallows the standard address.
			return port(fmt.Sprint("n", n), "shared = true", `destination = "01:1b:19:00:00:00"`,
				fmt.Sprint("slot = ", n), fmt.Sprintf("slot_length = %q", length), `pdelay_interval = "250ms"`)
		}
		w.gptpd(leader + config(0))
		var receivers []*daemon
		for n := 1; n <= nodes; n++ {
			receivers = append(receivers, w.gptpd(config(n)))
		}
		for _, d := range receivers {
			d.awaitLock()
		}
		wire := w.sniff()
		for n := 1; n <= nodes; n++ {
			name, start := fmt.Sprint("n", n), time.Duration(n)*length
			w.eventually("enough requests have left", func() bool { return len(wire.sent(name, ptp.PdelayReq)) > wanted })
			var delays []time.Duration
			for _, request := range wire.sent(name, ptp.PdelayReq) {
				if sync, ok := before(wire.sent("n0", ptp.Sync), request.at); ok {
					delays = append(delays, request.at.Sub(sync.at))
				}
			}
			low, high := percentile(delays, 20), percentile(delays, 80)
			w.Logf("slot %d starts %v after Sync; requests left at %v to %v (20th to 80th percentile)", n, start, low, high)
			if low < start-100*time.Microsecond || high >= start+length {
				w.Errorf("slot %d: requests left at %v", n, delays)
			}
			receivers[n-1].await("it exports how late its requests leave", func(s *status.Snapshot) bool { return s.Ports[0].SlotLateness.Max > 0 })
		}
	})
}

func TestFramesLeaveInTheGuardWindow(t *testing.T) {
	isolated(t, func(w *world) {
		const cycle, window = 100 * time.Millisecond, 25 * time.Millisecond
		guard := fmt.Sprintf("[guard]\ncycle = %q\nwindow = %q\n", cycle, window)
		w.cable("a0", "b0")
		grandmaster := w.gptpd(leader + guard + port("a0", `pdelay_interval = "250ms"`))
		w.gptpd(guard + port("b0", `pdelay_interval = "250ms"`)).awaitLock()
		grandmaster.await("it leads", func(s *status.Snapshot) bool { return s.State == status.Grandmaster })
		wire := w.sniff()
		w.eventually("enough frames have left", func() bool { return len(wire.sent("b0", ptp.PdelayReq)) >= 12 })

		// A Sync and its Follow_Up tie the capture's clock to network time.
		syncs, followUps := wire.sent("a0", ptp.Sync), wire.sent("a0", ptp.FollowUp)
		followUp := followUps[len(followUps)/2]
		sync, _ := before(syncs, followUp.at)
		frames, outside := wire.all(), 0
		for _, f := range frames {
			const slack = 2 * time.Millisecond // the system clock may be slewing
			into := (time.Duration(followUp.Timestamp.Nanoseconds()) + f.at.Sub(sync.at) + slack) % cycle
			if into > window+2*slack {
				outside++
			}
		}
		w.Logf("%d of %d frames left outside the window", outside, len(frames))
		if outside > len(frames)/10 { // unguarded, 7 in 10 would
			w.Fail()
		}
	})
}
