package daemon

import "slices"

func (s *fileServer[F]) paths() []string { return []string{s.path} }

func (s *statusSocket) paths() []string { return []string{s.path} }

func (*metricsPort) paths() []string { return nil }

func (m *managementSockets) paths() []string {
	return slices.Concat(m.options.Sockets, m.options.ReadOnlySockets)
}
