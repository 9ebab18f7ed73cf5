package harness

import (
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"gptpd/internal/serve/relay"
	"gptpd/ptp"
)

// Frame is a gPTP frame that left an interface, with the kernel's time for that.
type Frame struct {
	At   time.Time
	Port string
	Data []byte
	ptp.Message
}

// Sniffer records every gPTP frame that is sent in the namespace.
type Sniffer struct {
	lock               sync.Mutex
	frames, management []Frame
}

// Sniff records frames from now until the test ends.
func (w *World) Sniff() *Sniffer {
	conn, err := packet.Listen(&net.Interface{}, packet.Raw, unix.ETH_P_ALL, nil)
	w.Must(err)
	raw, err := conn.SyscallConn()
	w.Must(err)
	w.Must(raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20)
		err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
	}))
	w.Must(err)
	w.Cleanup(func() { _ = conn.Close() })
	s, names := &Sniffer{}, map[int]string{}
	data, control := make([]byte, 2000), make([]byte, 100)
	go raw.Read(func(fd uintptr) bool { //nolint:errcheck // it ends when the socket is closed
		for {
			size, _, _, from, err := unix.Recvmsg(int(fd), data, control, 0)
			if err != nil {
				return false
			}
			link := from.(*unix.SockaddrLinklayer)
			if link.Pkttype != unix.PACKET_OUTGOING {
				continue
			}
			if names[link.Ifindex] == "" {
				if found, err := net.InterfaceByIndex(link.Ifindex); err == nil {
					names[link.Ifindex] = found.Name
				}
			}
			stamp := control[unix.CmsgLen(0):]
			at := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
			s.record(Frame{At: at, Port: names[link.Ifindex], Data: slices.Clone(data[:size])})
		}
	})
	return s
}

func (s *Sniffer) record(f Frame) {
	rest := f.Data[12:]
	if binary.BigEndian.Uint16(rest) == unix.ETH_P_8021Q {
		rest = rest[4:]
	}
	if binary.BigEndian.Uint16(rest) != ptp.EtherType {
		return
	}
	s.lock.Lock()
	defer s.lock.Unlock()
	if f.UnmarshalBinary(rest[2:]) == nil {
		s.frames = append(s.frames, f)
	} else if relay.IsManagement(rest[2:]) {
		s.management = append(s.management, f)
	}
}

// Management returns the management messages so far, which All leaves out.
func (s *Sniffer) Management() []Frame {
	s.lock.Lock()
	defer s.lock.Unlock()
	return slices.Clone(s.management)
}

// All returns the frames so far, in the order in which they left.
func (s *Sniffer) All() []Frame {
	s.lock.Lock()
	defer s.lock.Unlock()
	return slices.Clone(s.frames)
}

// Sent returns the frames of one type that left a port.
func (s *Sniffer) Sent(port string, kind ptp.Type) []Frame {
	return slices.DeleteFunc(s.All(), func(f Frame) bool { return f.Port != port || f.Type != kind })
}
