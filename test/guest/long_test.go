//go:build long

package guest

import (
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/lab"
)

func TestCatalog(t *testing.T) {
	for _, s := range lab.Catalog() {
		t.Run(s.Name, func(t *testing.T) {
			t.Parallel()
			lab.Test(t, s)
		})
	}
}

func TestEveryOtherNodeIsPtp4l(t *testing.T) {
	for _, daemon := range []lab.Daemon{lab.MixedEven, lab.MixedOdd} {
		t.Run(string(daemon), func(t *testing.T) {
			t.Parallel()
			s, _ := lab.Named("chain7")
			s.Daemon, s.Limits = daemon, lab.Figures{lab.Lock: s.Window.Seconds(), lab.RMS: 14}
			lab.Test(t, s)
		})
	}
}

func TestLinkDownAndUp100Times(t *testing.T) { testLinks(t, 100, 10) }

func TestLatencyFollowsLinkSpeed(t *testing.T) {
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 20 * time.Second,
		Nodes: map[int]lab.Node{1: {Extra: `ingress_latency = "400ns"
[[port.at_speed]]
speed = "100Mbps"
ingress_latency = "2200ns"
`}},
		Setup: "nic port n1p0 rx_latency 400",
		Events: []lab.Event{
			lab.At(10, "nic port n1p0 carrier 0; nic port n1p0 speed 100; nic port n1p0 rx_latency 2200"),
			lab.At(11, "nic port n1p0 carrier 1"),
			lab.At(14, statuses("slow", 1)),
		},
	})
	inState(t, r, "slow", 1, status.Locked)
	follow(t, r, 5, 20, 1)
}
