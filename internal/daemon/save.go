package daemon

import (
	"errors"
	"log/slog"
	"time"

	"gptpd/internal/daemon/state"
	"gptpd/internal/node"
)

// State is saved soon after the node first has the time, then rarely enough for flash memory, and at exit.
const (
	firstSave = 10 * time.Second
	saveEvery = 15 * time.Minute
	// savePatience is how long an exit waits for the disk.
	savePatience = 5 * time.Second
)

// latest is a mailbox for one sender, in which a new value replaces an unread one.
type latest[T any] chan T

func newLatest[T any]() latest[T] { return make(latest[T], 1) }

func (l latest[T]) put(value T) {
	select {
	case <-l:
	default:
	}
	l <- value
}

// saver writes the state file on a goroutine of its own.
type saver struct {
	pending latest[node.Saved]
	done    chan struct{}
}

// startSaver returns what the file held. With an empty path, nothing is read or written.
func startSaver(path string, log *slog.Logger) (*saver, node.Saved) {
	s := &saver{pending: newLatest[node.Saved](), done: make(chan struct{})}
	var saved node.Saved
	var err error
	if path != "" {
		saved, err = state.Load(path)
	}
	if errors.Is(err, state.ErrNewer) {
		log.Warn("the saved state is left as it is, and none will be saved; remove the file to start afresh", "error", err)
		path = ""
	} else if err != nil {
		log.Warn("starting without the saved state", "error", err)
	}
	go s.write(path, log)
	return s, saved
}

func (s *saver) write(path string, log *slog.Logger) {
	defer close(s.done)
	failing := false
	for saved := range s.pending {
		if path == "" {
			continue
		}
		err := state.Save(path, saved)
		if err != nil && !failing {
			log.Warn("cannot save state, so a restart will take longer to settle; set [state] directory to a writable one", "error", err)
		}
		failing = err != nil
	}
}

func (s *saver) close() {
	close(s.pending)
	select {
	case <-s.done:
	case <-time.After(savePatience):
	}
}
