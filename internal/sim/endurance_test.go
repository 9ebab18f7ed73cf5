package sim

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// endure runs a grandmaster, a bridge and an end station, and expects the given messages' sequence numbers to wrap.
func endure(t *testing.T, network Network, length time.Duration, wrapping ...ptp.Type) {
	s := build(t, network)
	s.RunUntil(min(length/10, time.Hour))
	s.OnNotice = func(h *Host, n Notice) { t.Fatalf("at %v %s says: %s", n.At, h.Name, n.Text) }
	var wraps [16]int
	s.Tap = func(p *Packet) {
		if p.From == s.Hosts[1] && p.Port == 1 && binary.BigEndian.Uint16(p.Payload[30:]) == 0 {
			wraps[p.Type()]++
		}
	}
	var worst ptp.Span
	s.Every(1009*time.Millisecond, func() {
		for _, h := range s.Hosts[1:] {
			if worst = max(worst, h.Offset(s.Hosts[0]).Abs()); worst > 50 || h.State() != status.Locked {
				t.Fatalf("at %v %s is in %s, %v off", s.Now(), h.Name, h.State(), worst)
			}
		}
	})
	before := liveHeap()
	s.RunUntil(length)
	grown := liveHeap() - before
	runtime.KeepAlive(s)
	if grown > 32<<10 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	for _, kind := range wrapping {
		if t.Logf("%v wrapped %d times", kind, wraps[kind]); wraps[kind] == 0 {
			t.Fail()
		}
	}
	t.Logf("%v: %d events, worst error %v, heap grew by %d bytes", length, s.Events(), worst, grown)
}

func TestSequenceNumbersWrap(t *testing.T) {
	length := 3 * time.Hour // 65,536 Syncs take 2 h 17 min
	network := Line(1, 3)
	if testing.Short() {
		endure(t, network, length/20)
		return
	}
	endure(t, network, length, ptp.Sync)
}

// BenchmarkTree reports the speed against real time, and the cost of a node, which should not grow with their number.
func BenchmarkTree(b *testing.B) {
	for _, nodes := range []int{100, 250, 500, 1000, 2000, 4000, 8000} {
		b.Run(fmt.Sprint(nodes), func(b *testing.B) {
			s := build(b, Tree(1, nodes, 9))
			s.RunUntil(10 * time.Second)
			before := s.Events()
			for b.Loop() {
				s.Run(time.Second)
			}
			if last := s.Hosts[nodes-1]; last.State() != status.Locked {
				b.Fatalf("%s is in %s", last.Name, last.State())
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "x-real-time")
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*nodes), "ns/node-second")
			b.ReportMetric(float64(s.Events()-before)/float64(b.N*nodes), "events/node-second")
			b.ReportMetric(float64(liveHeap())/(1<<20), "MiB-live")
			runtime.KeepAlive(s)
		})
	}
}
