package nic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// PipeDelay is how long a frame takes through a Pipe.
const PipeDelay = 500 * time.Nanosecond

// pipeHeader holds a timestamp, the source and an echo mark.
const pipeHeader = 8 + 6 + 1

// Pipe is one end of a link inside this process, with software timestamps.
// It stands in for a Socket and needs no privilege.
type Pipe struct {
	Address ptp.MAC
	// Frames and echoes are read from inbox. Writing to self or peer fills this end's inbox or the other's.
	inbox, self, peer int
	datagram          [maxFrame]byte
}

// NewPipe returns both ends of a link.
func NewPipe(a, b ptp.MAC) (*Pipe, *Pipe, error) {
	ends := [2]*Pipe{{Address: a, inbox: -1, self: -1, peer: -1}, {Address: b, inbox: -1, self: -1, peer: -1}}
	for i, end := range ends {
		pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err == nil {
			end.inbox, end.self = pair[0], pair[1]
			ends[1-i].peer, err = unix.FcntlInt(uintptr(end.self), unix.F_DUPFD_CLOEXEC, 0)
		}
		if err != nil {
			_, _ = ends[0].Close(), ends[1].Close()
			return nil, nil, fmt.Errorf("make an in-process link: %w", err)
		}
	}
	return ends[0], ends[1], nil
}

// FD returns the descriptor to poll.
func (p *Pipe) FD() int { return p.inbox }

// Close silences this end. The other sees no link event, as when a neighbour's daemon dies.
func (p *Pipe) Close() error {
	return errors.Join(unix.Close(p.inbox), unix.Close(p.self), unix.Close(p.peer))
}

// Send is like Socket's, without launch times.
func (p *Pipe) Send(payload []byte, stamp bool, _ ptp.Mono) error {
	if pipeHeader+len(payload) > len(p.datagram) {
		return unix.EMSGSIZE
	}
	size := pipeHeader + copy(p.datagram[pipeHeader:], payload)
	copy(p.datagram[8:], p.Address[:])
	now := time.Now().UnixNano()
	p.write(p.peer, size, now, 0)
	if stamp {
		p.write(p.self, size, now-int64(PipeDelay), 1)
	}
	return nil
}

// write loses the frame if the reader is gone or behind, as a wire would.
func (p *Pipe) write(fd, size int, stamp int64, echo byte) {
	binary.NativeEndian.PutUint64(p.datagram[:], uint64(stamp))
	p.datagram[pipeHeader-1] = echo
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, uintptr(fd), uintptr(unsafe.Pointer(&p.datagram)), uintptr(size))
}

// Receive reads up to BatchSize frames and echoes.
func (p *Pipe) Receive(batch *Batch) []Packet {
	for i := range batch.packets {
		datagram := &batch.frames[i]
		size, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(p.inbox), uintptr(unsafe.Pointer(datagram)), maxFrame)
		if errno != 0 || size < pipeHeader {
			return batch.packets[:i]
		}
		batch.packets[i] = Packet{
			Source: ptp.MAC(datagram[8:]), Payload: datagram[pipeHeader:size], Echo: datagram[pipeHeader-1] != 0,
			Stamp: ptp.TimeOf(int64(binary.NativeEndian.Uint64(datagram[:]))), Stamped: true,
		}
	}
	return batch.packets[:]
}

// Stamps returns nothing, as echoes come to Receive.
func (p *Pipe) Stamps(*Batch) []Packet { return nil }

// Overflows is always 0, as it is the sender that finds a Pipe full.
func (p *Pipe) Overflows() uint64 { return 0 }
