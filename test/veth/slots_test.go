package veth

import (
	"fmt"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

// A busy machine can make any one frame late, so these tests ask that none be early and that most be on time.

func TestEachRequestLeavesInItsOwnSlot(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		const nodes, length, wanted = 4, 20 * time.Millisecond, 12
		var members []string
		for n := range nodes + 1 {
			w.Cable(fmt.Sprint("n", n), fmt.Sprint("s", n))
			members = append(members, fmt.Sprint("s", n))
		}
		w.Must(w.Net.AddSwitch("switch", members...))
		config := func(n int) string {
			// A Linux bridge swallows the standard address.
			return harness.Port(fmt.Sprint("n", n), "shared = true", `destination = "01:1b:19:00:00:00"`,
				fmt.Sprint("slot = ", n), fmt.Sprintf("slot_length = %q", length), `pdelay_interval = "250ms"`)
		}
		w.Gptpd(harness.Leader + config(0))
		var receivers []*harness.Daemon
		for n := 1; n <= nodes; n++ {
			receivers = append(receivers, w.Gptpd(config(n)))
		}
		for _, d := range receivers {
			d.AwaitLock()
		}
		wire := w.Sniff()
		for n := 1; n <= nodes; n++ {
			name, start := fmt.Sprint("n", n), time.Duration(n)*length
			w.Eventually("enough requests have left", func() bool { return len(wire.Sent(name, ptp.PdelayReq)) > wanted })
			var delays []time.Duration
			for _, request := range wire.Sent(name, ptp.PdelayReq) {
				if sync, ok := before(wire.Sent("n0", ptp.Sync), request.At); ok {
					delays = append(delays, request.At.Sub(sync.At))
				}
			}
			low, high := percentile(delays, 20), percentile(delays, 80)
			w.Logf("slot %d starts %v after Sync; requests left at %v to %v (20th to 80th percentile)", n, start, low, high)
			if low < start-100*time.Microsecond || high >= start+length {
				w.Errorf("slot %d: requests left at %v", n, delays)
			}
			receivers[n-1].Await("it exports how late its requests leave", func(s *status.Snapshot) bool { return s.Ports[0].SlotLateness.Max > 0 })
		}
	})
}

func TestFramesLeaveInTheGuardWindow(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		const cycle, window = 100 * time.Millisecond, 25 * time.Millisecond
		guard := fmt.Sprintf("[guard]\ncycle = %q\nwindow = %q\n", cycle, window)
		w.Cable("a0", "b0")
		grandmaster := w.Gptpd(harness.Leader + guard + harness.Port("a0", `pdelay_interval = "250ms"`))
		w.Gptpd(guard + harness.Port("b0", `pdelay_interval = "250ms"`)).AwaitLock()
		grandmaster.Await("it leads", func(s *status.Snapshot) bool { return s.State == status.Grandmaster })
		wire := w.Sniff()
		w.Eventually("enough frames have left", func() bool { return len(wire.Sent("b0", ptp.PdelayReq)) >= 12 })

		// A Sync and its Follow_Up tie the capture's clock to network time.
		syncs, followUps := wire.Sent("a0", ptp.Sync), wire.Sent("a0", ptp.FollowUp)
		followUp := followUps[len(followUps)/2]
		sync, _ := before(syncs, followUp.At)
		frames, outside := wire.All(), 0
		for _, f := range frames {
			const slack = 2 * time.Millisecond // the system clock may be slewing
			into := (time.Duration(followUp.Timestamp.Nanoseconds()) + f.At.Sub(sync.At) + slack) % cycle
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
