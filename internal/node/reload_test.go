package node_test

import (
	"testing"

	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/slot"
)

func TestLoweringAllowedLostResponsesDuringLosses(t *testing.T) {
	b := start(t, line(2), 5*second)
	b.Hosts[0].Crash()
	b.Run(7 * second)
	b.wantReason(1, 0, true, "")
	config := b.Hosts[1].Config()
	config.Ports[0].AllowedLostResponses = 2
	if err := b.Hosts[1].Reconfigure(config); err != nil {
		t.Fatal(err)
	}
	b.Run(2 * second)
	b.wantReason(1, 0, false, "no_response")
}

// The saved delay is the cable's, with the latencies taken off already.
func TestALinkDelayIsCorrectedForLatencyOnce(t *testing.T) {
	latency := settings.Latency{Ingress: 500, Egress: 300}
	network := line(2)
	network.Nodes[1].Stamps.Latency = latency
	port(&network.Nodes[1]).LatencyAt = map[slot.BitRate]settings.Latency{slot.Gbps: latency}
	b := start(t, network, 5*second)
	wantCable := func(when string) {
		t.Helper()
		if delay := b.port(1, 0).LinkDelay; (delay - 100).Abs() > 10 {
			b.fail("%s the link delay is %v, want 100ns", when, delay)
		}
	}
	wantCable("at first")
	b.Tap = func(p *sim.Packet) { p.Drop = true }
	b.Hosts[1].Shutdown()
	b.Hosts[1].Start()
	wantCable("after a restart")
	b.Tap = nil
	b.Run(5 * second)
	b.Cables[0].SetUp(false)
	b.Run(second)
	wantCable("with the link down")
	b.Tap = func(p *sim.Packet) { p.Drop = true }
	b.Cables[0].SetUp(true)
	b.Run(second)
	wantCable("with the link back")
}
