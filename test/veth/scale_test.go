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
	since := func(into *[]time.Duration, causes, effects []frame) {
		for _, effect := range effects {
			if cause, ok := before(causes, effect.at); ok {
				*into = append(*into, effect.at.Sub(cause.at))
			}
		}
	}
	for n := range ports {
		since(&residence, wire.sent("n0", ptp.Sync), wire.sent(fmt.Sprint("b", n), ptp.Sync))
		since(&turnaround, wire.sent(fmt.Sprint("n", n), ptp.PdelayReq), wire.sent(fmt.Sprint("b", n), ptp.PdelayResp))
	}
	w.Logf("%d ports: CPU %.2f%%", ports, 100*cpu.Seconds()/duration.Seconds())
	for name, values := range map[string][]time.Duration{"residence": residence, "turnaround": turnaround} {
		w.Logf("%s of %d: median %v, 99%% %v, max %v", name, len(values), percentile(values, 50), percentile(values, 99), percentile(values, 100))
		if percentile(values, 99) > limit {
			w.Errorf("%s is over %v", name, limit)
		}
	}
}
