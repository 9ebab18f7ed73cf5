package mgmt

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// ErrInUse means that another program, such as ptp4l, answers at one of the paths.
var ErrInUse = errors.New("another program is listening there")

// sendBuffer holds the unread replies of several stalled clients. Without CAP_NET_ADMIN the kernel grants less.
const sendBuffer = 2 << 20

// socket is one path that the server listens at.
type socket struct {
	path     string
	readOnly bool

	mu   sync.Mutex
	file fs.FileInfo
	// conns ends with the one that is bound to path. Any before it are being read dry.
	conns []*net.UnixConn
}

// bound reports whether some process may hold the socket at path. It sends nothing.
func bound(path string) bool {
	conn, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Name: path})
	if err == nil {
		_ = conn.Close()
	}
	return !errors.Is(err, unix.ECONNREFUSED) && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, unix.ENOTDIR)
}

func isSocket(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().Type() == fs.ModeSocket
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().Type() == fs.ModeSymlink
}

// bind takes the path, in place of any socket or dangling link that is there.
func (s *socket) bind() error {
	path := s.path
	if limit := len(unix.RawSockaddrUnix{}.Path) - 1; len(path) > limit {
		return fmt.Errorf("%s is longer than the %d bytes that a socket's path may have", path, limit)
	}
	if _, err := os.Stat(path); err == nil && !isSocket(path) {
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("open a socket for %s: %w", path, err)
	}
	file := os.NewFile(uintptr(fd), path)
	defer file.Close()
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, sendBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, sendBuffer)
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PASSCRED, 1); err != nil {
		return fmt.Errorf("ask for the credentials of clients at %s: %w", path, err)
	}
	// The file takes its mode from the socket, so a loose umask lets nobody in before the chmod.
	if err := cmp.Or(file.Chmod(0o600), unix.Bind(fd, &unix.SockaddrUnix{Name: path})); err != nil {
		return fmt.Errorf("bind %s: %w", path, err)
	}
	mode := fs.FileMode(0o660)
	if s.readOnly {
		mode = 0o666
	}
	if err := os.Chmod(path, mode); err != nil {
		return err
	}
	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	conn, err := net.FileConn(file)
	if err != nil {
		return fmt.Errorf("listen on %s: %w", path, err)
	}
	s.file, s.conns = info, append(s.conns, conn.(*net.UnixConn))
	return nil
}

// at reports whether path leads to this socket.
func (s *socket) at(path string) bool {
	there, err := os.Stat(path)
	return err == nil && os.SameFile(there, s.file)
}

// read waits for a datagram. It returns net.ErrClosed after close.
func (s *socket) read(buffer []byte) (int, client, error) {
	// With room for the credentials alone, the kernel drops any descriptors that a client sends.
	control := make([]byte, unix.CmsgSpace(unix.SizeofUcred))
	for {
		s.mu.Lock()
		conn := s.conns[0]
		s.mu.Unlock()
		n, controlLength, _, sender, err := conn.ReadMsgUnix(buffer, control)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			from := client{via: s, user: senderOf(control[:max(controlLength, 0)])}
			if sender != nil {
				from.address = sender.Name
			}
			return n, from, err
		}
		_ = conn.Close()
		s.mu.Lock()
		s.conns = s.conns[1:]
		s.mu.Unlock()
	}
}

// control lends the descriptor that is bound to the path. The caller holds mu.
func (s *socket) control(use func(fd int) error) error {
	raw, err := s.conns[len(s.conns)-1].SyscallConn()
	if err != nil {
		return err
	}
	closed := raw.Control(func(fd uintptr) { err = use(int(fd)) })
	return cmp.Or(closed, err)
}

// sendTo never waits.
func (s *socket) sendTo(address string, message []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.control(func(fd int) error {
		return unix.Sendto(fd, message, unix.MSG_DONTWAIT, &unix.SockaddrUnix{Name: address})
	})
}

// renewIfFull binds a fresh socket if this one can send no more. Unread datagrams
// count against their sender, so stalled clients would silence it for everyone.
func (s *socket) renewIfFull() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var queued, room int
	err := s.control(func(fd int) (err error) {
		queued, err = unix.IoctlGetInt(fd, unix.SIOCOUTQ)
		if err == nil {
			room, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF)
		}
		return err
	})
	if err != nil || queued < room {
		return err
	}
	if !s.at(s.path) {
		return ErrInUse
	}
	return s.renew()
}

// renew binds a fresh socket to the path, and has the old one read dry. The caller holds mu.
func (s *socket) renew() error {
	old := s.conns[len(s.conns)-1]
	if err := s.bind(); err != nil {
		return err
	}
	return old.SetReadDeadline(time.Now().Add(clogged))
}

// close spares a path that a ptp4l started later has taken for itself.
func (s *socket) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.at(s.path) {
		_ = os.Remove(s.path)
	}
	for _, conn := range s.conns {
		_ = conn.Close()
	}
}
