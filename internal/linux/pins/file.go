package pins

import (
	"errors"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// clockFile is the real kernel. Its calls go through the scheduler, as a clock on a slow bus takes milliseconds.
type clockFile struct{ *os.File }

func (f clockFile) control(call func(fd uintptr) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	if err := conn.Control(func(fd uintptr) { failure = call(fd) }); err != nil {
		return err
	}
	return failure
}

func (f clockFile) ioctl(request uintptr, argument unsafe.Pointer) error {
	return f.control(func(fd uintptr) error {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(argument)); errno != 0 {
			return errno
		}
		return nil
	})
}

// now uses PTP_SYS_OFFSET, whose seconds have 64 bits on every machine.
func (f clockFile) now() (ptp.Time, error) {
	request := unix.PtpSysOffset{Samples: 1}
	err := f.ioctl(unix.PTP_SYS_OFFSET, unsafe.Pointer(&request))
	return timeOf(request.Ts[1]), err
}

func (clockFile) sleep(d time.Duration) { time.Sleep(d) }

func (f clockFile) read(deadline time.Time) (event unix.PtpExttsEvent, err error) {
	conn, err := f.SyscallConn()
	if err != nil {
		return event, err
	}
	if err := f.SetReadDeadline(deadline); err != nil {
		return event, err
	}
	var readErr error
	err = conn.Read(func(fd uintptr) bool {
		// A clock's read ignores O_NONBLOCK, so it must not be tried with nothing to read.
		poll := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
		ready, err := unix.Poll(poll[:], 0)
		for errors.Is(err, unix.EINTR) {
			ready, err = unix.Poll(poll[:], 0)
		}
		if err == nil && ready == 0 {
			return false
		}
		if err == nil {
			_, err = unix.Read(int(fd), unsafe.Slice((*byte)(unsafe.Pointer(&event)), unsafe.Sizeof(event)))
		}
		readErr = err
		return true
	})
	return event, errors.Join(err, readErr)
}

func timeOf(t unix.PtpClockTime) ptp.Time {
	return ptp.TimeOf(t.Sec*int64(time.Second) + int64(t.Nsec))
}

func clockTime(d time.Duration) unix.PtpClockTime {
	return unix.PtpClockTime{Sec: int64(d / time.Second), Nsec: uint32(d % time.Second)}
}
