package gnss

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// DefaultBaud is the speed that most receivers start at.
const DefaultBaud = 9600

// speeds pairs each speed with the kernel's code for it.
var speeds = [...]struct {
	baud int
	code uint32
}{
	{4800, unix.B4800}, {9600, unix.B9600}, {19200, unix.B19200}, {38400, unix.B38400}, {57600, unix.B57600},
	{115200, unix.B115200}, {230400, unix.B230400}, {460800, unix.B460800}, {921600, unix.B921600},
}

// CheckBaud returns an error unless a serial device can be set to that speed.
func CheckBaud(baud int) error {
	_, err := speedCode(baud)
	return err
}

func speedCode(baud int) (uint32, error) {
	for _, speed := range &speeds {
		if speed.baud == baud {
			return speed.code, nil
		}
	}
	return 0, fmt.Errorf("%d is not a speed; use 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800 or 921600", baud)
}

// openSerial opens a device for reading only, so that nothing is ever sent to the receiver.
func openSerial(path string, baud int) (*os.File, error) {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("open %s: %w; the daemon needs the device's group (for gptpd.service, the drop-in serial.conf)", path, err)
	}
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	if err := setUp(fd, baud); err != nil {
		_ = unix.Close(fd)
		return nil, &os.PathError{Op: "set up", Path: path, Err: err}
	}
	return os.NewFile(uintptr(fd), path), nil
}

func setUp(fd, baud int) error {
	var info unix.Stat_t
	if err := unix.Fstat(fd, &info); err != nil {
		return err
	}
	if kind := info.Mode & unix.S_IFMT; kind != unix.S_IFCHR && kind != unix.S_IFIFO {
		return errors.New("it is not a device")
	}
	settings, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if errors.Is(err, unix.ENOTTY) || errors.Is(err, unix.EINVAL) {
		return nil // a receiver on a NIC, as /dev/gnss0, has no line to set up
	}
	if err != nil {
		return err
	}
	speed, err := speedCode(baud)
	if err != nil {
		return err
	}
	// No character is special, as binary messages hold them all and have no line ending.
	*settings = unix.Termios{Iflag: unix.IGNBRK, Cflag: unix.CS8 | unix.CREAD | unix.CLOCAL | speed, Line: settings.Line}
	settings.Cc[unix.VMIN] = 1
	if err := unix.IoctlSetTermios(fd, unix.TCSETS, settings); err != nil {
		return err
	}
	// What is waiting already would seem to have come just now.
	return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH)
}
