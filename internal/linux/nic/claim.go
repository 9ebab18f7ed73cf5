package nic

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// ErrTaken says that another daemon, or another port of this one, runs on the interface.
var ErrTaken = errors.New("another gptpd, or another [[port]], already runs on this interface")

// claimPatience covers a daemon that has claimed an interface and not yet opened its socket.
const claimPatience = 200 * time.Millisecond

// Claim keeps other daemons off an interface. It is a name in the abstract
// socket namespace, which belongs to the network namespace and ends with the process.
type Claim struct {
	// Index is the interface's.
	Index int
	fd    int
}

// NewClaim claims an interface, or one VLAN on it. Call it before Open.
func NewClaim(info Info, options Options) (*Claim, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("claim the interface: %w", err)
	}
	claim := &Claim{Index: info.Index, fd: fd}
	name := &unix.SockaddrUnix{Name: fmt.Sprintf("@gptpd/port/%d/%d", info.Index, options.VLAN)}
	// Any user can take the name, so it counts only beside a packet socket, which needs a capability.
	for range 2 {
		if !errors.Is(unix.Bind(fd, name), unix.EADDRINUSE) {
			break
		}
		if hasListener(info.Index, protocolFor(info, options)) {
			claim.Release()
			return nil, ErrTaken
		}
		time.Sleep(claimPatience)
	}
	return claim, nil
}

// Release ends the claim, if there is one.
func (c *Claim) Release() {
	if c != nil {
		_ = unix.Close(c.fd)
	}
}

// hasListener reports whether a packet socket is bound to the interface and protocol, or may be.
func hasListener(index, protocol int) bool {
	table, err := os.ReadFile("/proc/self/net/packet")
	if err != nil {
		return true
	}
	const protocolColumn, indexColumn = 3, 4
	for line := range strings.Lines(string(table)) {
		row := strings.Fields(line)
		if len(row) > indexColumn && row[protocolColumn] == fmt.Sprintf("%04x", protocol) && row[indexColumn] == strconv.Itoa(index) {
			return true
		}
	}
	return false
}
