package daemon

import (
	"context"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
	"gptpd/status"
)

// notifier talks to the service manager. Without one it does nothing.
type notifier struct {
	socket string
	// feedEvery is 0 without a watchdog.
	feedEvery time.Duration
	feeds     latest[struct{}]
	states    latest[status.State]
}

func newNotifier(supervised bool) *notifier {
	n := &notifier{feeds: newLatest[struct{}](), states: newLatest[status.State]()}
	if supervised {
		n.socket = os.Getenv("NOTIFY_SOCKET")
	}
	if timeout, err := systemd.SdWatchdogEnabled(false); err == nil && n.socket != "" {
		n.feedEvery = timeout / 3
	}
	return n
}

// send gives up on a manager that does not read, which go-systemd's SdNotify would wait for.
func (n *notifier) send(message string) {
	if n.socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", n.socket)
	if err != nil {
		return
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = conn.Write([]byte(message)) // the manager's own timeouts deal with a loss
}

func (n *notifier) reloading() {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // it cannot fail
	n.send(fmt.Sprintf("%s\nMONOTONIC_USEC=%d", systemd.SdNotifyReloading, now.Nano()/1000))
}

// relay passes on what the loop reports. The status line is renewed with every feed, as a reason can change within a state.
func (n *notifier) relay(ctx context.Context, snapshot func(context.Context) (*status.Snapshot, error)) {
	shown := ""
	for n.socket != "" {
		select {
		case <-ctx.Done():
			return
		case <-n.feeds:
			n.send(systemd.SdNotifyWatchdog)
		case <-n.states:
		}
		if s, err := snapshot(ctx); err == nil && statusLine(s) != shown {
			shown = statusLine(s)
			n.send("STATUS=" + shown)
		}
	}
}

// statusLine is one line, whatever the snapshot's texts hold: a second would be a command to the manager.
func statusLine(s *status.Snapshot) string {
	line := string(s.State)
	if s.State == status.Locked && s.Grandmaster != (ptp.ClockIdentity{}) {
		line += " to " + s.Grandmaster.String()
	}
	if s.Reason != "" {
		line += ": " + s.Reason
	}
	return strings.Join(strings.Fields(line), " ")
}

// isJournal reports whether file is the service manager's connection to the journal.
func isJournal(file *os.File) bool {
	var stat unix.Stat_t
	conn, err := file.SyscallConn()
	if err != nil || conn.Control(func(fd uintptr) { err = unix.Fstat(int(fd), &stat) }) != nil || err != nil {
		return false
	}
	return os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stat.Dev, stat.Ino)
}
