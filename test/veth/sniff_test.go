package veth

import (
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// frame is a gPTP frame that left an interface, with the kernel's time for that.
type frame struct {
	at   time.Time
	port string
	data []byte
	ptp.Message
}

// sniffer records every gPTP frame that is sent in the namespace.
type sniffer struct {
	lock   sync.Mutex
	frames []frame
}

func (w *world) sniff() *sniffer {
	conn, err := packet.Listen(&net.Interface{}, packet.Raw, unix.ETH_P_ALL, nil)
	w.must(err)
	raw, err := conn.SyscallConn()
	w.must(err)
	w.must(raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20)
		err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
	}))
	w.must(err)
	w.Cleanup(func() { _ = conn.Close() })
	s, names := &sniffer{}, map[int]string{}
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
			s.record(frame{at: at, port: names[link.Ifindex], data: slices.Clone(data[:size])})
		}
	})
	return s
}

func (s *sniffer) record(f frame) {
	rest := f.data[12:]
	if binary.BigEndian.Uint16(rest) == unix.ETH_P_8021Q {
		rest = rest[4:]
	}
	if binary.BigEndian.Uint16(rest) == ptp.EtherType && f.UnmarshalBinary(rest[2:]) == nil {
		s.lock.Lock()
		defer s.lock.Unlock()
		s.frames = append(s.frames, f)
	}
}

func (s *sniffer) all() []frame {
	s.lock.Lock()
	defer s.lock.Unlock()
	return slices.Clone(s.frames)
}

// sent returns the frames of one type that left a port.
func (s *sniffer) sent(port string, kind ptp.Type) []frame {
	return slices.DeleteFunc(s.all(), func(f frame) bool { return f.port != port || f.Type != kind })
}

// before returns the last of frames that left before at.
func before(frames []frame, at time.Time) (frame, bool) {
	i, _ := slices.BinarySearchFunc(frames, at, func(f frame, at time.Time) int { return f.at.Compare(at) })
	if i == 0 {
		return frame{}, false
	}
	return frames[i-1], true
}

func percentile(values []time.Duration, percent int) time.Duration {
	return slices.Sorted(slices.Values(values))[(len(values)-1)*percent/100]
}
