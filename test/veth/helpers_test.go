package veth

import (
	"flag"
	"os"
	"slices"
	"testing"
	"time"

	"gptpd/test/harness"
)

func TestMain(m *testing.M) {
	// The tests mostly wait, so more of them than cores can run at once.
	_ = flag.Set("test.parallel", "7")
	flag.Parse()
	os.Exit(harness.Main(m))
}

// before returns the last of frames that left before at.
func before(frames []harness.Frame, at time.Time) (harness.Frame, bool) {
	i, _ := slices.BinarySearchFunc(frames, at, func(f harness.Frame, at time.Time) int { return f.At.Compare(at) })
	if i == 0 {
		return harness.Frame{}, false
	}
	return frames[i-1], true
}

func percentile(values []time.Duration, percent int) time.Duration {
	return slices.Sorted(slices.Values(values))[(len(values)-1)*percent/100]
}
