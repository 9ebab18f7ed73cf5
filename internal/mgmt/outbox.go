package mgmt

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxWaiting clients of one socket may have replies on the way at once, and
	// maxBacklog each. So users of the read-only socket cannot crowd out root.
	maxWaiting = 2 * MaxSubscribers
	maxBacklog = 512
	// patience is how long a client may leave its socket full before its replies are dropped.
	patience = time.Second
)

// client is where a request came from.
type client struct {
	via     *socket
	address string // empty if it bound none
}

// outbox delivers replies without ever waiting for a client. A socket may hold
// as few as ten datagrams, fewer than a bridge has ports, so a goroutine feeds
// each client at the pace that it reads.
type outbox struct {
	stopping context.Context
	log      *slog.Logger
	couriers sync.WaitGroup
	denied   sync.Once

	mu      sync.Mutex
	backlog map[client][][]byte
}

func (o *outbox) send(to client, messages [][]byte) {
	if to.address == "" || len(messages) == 0 {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	waiting, busy := o.backlog[to]
	if len(waiting)+len(messages) > maxBacklog || !busy && o.waiting(to.via) >= maxWaiting {
		return
	}
	o.backlog[to] = append(waiting, messages...)
	if !busy {
		o.couriers.Go(func() {
			for batch := o.take(to); len(batch) > 0; batch = o.take(to) {
				o.deliver(to, batch)
			}
		})
	}
}

func (o *outbox) waiting(via *socket) int {
	count := 0
	for c := range o.backlog {
		if c.via == via {
			count++
		}
	}
	return count
}

// take empties a client's backlog, and forgets the client if that was empty already.
func (o *outbox) take(to client) [][]byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	batch := o.backlog[to]
	o.backlog[to] = nil
	if len(batch) == 0 {
		delete(o.backlog, to)
	}
	return batch
}

// deliver sends from a socket of its own where it can. Unread datagrams count
// against their sender, so one stalled client would fill the listening socket for all.
func (o *outbox) deliver(to client, batch [][]byte) {
	conn, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Name: to.address})
	switch {
	case errors.Is(err, unix.EPERM): // the client is connected, and hears only the listening socket
		to.sendDirectly(batch)
		return
	case errors.Is(err, unix.EACCES):
		o.denied.Do(func() {
			o.log.Warn("cannot answer a management client, because its socket is closed to this user; "+
				"the daemon needs CAP_DAC_OVERRIDE (for gptpd.service, the drop-in user-clients.conf)", "client", to.address)
		})
		return
	case err != nil:
		return
	}
	defer conn.Close()
	defer context.AfterFunc(o.stopping, func() { _ = conn.Close() })()
	_ = conn.SetWriteDeadline(time.Now().Add(patience))
	for _, message := range batch {
		if _, err := conn.Write(message); err != nil {
			return
		}
	}
}

func (c client) sendDirectly(batch [][]byte) {
	raw, err := c.via.conn.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) {
		for _, message := range batch {
			if unix.Sendto(int(fd), message, unix.MSG_DONTWAIT, &unix.SockaddrUnix{Name: c.address}) != nil {
				return
			}
		}
	})
}
