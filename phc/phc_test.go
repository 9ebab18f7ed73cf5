package phc

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

func TestFrequencyRequest(t *testing.T) {
	limit := limitOf(500_000)
	for rate, want := range map[ptp.Rate]int64{
		ptp.PPM: 65536, -ptp.PPB: -66, 1: 500 * 65536, ptp.Rate(math.Inf(-1)): -500 * 65536, ptp.Rate(math.NaN()): 0,
	} {
		if got := frequencyRequest(rate, limit); got.Freq != want || got.Modes != unix.ADJ_FREQUENCY {
			t.Errorf("%v asks for %d, want %d", rate, got.Freq, want)
		}
	}
	// An i210's limit is beyond a 32-bit long.
	if got := frequencyRequest(1, limitOf(62_499_999)).Freq; got != int64(int(got)) || got < math.MaxInt32 {
		t.Errorf("the largest request is %d", got)
	}
}

func TestNarrowestBracketWins(t *testing.T) {
	best := Reading{Window: math.MaxInt64}
	for _, s := range [][3]int64{{100, 1, 200}, {300, 2, 320}, {400, 3, 450}, {600, 4, 590}} {
		best = narrower(best, s[0], s[1], s[2])
	}
	if want := (Reading{At: 310, Time: ptp.TimeOf(2), Window: 20}); best != want {
		t.Errorf("got %+v", best)
	}
}

func TestThroughSystem(t *testing.T) {
	system := Reading{At: 5000, Time: ptp.TimeOf(1e15 + 700), Window: 30}
	got, errno := throughSystem(Reading{At: 1e15, Time: ptp.TimeOf(42), Window: 10}, system)
	if want := (Reading{At: 4300, Time: ptp.TimeOf(42), Window: 40}); got != want || errno != 0 {
		t.Errorf("got %+v, %v", got, errno)
	}
	for _, stepped := range []ptp.Mono{1e15 + 1e9, 1e15 - 1e9} {
		if _, errno := throughSystem(Reading{At: stepped}, system); errno == 0 {
			t.Error("a reading across a step of the system clock was accepted")
		}
	}
}

func TestOpenRefusesOtherFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ptp0")
	if _, err := Open(path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing device gave %v", err)
	}
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "not a PTP hardware clock") {
		t.Errorf("a plain file gave %v", err)
	}
}

func TestClosedClockIsNotAdjusted(t *testing.T) {
	if _, err := (&Clock{fd: -1}).Frequency(); !errors.Is(err, os.ErrClosed) {
		t.Errorf("got %v", err)
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	if count := testing.AllocsPerRun(100, func() { System() }); count != 0 {
		t.Errorf("%v allocations", count)
	}
}
