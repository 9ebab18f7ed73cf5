package control

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/serve/observe"
)

// Server answers on a status socket.
type Server struct {
	listener *net.UnixListener
	path     string
	file     fs.FileInfo
	answers  map[string]answer
	stop     context.CancelFunc
	running  sync.WaitGroup

	mutex   sync.Mutex
	clients int
	byUser  map[User]int
}

// answer returns the line that a user's request gets.
type answer func(context.Context, *request, User) ([]byte, error)

func forAnyone(encode func(context.Context) ([]byte, error)) answer {
	paced := observe.Pace(encode, snapshotGap)
	return func(ctx context.Context, _ *request, _ User) ([]byte, error) { return paced(ctx) }
}

// Settings returns the settings in force, as TOML.
type Settings func(context.Context) (string, error)

// Daemon is what a Server answers for. A request that has no function here is refused.
type Daemon struct {
	Snapshot observe.Source
	Settings Settings
	Step     Stepper
	Survey   Surveyor
}

// Listen is Serve for snapshots and settings alone.
func Listen(path string, source observe.Source, settings Settings) (*Server, error) {
	return Serve(path, Daemon{Snapshot: source, Settings: settings})
}

// Serve answers at path until Close, making its directory if need be.
// It replaces the socket of a dead daemon, but never that of a live one.
func Serve(path string, daemon Daemon) (*Server, error) {
	listener, err := bind(path)
	if err != nil {
		return nil, fmt.Errorf("status socket: %w", err)
	}
	file, statErr := os.Lstat(path)
	if err := errors.Join(statErr, os.Chmod(path, 0o666)); err != nil {
		return nil, fmt.Errorf("status socket: %w", errors.Join(err, listener.Close()))
	}
	listener.SetUnlinkOnClose(false)
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{listener: listener, path: path, file: file, stop: stop, byUser: map[User]int{}}
	s.answers = map[string]answer{}
	if daemon.Step != nil {
		s.answers[stepRequest] = answerStep(daemon.Step, ownUser())
	}
	if daemon.Survey != nil {
		s.answers[networkRequest] = answerNetwork(daemon.Survey)
	}
	s.answers[statusRequest] = forAnyone(func(ctx context.Context) ([]byte, error) {
		snapshot, err := daemon.Snapshot(ctx)
		if err != nil {
			return nil, fmt.Errorf("the protocol loop gave no status: %w", err)
		}
		return encodeStatus(snapshot)
	})
	s.answers[configRequest] = forAnyone(func(ctx context.Context) ([]byte, error) {
		text, err := daemon.Settings(ctx)
		if err != nil {
			return nil, fmt.Errorf("the protocol loop gave no settings: %w", err)
		}
		return encodeReply(reply{Config: text})
	})
	s.running.Go(func() { s.accept(ctx) })
	return s, nil
}

func bind(path string) (*net.UnixListener, error) {
	dir := filepath.Dir(path)
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return nil, err
		}
		if err := os.Chmod(dir, 0o755); err != nil { // whatever the umask
			return nil, err
		}
	}
	if file, err := os.Lstat(path); err == nil {
		if file.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("%s exists and is not a socket; remove it, or change [control] socket", path)
		}
		if InUse(path) {
			return nil, fmt.Errorf("another process holds %s; stop it, or give this daemon its own [control] socket", path)
		}
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	return net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
}

// InUse reports whether a process may be listening at path.
func InUse(path string) bool {
	if file, err := os.Lstat(path); err != nil || file.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.DialTimeout("unix", path, time.Second)
	if err == nil {
		_ = conn.Close()
	}
	return !errors.Is(err, syscall.ECONNREFUSED)
}

// Intact reports whether the path still leads to the server.
func (s *Server) Intact() bool {
	file, err := os.Lstat(s.path)
	return err == nil && os.SameFile(file, s.file)
}

// Close drops every client and removes the socket, unless another has taken its place.
func (s *Server) Close() error {
	var removeErr error
	if s.Intact() {
		removeErr = os.Remove(s.path)
	}
	s.stop()
	err := s.listener.Close()
	s.running.Wait()
	return errors.Join(removeErr, err)
}

func (s *Server) accept(ctx context.Context) {
	for conn := range observe.Connections(ctx, s.listener.AcceptUnix) {
		user := peerUser(conn)
		if !s.admit(user) {
			refuse(conn, errors.New("too many clients at once; try again"))
			_ = conn.Close()
			continue
		}
		s.running.Go(func() {
			defer conn.Close()
			defer s.release(user)
			s.serve(ctx, conn, user)
		})
	}
}

func (s *Server) admit(user User) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.clients == maxClients || s.byUser[user] == maxClientsPerUser {
		return false
	}
	s.clients++
	s.byUser[user]++
	return true
}

func (s *Server) release(user User) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.clients--
	s.byUser[user]--
	if s.byUser[user] == 0 {
		delete(s.byUser, user)
	}
}

// peerUser returns the client's user id. Clients whose id cannot be read count as one user.
func peerUser(conn *net.UnixConn) User {
	user := unknownUser
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				user = User(peer.Uid)
			}
		})
	}
	return user
}

func (s *Server) serve(ctx context.Context, conn net.Conn, user User) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	ctx, cancel := context.WithTimeout(ctx, exchangeTime)
	defer cancel()
	_ = conn.SetDeadline(time.Now().Add(exchangeTime))

	// A line that is too long, or cut short, fails as JSON unless it is a whole request.
	line, _ := bufio.NewReaderSize(conn, maxRequest).ReadSlice('\n')
	asked, err := readRequest(line)
	if err == nil && s.answers[asked.Request] == nil {
		err = errors.ErrUnsupported
	}
	if err == nil {
		line, err = s.answers[asked.Request](ctx, asked, user)
	}
	if err != nil {
		refuse(conn, err)
		return
	}
	_, _ = conn.Write(line) // a client that has gone is its own concern
}

// refuse cannot block: its one short line fits in a new socket's buffer.
func refuse(conn net.Conn, why error) {
	if line, err := encodeReply(reply{Error: why.Error()}); err == nil {
		_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = conn.Write(line)
	}
}
