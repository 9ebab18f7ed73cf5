package sysclock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// refclock sends samples to chronyd's SOCK driver. Each one is addressed
// afresh, so chronyd may start late or restart.
type refclock struct {
	path string
	fd   int
	open bool
}

// sample encodes chronyd's struct sock_sample. offset is system minus true time.
func sample(system ptp.Time, offset ptp.Span, leap int8, wideTime bool) []byte {
	const magic, insert, remove = 0x534F434B, 1, 2
	native := binary.NativeEndian
	seconds, micros := system.Nanoseconds()/1e9, system.Nanoseconds()%1e9/1e3
	var b []byte
	if wideTime {
		b = native.AppendUint64(native.AppendUint64(b, uint64(seconds)), uint64(micros))
	} else {
		b = native.AppendUint32(native.AppendUint32(b, uint32(seconds)), uint32(micros))
	}
	var code uint32
	switch {
	case leap > 0:
		code = insert
	case leap < 0:
		code = remove
	}
	b = native.AppendUint64(b, math.Float64bits(-offset.Seconds()))
	for _, field := range []uint32{0, code, 0, magic} { // pulse, leap, padding, magic
		b = native.AppendUint32(b, field)
	}
	return b
}

func (r *refclock) send(system ptp.Time, offset ptp.Span, leap int8) trouble {
	err := r.write(sample(system, offset, leap, true))
	if err == nil && bits.UintSize == 32 {
		// Nothing tells which size of time_t chronyd was built with. It drops the wrong one
		// or, from 4.4, converts it and drops the second sample of the same instant.
		err = r.write(sample(system, offset, leap, false))
	}
	var advice string
	switch {
	case err == nil:
		return trouble{}
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ECONNREFUSED):
		advice = fmt.Sprintf(`; start chronyd with "refclock SOCK %s" in chrony.conf`, r.path)
	case errors.Is(err, unix.EACCES):
		advice = "; the daemon's user needs write access to the socket, or CAP_DAC_OVERRIDE (for gptpd.service, the drop-in chrony.conf)"
	case errors.Is(err, unix.EAGAIN):
		advice = "; chronyd has stopped reading"
	}
	return trouble{fmt.Sprintf("cannot send to chronyd at %s: %v%s", r.path, err, advice), alarmChrony}
}

func (r *refclock) write(message []byte) error {
	if !r.open {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		r.fd, r.open = fd, true
	}
	return unix.Sendto(r.fd, message, 0, &unix.SockaddrUnix{Name: r.path})
}

func (r *refclock) close() {
	if r.open {
		_ = unix.Close(r.fd)
		r.open = false
	}
}
