package mgmt

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// userID is a Unix user.
type userID uint32

const (
	root userID = 0
	// unknownUser owns no file.
	unknownUser userID = math.MaxUint32
)

// errForeignSocket means that a client's address leads to something that is not a socket of the client's user.
var errForeignSocket = errors.New("its address does not lead to a socket that its user owns")

// client is where a request came from.
type client struct {
	via     *socket
	address string // empty if it bound none
	user    userID
}

// senderOf returns the user that the kernel names in a datagram's control messages.
func senderOf(control []byte) userID {
	messages, err := unix.ParseSocketControlMessage(control)
	if err != nil || len(messages) == 0 {
		return unknownUser
	}
	credentials, err := unix.ParseUnixCredentials(&messages[0])
	if err != nil {
		return unknownUser
	}
	return userID(credentials.Uid)
}

// send never waits. A client can make its path lead elsewhere once it has sent its request, and the daemon
// may write to sockets that the client may not. So a reply goes only to a socket that the client's user owns.
func (c client) send(message []byte) error {
	// Root and the daemon's own user gain nothing by that, and anyone may write to an abstract address.
	if c.user == root || c.user == userID(os.Geteuid()) || strings.HasPrefix(c.address, "@") {
		return c.via.sendTo(c.address, message)
	}
	return c.sendIfOwned(message)
}

// sendIfOwned checks and sends through one descriptor, so that the path cannot change in between.
func (c client) sendIfOwned(message []byte) error {
	fd, err := unix.Open(c.address, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	var file unix.Stat_t
	if err := unix.Fstat(fd, &file); err != nil {
		return err
	}
	if file.Mode&unix.S_IFMT != unix.S_IFSOCK || userID(file.Uid) != c.user {
		return errForeignSocket
	}
	return c.via.sendTo(fmt.Sprint("/proc/self/fd/", fd), message)
}
