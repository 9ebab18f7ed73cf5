//go:build long

package veth

import (
	"testing"
	"time"

	"gptpd/internal/linux/nic"
	"gptpd/ptp"
	"gptpd/test/harness"
)

// residences returns how long a bridge held each of its next Syncs, by the kernel's times for their leaving.
func residences(w *harness.World, wire *harness.Sniffer, meanwhile func()) (held []time.Duration) {
	const syncs = 160
	first := len(wire.Sent("b1", ptp.Sync))
	w.Eventually("enough Syncs have crossed the bridge", func() bool {
		for began := time.Now(); time.Since(began) < time.Second; time.Sleep(time.Millisecond) {
			meanwhile()
		}
		return len(wire.Sent("b1", ptp.Sync)) >= first+syncs
	})
	arrivals := wire.Sent("a0", ptp.Sync)
	for _, relayed := range wire.Sent("b1", ptp.Sync)[first:] {
		if arrival, ok := before(arrivals, relayed.At); ok {
			held = append(held, relayed.At.Sub(arrival.At))
		}
	}
	return held
}

func TestManagementDelaysNoSync(t *testing.T) {
	harness.Alone(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		w.Cable("b1", "c0")
		w.Cable("b2", "flood")
		w.Gptpd(named("front", 100) + harness.Port("a0"))
		bridge := w.Gptpd(named("bridge", 248) + harness.Port("b0") + harness.Port("b1") + harness.Port("b2"))
		w.Gptpd(named("rear", 248) + harness.Port("c0"))
		awaitTree(bridge, "0 front grandmaster", "1 bridge locked", "2 rear locked")
		info, err := nic.Probe("flood")
		w.Must(err)
		socket, err := nic.Open(info, nic.Options{Destination: ptp.Multicast()})
		w.Must(err)
		defer socket.Close()

		wire, next, buffer := w.Sniff(), managementFlood(), make([]byte, 1500)
		quiet := residences(w, wire, func() {})
		flooded := residences(w, wire, func() {
			for range 5 {
				w.Must(socket.Send(next(buffer), false, 0))
			}
		})
		for _, percent := range []int{50, 90, 99} {
			w.Logf("%d%% of Syncs were held for up to %v at rest, and %v under the flood", percent, percentile(quiet, percent), percentile(flooded, percent))
		}
		w.Logf("the bridge read %d requests", bridge.Status().Ports[2].Received["management"])
		if percentile(flooded, 50) > 2*percentile(quiet, 50) {
			w.Error("the flood delays Syncs")
		}
	})
}
