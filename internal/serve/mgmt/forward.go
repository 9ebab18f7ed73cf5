package mgmt

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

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
// It tells failed of those that it cannot deliver.
func Forward(in *net.UnixConn, failed func(error)) error {
	parcel := make([]byte, maxParcel)
	control := make([]byte, unix.CmsgSpace(unix.SizeofInt))
	for {
		n, controlLength, _, _, err := in.ReadMsgUnix(parcel, control)
		if err != nil {
			return err
		}
		if err := deliverParcel(parcel[:n], filesIn(control[:controlLength])); err != nil {
			failed(err)
		}
	}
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

// deliverParcel closes the files. It gives up on a client whose socket is full.
func deliverParcel(parcel []byte, files []*os.File) error {
	for _, file := range files {
		defer file.Close()
	}
	to, reply, ok := openParcel(parcel)
	if !ok || len(files) != 1 {
		return errors.New("a datagram is not a management reply with its socket")
	}
	conn, err := net.FileConn(files[0])
	if err != nil {
		return err
	}
	defer conn.Close()
	via, ok := conn.(*net.UnixConn)
	if !ok {
		return errors.New("a reply came with another kind of socket")
	}
	to.via = &socket{conns: []*net.UnixConn{via}}
	if err := to.send(reply); err != nil {
		return fmt.Errorf("cannot answer %q: %w", to.address, err)
	}
	return nil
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
