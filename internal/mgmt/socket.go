package mgmt

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// ErrInUse means that another program, such as ptp4l, answers at one of the paths.
var ErrInUse = errors.New("another program is listening there")

// socket is one of the listening sockets.
type socket struct {
	conn     *net.UnixConn
	readOnly bool
	path     string
	file     fs.FileInfo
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

// listen binds path, in place of any dead socket or dangling link.
func listen(path string, readOnly bool) (*socket, error) {
	if limit := len(unix.RawSockaddrUnix{}.Path) - 1; len(path) > limit {
		return nil, fmt.Errorf("%s is longer than the %d bytes that a socket's path may have", path, limit)
	}
	if _, err := os.Stat(path); err == nil && !isSocket(path) {
		return nil, fmt.Errorf("%s exists and is not a socket", path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open a socket for %s: %w", path, err)
	}
	file := os.NewFile(uintptr(fd), path)
	defer file.Close()
	// The file takes its mode from the socket, so a loose umask lets nobody in before the chmod.
	if err := cmp.Or(file.Chmod(0o600), unix.Bind(fd, &unix.SockaddrUnix{Name: path})); err != nil {
		return nil, fmt.Errorf("bind %s: %w", path, err)
	}
	mode := fs.FileMode(0o660)
	if readOnly {
		mode = 0o666
	}
	if err := os.Chmod(path, mode); err != nil {
		return nil, err
	}
	info, err := os.Lstat(path)
	if err != nil {
		return nil, err
	}
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, fmt.Errorf("listen on %s: %w", path, err)
	}
	return &socket{conn: conn.(*net.UnixConn), readOnly: readOnly, path: path, file: info}, nil
}

// at reports whether path leads to this socket.
func (s *socket) at(path string) bool {
	there, err := os.Stat(path)
	return err == nil && os.SameFile(there, s.file)
}

// close spares a path that a ptp4l started later has taken for itself.
func (s *socket) close() {
	if s.at(s.path) {
		_ = os.Remove(s.path)
	}
	_ = s.conn.Close()
}
