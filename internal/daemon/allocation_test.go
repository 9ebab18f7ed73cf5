package daemon

import (
	"io"
	"maps"
	"runtime"
	"strings"
	"testing"

	"gptpd/internal/node"
	"gptpd/ptp"
)

// callSite is the stack of an allocation.
type callSite [32]uintptr

// allocations counts what each call site has allocated so far.
func allocations() map[callSite]int64 {
	// The profile is up to two collections behind.
	runtime.GC()
	runtime.GC()
	var records []runtime.MemProfileRecord
	count, fits := runtime.MemProfile(nil, true)
	for !fits {
		records = make([]runtime.MemProfileRecord, 2*count)
		count, fits = runtime.MemProfile(records, true)
	}
	sites := map[callSite]int64{}
	for _, record := range records[:count] {
		sites[record.Stack0] += record.AllocObjects
	}
	return sites
}

// String names the functions, the innermost first.
func (s callSite) String() string {
	var names []string
	record := runtime.MemProfileRecord{Stack0: s}
	frames := runtime.CallersFrames(record.Stack())
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		names = append(names, frame.Function)
	}
	return strings.Join(names, " < ")
}

// A busy machine makes a daemon log a stall or lengthen a queue now and then, and the runtime start a thread.
// What belongs to the steady state is a call site that allocates in every Announce interval.
func TestSteadyStateAllocatesNothing(t *testing.T) {
	const intervals, syncsInEach = 3, 70
	defer func(rate int) { runtime.MemProfileRate = rate }(runtime.MemProfileRate)
	daemons := chain(t, 3, io.Discard)
	awaitLock(t, daemons)
	samples := func() (count uint64) {
		_ = daemons[2].Do(t.Context(), func(_ ptp.Mono, n *node.Node) { count = n.Samples() })
		return count
	}
	runtime.MemProfileRate = 1
	var steady map[callSite]int64
	for range intervals {
		first := samples()
		eventually(t, "Syncs cross the bridge", func() bool { return samples() >= first+syncsInEach })
		counts := allocations()
		if steady != nil {
			maps.DeleteFunc(counts, func(site callSite, count int64) bool { return steady[site] == 0 || steady[site] == count })
		}
		steady = counts
	}
	ownSites := 0
	for site := range steady {
		switch stack := site.String(); {
		case strings.Contains(stack, t.Name()):
			ownSites++
		case strings.Contains(stack, "runtime.acquireSudog"): // The collections above empty the runtime's cache of these.
		case strings.Contains(stack, "gptpd/"):
			t.Errorf("this allocates all the time: %s", stack)
		}
	}
	if ownSites == 0 {
		t.Error("the profile misses even the test's own allocations")
	}
}
