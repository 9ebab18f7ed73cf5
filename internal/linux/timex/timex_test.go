package timex

import (
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestTimexHasTheKernelsLayout(t *testing.T) {
	var x Timex
	got := [...]uintptr{
		unsafe.Offsetof(x.Freq), unsafe.Offsetof(x.Status), unsafe.Offsetof(x.Constant), unsafe.Offsetof(x.Time),
		unsafe.Offsetof(x.Tick), unsafe.Offsetof(x.TAI), unsafe.Sizeof(x),
	}
	if got != [...]uintptr{16, 40, 48, 72, 88, 160, 208} {
		t.Errorf("offsets and size are %v", got)
	}
}

func TestStep(t *testing.T) {
	const decades = 1_767_225_637
	for by, want := range map[time.Duration]Timespec{
		1:                            {0, 1},
		-250 * time.Millisecond:      {-1, 750_000_000},
		-time.Second:                 {-1, 0},
		2*decades*time.Second + 5:    {2 * decades, 5},
		-(2*decades*time.Second + 1): {-2*decades - 1, 999_999_999},
	} {
		if got := Step(by); got.Time != want || got.Modes != unix.ADJ_SETOFFSET|unix.ADJ_NANO {
			t.Errorf("a step of %v asks for %+v", by, got)
		}
	}
}

func TestNow(t *testing.T) {
	if miss := time.Since(time.Unix(0, Now(unix.CLOCK_REALTIME))); miss.Abs() > time.Minute {
		t.Errorf("the system clock reads %v out", miss)
	}
}
