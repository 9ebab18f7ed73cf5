package daemon

import (
	"context"
	"slices"
	"sync"

	"gptpd/internal/serve/control"
	"gptpd/internal/serve/exporter"
	"gptpd/internal/serve/mgmt"
)

// statusSocket is the server that gptpd status asks.
type statusSocket struct {
	daemon *Daemon
	path   string
	server *control.Server
}

func (s *statusSocket) intact(context.Context) bool { return s.server != nil && s.server.Intact() }

func (s *statusSocket) inUse() bool { return control.InUse(s.path) }

func (s *statusSocket) open(context.Context) (err error) {
	s.close()
	s.server, err = control.Serve(s.path, s.daemon.statusAnswers())
	return err
}

func (s *statusSocket) paths() []string { return []string{s.path} }

func (s *statusSocket) close() {
	if s.server != nil {
		_ = s.server.Close() // a socket that cannot be removed is replaced at the next start
		s.server = nil
	}
}

// metricsPort is the server that Prometheus scrapes. A listening socket outlives the loss of its address.
type metricsPort struct {
	daemon  *Daemon
	address string
	server  *exporter.Server
}

func (m *metricsPort) intact(context.Context) bool { return m.server != nil }

func (*metricsPort) inUse() bool { return false }

func (m *metricsPort) open(context.Context) (err error) {
	m.server, err = exporter.Listen(m.address, m.daemon.Snapshot)
	return err
}

func (*metricsPort) paths() []string { return nil }

func (m *metricsPort) close() {
	if m.server != nil {
		_ = m.server.Close() // nothing is left to do about it
	}
}

// managementSockets is the server that pmc and phc2sys ask.
type managementSockets struct {
	options mgmt.Options
	server  *mgmt.Server
	serving sync.WaitGroup
}

func (m *managementSockets) intact(context.Context) bool { return m.server != nil && m.server.Intact() }

func (m *managementSockets) inUse() bool {
	if m.server != nil {
		return m.server.InUse()
	}
	return mgmt.InUse(m.options)
}

// open mends each path by itself, so that the others keep their subscribers.
func (m *managementSockets) open(ctx context.Context) (err error) {
	if m.server == nil {
		m.server, err = mgmt.Listen(m.options)
		if err != nil {
			return err
		}
		m.serving.Go(func() { m.server.Serve(ctx) })
	}
	return m.server.Mend()
}

func (m *managementSockets) paths() []string {
	return slices.Concat(m.options.Sockets, m.options.ReadOnlySockets)
}

func (m *managementSockets) close() { m.serving.Wait() }
