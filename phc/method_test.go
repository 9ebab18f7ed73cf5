package phc

import (
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// driver answers the cross timestamp and the extended ioctl.
type driver struct {
	cross      unix.Errno
	crossCalls int
	// windows are those of the coming samples, and then all are 200 ns.
	windows []int64
	samples int
}

func (d *driver) ioctl(request uintptr, argument unsafe.Pointer) unix.Errno {
	switch request {
	case unix.PTP_SYS_OFFSET_PRECISE:
		d.crossCalls++
		(*unix.PtpSysOffsetPrecise)(argument).Monoraw.Sec = 1
		return d.cross
	case unix.PTP_SYS_OFFSET_EXTENDED:
		e := (*unix.PtpSysOffsetExtended)(argument)
		for i := range e.Samples {
			window := int64(200)
			if len(d.windows) > 0 {
				window = d.windows[0]
				d.windows = d.windows[1:]
			}
			d.samples++
			e.Ts[i] = [3]unix.PtpClockTime{{Sec: 1}, {Sec: 5}, {Sec: 1, Nsec: uint32(window)}}
		}
		return 0
	}
	return unix.ENOTTY
}

func TestFailingMethodIsLeftAndTriedAgain(t *testing.T) {
	d := &driver{}
	r := reader{ioctl: d.ioctl}
	for _, step := range []struct {
		at    time.Duration
		cross unix.Errno
		want  method
		calls int
	}{
		{0, 0, precise, 1},
		{time.Second, unix.EBUSY, extendedRaw, tries},
		{10 * time.Second, unix.EBUSY, extendedRaw, 0},
		{11 * time.Second, unix.EOPNOTSUPP, extendedRaw, 1},
		{30 * time.Second, 0, extendedRaw, 0},
		{31 * time.Second, 0, precise, 1},
	} {
		*d = driver{cross: step.cross}
		if _, errno := r.read(ptp.Mono(step.at)); errno != 0 || r.current() != step.want || d.crossCalls != step.calls {
			t.Errorf("at %v: method %d after %d cross timestamps (%v), want %d after %d", step.at, r.current(), d.crossCalls, errno, step.want, step.calls)
		}
	}
}

func TestOnlyAMissingMethodIsGivenUp(t *testing.T) {
	for errno, want := range map[unix.Errno]method{unix.EOPNOTSUPP: extendedRaw, unix.EBUSY: precise} {
		d := &driver{cross: errno}
		r := reader{ioctl: d.ioctl}
		r.read(0)
		d.cross = 0
		if r.read(ptp.Mono(time.Hour)); r.current() != want {
			t.Errorf("after %v at first, the method is %d", errno, r.current())
		}
	}
}

func TestRemovedClockKeepsItsMethod(t *testing.T) {
	r := reader{ioctl: func(uintptr, unsafe.Pointer) unix.Errno { return unix.ENODEV }}
	if _, errno := r.read(0); errno != unix.ENODEV || r.current() != precise {
		t.Errorf("got %v, and method %d", errno, r.current())
	}
}

func TestTheNarrowestSampleIsKept(t *testing.T) {
	d := &driver{cross: unix.EOPNOTSUPP, windows: []int64{600, 200, 210}}
	r := reader{ioctl: d.ioctl}
	if got, _ := r.read(0); got.Window != 200 {
		t.Errorf("of %v it chose %v", d.windows, got.Window)
	}
}

func TestPace(t *testing.T) {
	var p pace
	for _, step := range []struct {
		took  time.Duration
		calls int
		slow  bool
	}{
		{30 * time.Microsecond, 100, false},
		{time.Second, 1, false},
		{30 * time.Microsecond, 100, false},
		{3 * time.Millisecond, 2, true},
		{100 * time.Microsecond, 100, true},
		{5 * time.Microsecond, 20, false},
		{250 * time.Microsecond, 20, true},
	} {
		for range step.calls {
			p.record(step.took)
		}
		if p.slow.Load() != step.slow {
			t.Errorf("after %d calls of %v, slow is %v", step.calls, step.took, !step.slow)
		}
	}
}
