package node_test

import (
	"encoding/json"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// FuzzNode spoils what a bridge hears from a real neighbour, so that the input
// gets past every check that a frame makes sense. Each four bytes of the script
// take one frame: what to do, where, and with what value.
func FuzzNode(f *testing.F) {
	for kind := range byte(4) {
		f.Add(kind, []byte{1, 8, 0x7F, 0, 0, 0, 0, 0, 2, 35, 0xFF, 1, 3, 0, 0, 0, 4, 9, 9, 9, 5, 33, 0x80, 0, 6, 1, 0, 0, 7, 1, 1, 1})
		f.Add(kind, []byte{2, 33, 0x08, 30, 2, 47, 0x00, 30, 2, 9, 0x40, 30, 2, 36, 0x01, 30})
	}
	f.Fuzz(func(t *testing.T, kind byte, script []byte) {
		network := []func() sim.Network{
			func() sim.Network { return line(3) }, func() sim.Network { return segment(3, true) },
			func() sim.Network { return automotive(3) }, hierarchy,
		}[kind%4]()
		b := start(t, network, 700*ms)
		script = script[:min(len(script), 256)]
		var step [4]byte
		repeats := 0
		b.Tap = func(p *sim.Packet) {
			if p.From != b.Hosts[0] || p.Port != 0 {
				return
			}
			if repeats == 0 {
				step = [4]byte{}
				script = script[copy(step[:], script):]
				repeats = 1 + int(step[3]%32)
			}
			repeats--
			spoil(b, p, step)
		}
		b.Every(7*ms, func() {
			for _, h := range b.Hosts {
				h.Do(func(core *node.Node, _ ptp.Mono) {
					if core.HasStaleDeadline() {
						t.Fatalf("%s remembers a port's deadline wrongly", h.Name)
					}
				})
			}
		})
		events := b.Events()
		for i := 0; i < 12 && (len(script) > 0 || repeats > 1); i++ {
			b.Run(250 * ms)
		}
		b.Tap = nil
		b.Run(500 * ms)
		if events = b.Events() - events; events > 400_000 {
			t.Fatalf("%d events: a node is spinning", events)
		}
		for _, h := range b.Hosts {
			// JSON refuses NaN and infinity.
			s := h.Snapshot()
			if _, err := json.Marshal(s); err != nil {
				t.Fatal(err)
			}
			if s.State != status.Locked && s.State != status.Grandmaster && s.Reason == "" {
				t.Fatalf("%s is in %s for no reason", h.Name, s.State)
			}
			for _, p := range s.Ports {
				if !p.ASCapable && p.Reason == "" {
					t.Fatalf("%s is not asCapable for no reason", h.Name)
				}
			}
		}
	})
}

func spoil(b bench, p *sim.Packet, step [4]byte) {
	at, value := int(step[1])%len(p.Payload), step[2]
	switch step[0] % 8 {
	case 1:
		p.Payload[at] ^= value
	case 2:
		p.Payload[at] = value
	case 3:
		p.Drop = true
	case 4:
		p.Delay = ptp.Span(value) * ptp.Span(int(1)<<(at%20))
	case 5:
		p.Payload = p.Payload[:at]
	case 6:
		again := append([]byte(nil), p.Payload...)
		b.At(b.Now()+time.Duration(value)*ms, func() { b.Hosts[1].Inject(0, p.Source, again) })
	case 7:
		interval := ptp.LogInterval(value)
		m := ptp.Message{
			Header:  ptp.Header{Type: ptp.Signaling, SDO: ptp.SDOGPTP},
			Request: ptp.Some(ptp.IntervalRequest{Pdelay: interval, Sync: interval, Announce: interval}), CapableRequest: ptp.Some(interval),
		}
		p.Payload, _ = m.AppendBinary(p.Payload[:0])
	}
}
