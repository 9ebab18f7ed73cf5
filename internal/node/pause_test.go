package node_test

import (
	"strings"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/sim"
	"gptpd/status"
)

// pausingLine returns three nodes whose NICs give no transmit timestamp for that long after losing one, as igb does.
func pausingLine(pause time.Duration) sim.Network {
	network := line(3)
	for i := range network.Nodes {
		network.Nodes[i].Stamps = sim.NICNamed("i210").Stamps
		network.Nodes[i].Stamps.TxHang = pause
	}
	return network
}

func TestAPauseInTransmitTimestampsCostsNoLink(t *testing.T) {
	for name, test := range map[string]struct {
		host, port int
		// locked lists the nodes that still get their time.
		locked []int
	}{
		"end station": {2, 0, []int{1, 2}}, "bridge, upstream": {1, 0, []int{1, 2}},
		"bridge, downstream": {1, 1, []int{1}}, "grandmaster": {0, 0, nil},
	} {
		t.Run(name, func(t *testing.T) {
			b := start(t, pausingLine(17*second), 30*second)
			b.Hosts[test.host].LoseTxStamp(node.PortID(test.port))
			for range 16 {
				b.staysWithin(300, second, 0, 1, 2)
				b.wantState(status.Locked, test.locked...)
				for i, h := range b.Hosts {
					for _, p := range h.Snapshot().Ports {
						if !p.ASCapable || strings.Contains(p.Reason, "queue") {
							b.fail("n%d has asCapable %v, and the reason %q", i, p.ASCapable, p.Reason)
						}
					}
				}
			}
			b.wantReason(test.host, test.port, true, "tx_timestamps_lost", "igb")
			b.Run(5 * second)
			b.wantState(status.Grandmaster, 0)
			b.wantState(status.Locked, 1, 2)
			b.staysWithin(25, 10*second, 0, 1, 2)
			b.wantNotices(0, test.host, notice.QualityChanged, 47*second)
		})
	}
}

func TestTimestampsThatStayAwayAreNoPause(t *testing.T) {
	b := start(t, pausingLine(time.Hour), 10*second)
	b.Hosts[2].LoseTxStamp(0)
	b.Run(30 * second)
	b.wantReason(2, 0, true, "tx_timestamps_lost", "queue discipline")
	b.wantReason(1, 1, false, "no_response_follow_up")
}

func TestAPauseAtTheStartDoesNotLatchVersion20(t *testing.T) {
	// The pause may end while either version is being tried.
	for pause := 15 * second; pause < 18*second; pause += 500 * ms {
		b := start(t, pausingLine(pause), 0)
		b.Hosts[1].LoseTxStamp(0)
		b.Run(30 * second)
		b.wantState(status.Locked, 1, 2)
		b.wantNotices(0, 1, notice.VersionFallback, 0)
		if ours, theirs := b.port(1, 0).MinorVersion, b.port(0, 0).MinorVersion; ours != 1 || theirs != 1 {
			b.fail("after a pause of %v the two ends send minor versions %d and %d", pause, ours, theirs)
		}
	}
}
