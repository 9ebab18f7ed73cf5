package node_test

import (
	"testing"
	"time"

	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// segmentWithBackup returns a settled segment in which host 1 leads once host 0 has gone.
func segmentWithBackup(t *testing.T, seed uint64) bench {
	network := segment(3, true)
	network.Seed = seed
	network.Nodes[1].Config.Domains[0].Priority1 = 110
	return start(t, network, 20*second)
}

// holdUp delays every message of the given types until a true time, as if each waited for the same frame.
func holdUp(by ptp.Span, until time.Duration, kinds ...ptp.Type) func(*sim.Packet) {
	return func(p *sim.Packet) {
		for _, kind := range kinds {
			if p.Type() == kind && p.Now < until {
				p.Delay = by
			}
		}
	}
}

func TestQueuedExchangesWithTheBackupMoveNoClock(t *testing.T) {
	for seed := range uint64(5) {
		b := segmentWithBackup(t, seed)
		b.Tap = holdUp(7e3, b.Now()+5*second, ptp.PdelayResp)
		b.Hosts[0].Crash()
		b.staysWithin(60, 4*second, 1, 2)
		b.wantState(status.Locked, 2)
		b.staysWithin(60, 16*second, 1, 2)
	}
}

// An offset that a queue could explain is followed once the delay has settled, and any other at once.
func TestABackupWithAnotherTimeIsFollowedBehindASwitch(t *testing.T) {
	for offset, within := range map[ptp.Span]time.Duration{1e3: 12 * second, -1e3: 6 * second, 20e3: 4 * second} {
		b := segmentWithBackup(t, 1)
		b.Hosts[1].Lie(0, offset, 0)
		b.Hosts[0].Crash()
		b.Run(within)
		if got := b.Hosts[2].Offset(b.Hosts[1]); (got - offset).Abs() > 60 {
			t.Errorf("%v after the failover, the receiver has followed %v of %v", within, got, offset)
		}
	}
}

func TestALongerPathThroughTheSwitchesIsMeasured(t *testing.T) {
	b := segmentWithBackup(t, 1)
	b.Tap = holdUp(3e3, time.Hour, ptp.Sync, ptp.PdelayReq, ptp.PdelayResp)
	b.Run(45 * second)
	b.staysWithin(60, 5*second, 0, 1, 2)
}
