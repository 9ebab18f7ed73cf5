//go:build long

package veth

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

func (p *process) cpu() (total time.Duration) {
	paths, _ := filepath.Glob(p.proc("task/*/schedstat"))
	for _, path := range paths {
		var ran time.Duration
		text, _ := os.ReadFile(path)
		_, _ = fmt.Sscan(string(text), &ran)
		total += ran
	}
	return total
}

func TestScale(t *testing.T) {
	for _, ports := range []int{2, 12, 48} {
		t.Run(fmt.Sprint(ports), func(t *testing.T) { alone(t, func(w *world) { measureBridge(w, ports) }) })
	}
}

// measureBridge puts a daemon on each port of a bridge, and times the bridge from a capture.
func measureBridge(w *world, ports int) {
	const duration, limit = 30 * time.Second, 10 * time.Millisecond
	config := ""
	for n := range ports {
		w.cable(fmt.Sprint("b", n), fmt.Sprint("n", n))
		config += port(fmt.Sprint("b", n))
	}
	identity := w.gptpd(leader + port("n0")).status().Identity
	bridge := w.gptpd(config)
	for n := 1; n < ports; n++ {
		w.gptpd(port(fmt.Sprint("n", n))).await("it is locked", func(s *status.Snapshot) bool { return s.State == status.Locked && s.Grandmaster == identity })
	}
	wire, cpu := w.sniff(), bridge.cpu()
	time.Sleep(duration)
	cpu = bridge.cpu() - cpu

	var residence, turnaround []time.Duration
	for n := range ports {
		own, far := fmt.Sprint("b", n), fmt.Sprint("n", n)
		for _, followUp := range wire.sent(own, ptp.FollowUp) {
			// A Sync that stands in for a late one was not relayed, and has no residence time.
			if stayed := followUp.Correction.Span().Duration(); stayed > time.Nanosecond {
				residence = append(residence, stayed)
			}
		}
		requests := wire.sent(far, ptp.PdelayReq)
		for _, response := range wire.sent(own, ptp.PdelayResp) {
			if request, ok := before(requests, response.at); ok && request.Sequence == response.Sequence {
				turnaround = append(turnaround, response.at.Sub(request.at))
			}
		}
	}
	w.Logf("%d ports: CPU %.2f%%", ports, 100*cpu.Seconds()/duration.Seconds())
	for name, values := range map[string][]time.Duration{"residence": residence, "turnaround": turnaround} {
		w.Logf("%s of %d: median %v, 99%% %v, max %v", name, len(values), percentile(values, 50), percentile(values, 99), percentile(values, 100))
		if percentile(values, 99) > limit {
			w.Errorf("%s is over %v", name, limit)
		}
	}
}
