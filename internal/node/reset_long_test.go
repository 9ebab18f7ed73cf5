//go:build long

package node_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// randomReset draws a reset that shows some sign: a link event near its end, or an outage that a reading must meet.
func randomReset(random *rand.Rand) sim.Reset {
	upTo := func(limit time.Duration) time.Duration {
		return time.Duration(float64(limit) * random.Float64() * random.Float64() * random.Float64())
	}
	reset := sim.Reset{Outage: sim.Outage(random.IntN(int(sim.Replaced) + 1)), For: upTo(10 * second), Loses: sim.Loss(random.IntN(4))}
	if reset.Outage != sim.RunsOn && random.IntN(2) == 0 {
		reset.For += 1100 * ms
		return reset
	}
	if reset.Outage == sim.RunsOn {
		reset.For = min(reset.For, second)
	}
	reset.After = upTo(second)
	reset.LinksAfter = upTo(400 * ms)
	reset.LinksFor = reset.For + upTo(3*second) + ms
	return reset
}

func TestRandomResetsNeverChangeTheNetworksTime(t *testing.T) {
	nics := []string{"", "i210", "i226", "stmmac", "marvell", "cm4", "i219"}
	for seed := range uint64(1000) {
		random := rand.New(rand.NewPCG(seed, 0))
		nic := nics[random.IntN(len(nics))]
		host := random.IntN(2)
		t.Run(fmt.Sprint(seed, nic), func(t *testing.T) {
			network := steadyLine(nic)
			if crystals := &network.Nodes[host].Crystals; seed%4 == 3 && (nic == "" || nic == "i210") {
				// The node has a second card, which has the bridge's downstream port.
				card := (*crystals)[0]
				card.Offset += 17 * ptp.PPM
				*crystals = append(*crystals, card)
			}
			b := startWithFrequency(t, network)
			before, since := b.networkTime(), b.Now()
			// The monotonic clock carries the time, and knows it only as well as the clock can be read.
			limit := 20e3 + 4*b.Hosts[host].Snapshot().Clocks[0].Model.ReadWindow
			watch := func(d time.Duration) {
				for end := b.Now() + d; b.Now() < end; b.Run(min(50*ms, end-b.Now())) {
					if off := b.offsetFrom(before, 2); off.Abs() > limit+ptp.SpanOf(b.Now()-since)*ptp.Span(ptp.PPM) {
						b.fail("the last node is %v from the old time", off)
					}
				}
			}
			for range 3 {
				reset := randomReset(random)
				t.Logf("n%d at %v: %+v", host, b.Now(), reset)
				b.Hosts[host].ResetNIC(int(seed/4)%len(b.Hosts[host].Clocks), reset)
				watch(reset.Length() + time.Duration(random.Int64N(int64(4*second))))
			}
			watch(8 * second)
			b.wantState(status.Locked, 1, 2)
			b.staysWithin(300, second, 0, 1, 2)
		})
	}
}
