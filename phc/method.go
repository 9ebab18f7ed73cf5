package phc

import (
	"math"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// method is a way to ask the kernel for a Reading, best first.
type method uint32

const (
	precise     method = iota // the hardware latches both clocks
	extendedRaw               // the driver brackets its register read; Linux 6.12
	extended                  // likewise, with the system clock
	basic                     // the kernel brackets the whole driver call, with the system clock
)

func (m method) String() string { return [...]string{"precise", "extended", "extended", "basic"}[m] }

// Each method has a bias of its own, so one that keeps failing is tried ever more rarely.
const (
	firstRetry = 10 * time.Second
	lastRetry  = 10 * time.Minute
)

// reader chooses the method by which a clock is read.
type reader struct {
	ioctl func(request uintptr, argument unsafe.Pointer) unix.Errno
	// inUse is the method of the last reading, and offered the best that the driver may have.
	inUse   atomic.Uint32
	offered method
	// proven is true once a method has worked. One that fails after that is not taken to be missing.
	proven bool
	// retryAt is when to try the better methods again, which is wait after they last failed.
	retryAt ptp.Mono
	wait    time.Duration

	// The arguments of the ioctls are too large to clear for every call.
	precise  unix.PtpSysOffsetPrecise
	extended unix.PtpSysOffsetExtended
	basic    unix.PtpSysOffset
}

func (r *reader) current() method { return method(r.inUse.Load()) }

// read returns the first method's error if none works.
func (r *reader) read(now ptp.Mono) (Reading, unix.Errno) {
	first := r.current()
	if now >= r.retryAt {
		first = r.offered
	}
	var failure unix.Errno
	for m := first; m <= basic; m++ {
		reading, errno := r.readBy(m)
		switch {
		case errno == 0:
			r.settle(now, first, m)
			return reading, 0
		case m == r.offered && m < basic && !r.proven && unsupported(errno):
			r.offered++
		case failure == 0:
			failure = errno
		}
	}
	return Reading{}, failure
}

// settle notes that a method worked, after all from first on had failed.
func (r *reader) settle(now ptp.Mono, first, worked method) {
	r.proven = true
	r.inUse.Store(uint32(worked))
	if worked > max(first, r.offered) {
		r.wait = min(max(2*r.wait, firstRetry), lastRetry)
		r.retryAt = now.Add(r.wait)
	}
}

// unsupported tells a kernel or driver that lacks a method from one that is busy.
func unsupported(errno unix.Errno) bool {
	return errno == unix.EOPNOTSUPP || errno == unix.ENOTTY || errno == unix.EINVAL
}

func (r *reader) readBy(m method) (reading Reading, errno unix.Errno) {
	for range tries {
		reading, errno = r.sample(m)
		if errno == 0 || unsupported(errno) {
			break
		}
	}
	return reading, errno
}

// sample returns the narrowest of a few samples. Even a slow bus gets them all, as
// a lone one that was disturbed only a little would put a bias into the pairing.
func (r *reader) sample(m method) (Reading, unix.Errno) {
	best := Reading{Window: math.MaxInt64}
	var errno unix.Errno
	switch m {
	case precise:
		p := &r.precise
		errno = r.ioctl(unix.PTP_SYS_OFFSET_PRECISE, unsafe.Pointer(p))
		best = Reading{At: ptp.Mono(nanoseconds(p.Monoraw)), Time: ptp.TimeOf(nanoseconds(p.Device))}
	case extendedRaw, extended:
		e := &r.extended
		e.Samples = tries
		e.Clockid = unix.CLOCK_REALTIME
		if m == extendedRaw {
			e.Clockid = unix.CLOCK_MONOTONIC_RAW
		}
		errno = r.ioctl(unix.PTP_SYS_OFFSET_EXTENDED, unsafe.Pointer(e))
		for _, t := range e.Ts[:tries] {
			best = narrower(best, nanoseconds(t[0]), nanoseconds(t[1]), nanoseconds(t[2]))
		}
	case basic:
		b := &r.basic
		b.Samples = tries
		errno = r.ioctl(unix.PTP_SYS_OFFSET, unsafe.Pointer(b))
		for i := 0; i < 2*tries; i += 2 {
			best = narrower(best, nanoseconds(b.Ts[i]), nanoseconds(b.Ts[i+1]), nanoseconds(b.Ts[i+2]))
		}
	}
	switch {
	case errno != 0:
		return Reading{}, errno
	case best.Window == math.MaxInt64 || best.At == 0:
		return Reading{}, unix.ENODATA // the driver left the brackets empty
	case m >= extended:
		return throughSystem(best, System())
	}
	return best, 0
}
