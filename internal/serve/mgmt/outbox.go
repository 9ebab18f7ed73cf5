package mgmt

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/serve/observe"
)

const (
	// maxWaiting clients of one socket may have replies on the way at once, and
	// maxBacklog each. So users of the read-only socket cannot crowd out root.
	maxWaiting = 2 * MaxSubscribers
	maxBacklog = 512
	// patience is how long a client may leave its socket full before its replies are dropped.
	patience = time.Second
	// clogged is how long the listening socket may be full before it is replaced.
	clogged = 10 * time.Millisecond
)

// outbox delivers replies without ever waiting for a client. A socket may hold
// as few as ten datagrams, fewer than a bridge has ports, so a goroutine feeds
// each client at the pace that it reads.
type outbox struct {
	stopping context.Context
	log      *slog.Logger
	// sendOne never waits.
	sendOne  func(to client, message []byte) error
	couriers sync.WaitGroup
	// Each of these is warned of once.
	denied, foreign, stuck sync.Once

	mu      sync.Mutex
	backlog map[client][][]byte
}

func newOutbox(sendOne func(client, []byte) error, log *slog.Logger) *outbox {
	return &outbox{log: log, sendOne: sendOne, backlog: map[client][][]byte{}}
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

// deliver sends from the listening socket, because linuxptp's clients address
// each request to wherever the last reply came from.
func (o *outbox) deliver(to client, batch [][]byte) {
	var waited time.Duration
	for shift := observe.StartShift(); len(batch) > 0 && waited < patience && o.stopping.Err() == nil; shift.Rest() {
		switch err := o.sendOne(to, batch[0]); {
		case err == nil:
			batch, waited = batch[1:], 0
		case errors.Is(err, unix.EAGAIN):
			if waited >= clogged {
				o.unclog(to.via)
			}
			pause := waited/2 + time.Millisecond
			time.Sleep(pause)
			waited += pause
		case errors.Is(err, unix.EACCES):
			o.denied.Do(func() {
				o.log.Warn("cannot answer a management client, because its socket is closed to this user; "+
					"the daemon needs CAP_DAC_OVERRIDE (under systemd, gptpd-reply.service)", "client", to.address)
			})
			return
		case errors.Is(err, errForeignSocket):
			o.foreign.Do(func() {
				o.log.Warn("a management client is not answered", "client", to.address, "uid", to.user, "reason", err)
			})
			return
		default:
			return
		}
	}
}

// sendOrForward reports the daemon's own failure if the forwarder is not there either.
func (s *Server) sendOrForward(to client, message []byte) error {
	err := to.send(message)
	if s.options.Forwarder == "" || !to.outOfReach(err) {
		return err
	}
	if handed := to.sendThrough(s.options.Forwarder, message); handed == nil || errors.Is(handed, unix.EAGAIN) {
		return handed
	}
	return err
}

func (o *outbox) unclog(via *socket) {
	if err := via.renewIfFull(); err != nil {
		o.stuck.Do(func() { o.log.Warn("stalled clients have filled a management socket", "path", via.path, "error", err) })
	}
}
