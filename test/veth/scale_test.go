//go:build long

package veth

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

func cpuTime(p *harness.Process) (total time.Duration) {
	paths, _ := filepath.Glob(p.Proc("task/*/schedstat"))
	for _, path := range paths {
		var ran time.Duration
		text, _ := os.ReadFile(path)
		_, _ = fmt.Sscan(string(text), &ran)
		total += ran
	}
	return total
}

// pin keeps all of a process's threads, and those that they start, on the given cores.
func pin(w *harness.World, pid int, cores *unix.CPUSet) {
	threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	w.Must(err)
	for _, thread := range threads {
		id, err := strconv.Atoi(thread.Name())
		w.Must(err)
		w.Must(unix.SchedSetaffinity(id, cores))
	}
}

// splitCores returns the last of the test's cores, and the rest.
func splitCores(w *harness.World) (last, rest unix.CPUSet) {
	w.Must(unix.SchedGetaffinity(0, &rest))
	if rest.Count() < 2 {
		w.Fatal("this needs two cores")
	}
	core := 1023
	for !rest.IsSet(core) {
		core--
	}
	last.Set(core)
	rest.Clear(core)
	return last, rest
}

// stolen returns how long a hypervisor has kept this machine's cores waiting.
func stolen() time.Duration {
	text, _ := os.ReadFile("/proc/stat")
	ticks, _ := strconv.Atoi(strings.Fields(string(text))[8])
	return time.Duration(ticks) * 10 * time.Millisecond
}

func TestScale(t *testing.T) {
	for _, ports := range []int{2, 12, 48} {
		t.Run(fmt.Sprint(ports), func(t *testing.T) { harness.Alone(t, func(w *harness.World) { measureBridge(w, ports) }) })
	}
}

// measureBridge puts a daemon on each port of a bridge, and times the bridge from a capture.
func measureBridge(w *harness.World, ports int) {
	const duration, limit = 30 * time.Second, 10 * time.Millisecond
	// The neighbours stand for other machines, so they must not compete with the bridge for its core.
	own, others := splitCores(w)
	pin(w, os.Getpid(), &others)
	config := ""
	for n := range ports {
		w.Cable(fmt.Sprint("b", n), fmt.Sprint("n", n))
		config += harness.Port(fmt.Sprint("b", n))
	}
	identity := w.Gptpd(harness.Leader + harness.Port("n0")).Status().Identity
	bridge := w.Gptpd(config)
	bridge.Status()
	pin(w, bridge.Command.Process.Pid, &own)
	for n := 1; n < ports; n++ {
		w.Gptpd(harness.Port(fmt.Sprint("n", n))).Await("it is locked", func(s *status.Snapshot) bool { return s.State == status.Locked && s.Grandmaster == identity })
	}
	wire, cpu, steal := w.Sniff(), cpuTime(bridge.Process), stolen()
	time.Sleep(duration)
	cpu, steal = cpuTime(bridge.Process)-cpu, stolen()-steal

	var residence, turnaround []time.Duration
	for n := range ports {
		near, far := fmt.Sprint("b", n), fmt.Sprint("n", n)
		followUps := wire.Sent(near, ptp.FollowUp)
		for i := 1; i < len(followUps); i++ {
			// A Sync that stands in for a late or wild one has no residence time. It repeats the last origin, or has no correction.
			stayed := followUps[i].Correction.Span().Duration()
			if stayed > time.Nanosecond && followUps[i].Timestamp != followUps[i-1].Timestamp {
				residence = append(residence, stayed)
			}
		}
		requests := wire.Sent(far, ptp.PdelayReq)
		for _, response := range wire.Sent(near, ptp.PdelayResp) {
			if request, ok := before(requests, response.At); ok && request.Sequence == response.Sequence {
				turnaround = append(turnaround, response.At.Sub(request.At))
			}
		}
	}
	w.Logf("%d ports: CPU %.2f%%; the hypervisor took %v", ports, 100*cpu.Seconds()/duration.Seconds(), steal)
	for name, values := range map[string][]time.Duration{"residence": residence, "turnaround": turnaround} {
		w.Logf("%s of %d: median %v, 99%% %v, max %v", name, len(values), percentile(values, 50), percentile(values, 99), percentile(values, 100))
		if percentile(values, 100) > limit {
			w.Errorf("%s is over %v", name, limit)
		}
	}
}
