package upstream

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/internal/node/drop"
	"gptpd/internal/node/instance"
	"gptpd/internal/node/pdelay"
	"gptpd/internal/node/wire"
	"gptpd/ptp"
)

// FuzzReceive plays a run of frames, each after its length, over and over.
func FuzzReceive(f *testing.F) {
	own, other := ptp.PortIdentity{Clock: ptp.ClockIdentity{1}, Port: 1}, ptp.PortIdentity{Clock: ptp.ClockIdentity{2}, Port: 1}
	var seed []byte
	for _, kind := range []ptp.Type{ptp.Announce, ptp.Sync, ptp.FollowUp, wire.DelayResp, ptp.PdelayReq, ptp.PdelayResp, ptp.PdelayRespFollowUp} {
		msg := ptp.Message{Header: ptp.Header{Type: kind, Source: other, Flags: ptp.TwoStep}, Port: own, Timestamp: ptp.TimeOf(1e18)}
		frame := wire.Append(nil, &msg)
		seed = slices.Concat(seed, []byte{byte(len(frame))}, frame)
	}
	f.Add(seed, false)
	f.Add(seed, true)
	f.Fuzz(func(t *testing.T, frames []byte, peerDelay bool) {
		now := ptp.Mono(time.Hour)
		config := Config{
			Instance: instance.Config{Identity: own.Clock}, PeerDelay: peerDelay, Link: pdelay.Config{Port: own, Noise: 30},
			Port: instance.PortConfig{Identity: own, Role: instance.Receiver, SyncReceiptTimeout: 3, AnnounceReceiptTimeout: 3, Noise: 30, AwaitDelay: true, Shared: !peerDelay},
		}
		r := New(now, config, cadence.Grid(now), rand.New(rand.NewPCG(1, 1)))
		r.Restart(now, true)
		var sequence uint16
		for range 6 {
			for rest := frames; len(rest) > 0; {
				size := min(int(rest[0]), len(rest)-1)
				payload := rest[1 : 1+size]
				rest = rest[1+size:]
				now = now.Add(20 * time.Millisecond)
				var msg ptp.Message
				if r.Decode(now, &msg, payload) == drop.None {
					if msg.Port == own {
						msg.Sequence += sequence
					}
					r.Receive(now, &msg, instance.Frame{Arrival: ptp.TimeOf(int64(now)), Stamped: true}, Hardware{})
				}
				if request, send, _ := r.Tick(now.Add(5 * time.Millisecond)); send {
					sequence = request.Sequence
					r.Sent(now, sequence, ptp.TimeOf(int64(now)))
				}
				r.Explain(now, r.Trouble(now))
				offer := r.Offer()
				if worst := offer.Budget.Totals().WorstCase; offer.Usable && !(worst >= 0) {
					t.Fatalf("the worst case is %v", worst)
				}
			}
		}
	})
}
