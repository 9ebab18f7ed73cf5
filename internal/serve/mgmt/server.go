// Package mgmt serves linuxptp's management socket, so that pmc, phc2sys and
// other clients of ptp4l work unchanged. It also answers and reads the same messages on the wire.
package mgmt

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/internal/serve/observe"
	"gptpd/internal/serve/relay"
	"gptpd/status"
)

// Limits on what clients can cost.
const (
	MaxSubscribers = 32
	// MaxRequestRate is per socket and second. Further requests wait in the kernel.
	MaxRequestRate = 500
	requestBurst   = 100
)

// Options tie a Server to the daemon. Its functions are never called concurrently.
type Options struct {
	// Sockets and ReadOnlySockets are paths. One may be a symbolic link to another.
	Sockets, ReadOnlySockets []string
	// Forwarder, if set, is the socket of a process that runs Forward.
	Forwarder string
	Log       *slog.Logger

	// Snapshot may hand out one result for a while, but not across an Update.
	Snapshot func(context.Context) (*status.Snapshot, error)
	// Config returns the settings in force. The server only reads them.
	Config func(context.Context) (settings.Config, error)
	// Update changes a copy of the settings, and applies that if it is valid.
	Update func(context.Context, func(*settings.Config)) error
	// Ask, if set, sends a request to the network, and returns once it has handed over the replies. It alone is called concurrently.
	Ask func(ctx context.Context, request relay.Message, use func(reply relay.Message))
}

// Server answers on the management sockets. It does nothing at all while no
// request comes and nobody subscribes.
type Server struct {
	options Options
	outbox  *outbox
	// asking counts the requests whose replies are awaited from the network.
	asking sync.WaitGroup

	// pathsLock guards the sockets, closed, and serving, which starts a socket's reader once Serve runs.
	pathsLock sync.Mutex
	sockets   []*socket
	serving   func(*socket)
	closed    bool

	// mu lets one request, or one poll, run at a time.
	mu          sync.Mutex
	subscribers map[subscriberKey]*subscriber
	subscribed  chan struct{}
}

// Listen opens the sockets. If another program answers at any of the paths it
// touches none of them and returns ErrInUse. Otherwise it fails only if it can
// open none, and Mend tells of the paths that it has to do without.
func Listen(options Options) (*Server, error) {
	s := &Server{options: options, subscribers: map[subscriberKey]*subscriber{}, subscribed: make(chan struct{}, 1)}
	s.outbox = newOutbox(s.sendOrForward, options.Log)
	if err := s.Mend(); err != nil && len(s.sockets) == 0 {
		return nil, err
	}
	return s, nil
}

// Serve answers until ctx ends, and then removes the sockets.
func (s *Server) Serve(ctx context.Context) {
	s.outbox.stopping = ctx
	var readers sync.WaitGroup
	s.pathsLock.Lock()
	s.serving = func(each *socket) { readers.Go(func() { s.receive(ctx, each) }) }
	for _, each := range s.sockets {
		s.serving(each)
	}
	s.pathsLock.Unlock()
	s.poll(ctx)
	s.close()
	readers.Wait()
	s.asking.Wait()
	s.outbox.couriers.Wait()
}

func (s *Server) receive(ctx context.Context, via *socket) {
	const spacing = time.Second / MaxRequestRate
	buffer := make([]byte, maxMessage)
	var due time.Time // when the requests so far will have been paid for
	for shift := observe.StartShift(); ; shift.Rest() {
		n, from, err := via.read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if r, ok := parse(buffer[:max(n, 0)]); ok {
			s.handle(ctx, &r, from)
			if s.options.Ask != nil && r.goesFurther(from) {
				s.askNetwork(ctx, &r, buffer[:n], from)
			}
		}
		now := time.Now()
		due = now.Add(max(due.Sub(now), 0) + spacing)
		time.Sleep(due.Sub(now) - requestBurst*spacing)
	}
}

func (s *Server) handle(ctx context.Context, r *request, from client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.pollInterval()
	s.outbox.send(from, s.answer(ctx, r, from))
	if s.pollInterval() != before {
		select {
		case s.subscribed <- struct{}{}:
		default:
		}
	}
}

// poll watches the daemon for as long as there are subscribers, until ctx ends.
func (s *Server) poll(ctx context.Context) {
	var next <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.subscribed:
		case <-next:
		}
		s.mu.Lock()
		if len(s.subscribers) > 0 {
			if snapshot, err := s.options.Snapshot(ctx); err == nil {
				s.publish(snapshot, time.Now())
			}
		}
		next = nil
		if interval := s.pollInterval(); interval > 0 {
			next = time.After(interval)
		}
		s.mu.Unlock()
	}
}
