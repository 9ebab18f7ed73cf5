package mgmt

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"
)

func (o *Options) paths() []string { return slices.Concat(o.Sockets, o.ReadOnlySockets) }

// InUse reports whether another program answers at any of the paths.
func InUse(options Options) bool { return slices.ContainsFunc(options.paths(), answered) }

func answered(path string) bool { return bound(path) && isSocket(path) }

// InUse reports whether another program answers at any path that does not lead to the server.
func (s *Server) InUse() bool {
	s.pathsLock.Lock()
	defer s.pathsLock.Unlock()
	return slices.ContainsFunc(s.missing(), answered)
}

// Intact reports whether every path leads to the server.
func (s *Server) Intact() bool {
	s.pathsLock.Lock()
	defer s.pathsLock.Unlock()
	return len(s.missing()) == 0
}

func (s *Server) missing() []string { return slices.DeleteFunc(s.options.paths(), s.isAt) }

func (s *Server) isAt(path string) bool {
	return slices.ContainsFunc(s.sockets, func(each *socket) bool {
		each.mu.Lock()
		defer each.mu.Unlock()
		return each.at(path)
	})
}

// Mend binds the paths that do not lead to the server, unless another program answers at any of them. Subscriptions are kept.
func (s *Server) Mend() error {
	s.pathsLock.Lock()
	defer s.pathsLock.Unlock()
	if s.closed {
		return net.ErrClosed
	}
	missing := s.missing()
	if i := slices.IndexFunc(missing, answered); i >= 0 {
		return fmt.Errorf("management socket %s: %w", missing[i], ErrInUse)
	}
	var failed []string
	var cause error
	// Links come last, when what they lead to is there.
	for _, links := range []bool{false, true} {
		for _, path := range missing {
			if isLink(path) != links || s.isAt(path) {
				continue
			}
			if err := s.bind(path); err != nil {
				failed = append(failed, path)
				cause = cmp.Or(cause, err)
			}
		}
	}
	if cause != nil {
		return fmt.Errorf("nothing is served at %s: %w", strings.Join(failed, ", "), cause)
	}
	return nil
}

func (s *Server) bind(path string) error {
	if i := slices.IndexFunc(s.sockets, func(each *socket) bool { return each.path == path }); i >= 0 {
		s.sockets[i].mu.Lock()
		defer s.sockets[i].mu.Unlock()
		return s.sockets[i].renew()
	}
	opened := &socket{path: path, readOnly: !slices.Contains(s.options.Sockets, path)}
	if err := opened.bind(); err != nil {
		return err
	}
	s.sockets = append(s.sockets, opened)
	if s.serving != nil {
		s.serving(opened)
	}
	return nil
}

func (s *Server) close() {
	s.pathsLock.Lock()
	defer s.pathsLock.Unlock()
	s.closed = true
	for _, each := range s.sockets {
		each.close()
	}
}
