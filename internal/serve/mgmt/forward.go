package mgmt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A reply goes to the client's own socket, and many clients make one that only their user may write to. A
// daemon that could write to it could also read every file. So a confined daemon hands such a reply, with the
// socket that it must come from, to a forwarder: a process that has that privilege and does nothing else.

const (
	// A parcel is parcelVersion, the client's user, the client's address, a NUL and the reply.
	parcelVersion = 1
	parcelHeader  = 5
	maxParcel     = parcelHeader + len(unix.RawSockaddrUnix{}.Path) + 1 + maxMessage
)

// outOfReach reports whether a forwarder might get a reply through that has failed with err.
func (c client) outOfReach(err error) bool {
	// The daemon may have a /tmp of its own.
	inTmp := strings.HasPrefix(c.address, "/tmp/") || strings.HasPrefix(c.address, "/var/tmp/")
	return errors.Is(err, unix.EACCES) || (inTmp && errors.Is(err, unix.ENOENT))
}

// sendThrough hands a reply to the forwarder at path. It never waits.
func (c client) sendThrough(path string, message []byte) error {
	parcel := wire.AppendUint32([]byte{parcelVersion}, uint32(c.user))
	parcel = append(parcel, c.address+"\x00"...)
	parcel = append(parcel, message...)
	c.via.mu.Lock()
	defer c.via.mu.Unlock()
	return c.via.control(func(fd int) error {
		return unix.Sendmsg(fd, parcel, unix.UnixRights(fd), &unix.SockaddrUnix{Name: path}, unix.MSG_DONTWAIT)
	})
}

// Forward delivers the replies that come in on a datagram socket, until that fails or is closed.
// It tells failed of those that it cannot deliver, from several goroutines.
func Forward(in *net.UnixConn, failed func(error)) error {
	stopping, stop := context.WithCancel(context.Background())
	out := newOutbox(func(to client, message []byte) error {
		err := to.send(message)
		if err != nil && !errors.Is(err, unix.EAGAIN) {
			failed(fmt.Errorf("cannot answer %q: %w", to.address, err))
		}
		return err
	}, slog.New(slog.DiscardHandler))
	out.stopping = stopping
	lent := lentSockets{}
	defer func() {
		stop()
		out.couriers.Wait()
		lent.closeIdle(out)
	}()

	parcel := make([]byte, maxParcel)
	control := make([]byte, unix.CmsgSpace(unix.SizeofInt))
	for {
		n, controlLength, _, _, err := in.ReadMsgUnix(parcel, control)
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			lent.closeIdle(out)
		case err != nil:
			return err
		default:
			if err := lent.post(out, parcel[:n], filesIn(control[:controlLength])); err != nil {
				failed(err)
			}
		}
		var deadline time.Time
		if len(lent) > 0 {
			deadline = time.Now().Add(lentLinger)
		}
		_ = in.SetReadDeadline(deadline) // it fails only once in is closed, which the next read tells
	}
}

const (
	// lentLinger is how long the forwarder keeps a socket that it has no use for. While it does, a daemon that has crashed seems alive.
	lentLinger = 10 * time.Millisecond
	// maxLent is more sockets than a daemon has.
	maxLent = 32
)

// lentSockets holds the daemon's sockets by inode, for as long as replies wait to be sent from them.
type lentSockets map[uint64]*socket

func (l lentSockets) closeIdle(out *outbox) {
	out.mu.Lock()
	defer out.mu.Unlock()
	for inode, via := range l {
		if out.waiting(via) == 0 {
			_ = via.conns[0].Close()
			delete(l, inode)
		}
	}
}

// post queues a parcel's reply, and closes the files.
func (l lentSockets) post(out *outbox, parcel []byte, files []*os.File) (err error) {
	for _, file := range files {
		defer file.Close()
	}
	to, reply, ok := openParcel(parcel)
	if !ok || len(files) != 1 {
		return errors.New("a datagram is not a management reply with its socket")
	}
	l.closeIdle(out)
	to.via, err = l.borrow(files[0])
	if err != nil {
		return err
	}
	out.send(to, [][]byte{slices.Clone(reply)})
	return nil
}

func (l lentSockets) borrow(file *os.File) (*socket, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	inode := info.Sys().(*syscall.Stat_t).Ino
	if via := l[inode]; via != nil {
		return via, nil
	}
	if len(l) == maxLent {
		return nil, errors.New("replies wait to be sent from too many sockets")
	}
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	via, ok := conn.(*net.UnixConn)
	if !ok {
		return nil, errors.Join(errors.New("a reply came with another kind of socket"), conn.Close())
	}
	l[inode] = &socket{conns: []*net.UnixConn{via}}
	return l[inode], nil
}

func filesIn(control []byte) []*os.File {
	var files []*os.File
	messages, _ := unix.ParseSocketControlMessage(control)
	for i := range messages {
		descriptors, _ := unix.ParseUnixRights(&messages[i])
		for _, fd := range descriptors {
			files = append(files, os.NewFile(uintptr(fd), "the daemon's socket"))
		}
	}
	return files
}

// openParcel takes nothing but a management reply, so that a daemon that has been taken over cannot say anything else to a socket.
func openParcel(parcel []byte) (to client, reply []byte, ok bool) {
	if len(parcel) < parcelHeader || parcel[0] != parcelVersion {
		return client{}, nil, false
	}
	address, reply, _ := bytes.Cut(parcel[parcelHeader:], []byte{0})
	to = client{user: userID(wire.Uint32(parcel[1:])), address: string(address)}
	return to, reply, filepath.IsAbs(to.address) && isReply(reply)
}
