package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"gptpd/internal/serve/observe"
	"gptpd/internal/serve/statustest"
	"gptpd/status"
)

func milan(context.Context) (string, error) { return "profile = \"milan\"\n", nil }

func TestAnyoneGetsTheSettings(t *testing.T) {
	text, err := Config(t.Context(), serve(t, statustest.Source(statustest.Full())))
	if want, _ := milan(t.Context()); text != want || err != nil {
		t.Errorf("got %q, %v", text, err)
	}
}

func serve(t *testing.T, source observe.Source) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "run", "s")
	server, err := Serve(path, Daemon{Snapshot: source, Settings: milan, Step: stepBy300ms})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
		if _, err := Status(context.Background(), path); !strings.Contains(fmt.Sprint(err), "no daemon answers") {
			t.Errorf("after Close: %v", err)
		}
	})
	return path
}

func dial(t *testing.T, path string) net.Conn {
	t.Helper()
	conn, err := net.Dial("unix", path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestAnyoneGetsTheWholeSnapshot(t *testing.T) {
	path := serve(t, statustest.Source(statustest.Full()))
	got, err := Status(t.Context(), path)
	if diff := cmp.Diff(statustest.Full(), got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for path, want := range map[string]os.FileMode{path: 0o666, filepath.Dir(path): 0o755} {
		if file, err := os.Stat(path); err != nil || file.Mode().Perm() != want {
			t.Errorf("%s: %v, %v", path, file, err)
		}
	}
}

func TestOnlyADeadSocketIsReplaced(t *testing.T) {
	source := statustest.Source(statustest.Full())
	live, file, dead := serve(t, source), filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "dead")
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: dead})
	if err != nil {
		t.Fatal(err)
	}
	listener.SetUnlinkOnClose(false)
	if err := errors.Join(listener.Close(), os.WriteFile(file, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{live: "another process", file: "not a socket"} {
		if _, err := Listen(path, source, milan); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	server, err := Listen(dead, source, milan)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	for _, path := range []string{live, dead} {
		if _, err := Status(t.Context(), path); err != nil {
			t.Error(err)
		}
	}
}

func TestBadRequestsAreRefused(t *testing.T) {
	path := serve(t, statustest.Source(statustest.Full()))
	for line, want := range map[string]string{
		`{"version":2,"request":"status"}`: "speaks version 1",
		`{"version":1,"request":"stop"}`:   "the only request",
		strings.Repeat("x", 2*maxRequest):  "not one line",
	} {
		conn := dial(t, path)
		fmt.Fprintln(conn, line)
		if answer, _ := io.ReadAll(conn); !strings.Contains(string(answer), want) {
			t.Errorf("%.40s: got %s", line, answer)
		}
	}
}

func TestSilentClientsAreBoundedAndDropped(t *testing.T) {
	path := serve(t, statustest.Source(statustest.Full()))
	var silent []net.Conn
	for range maxClientsPerUser {
		silent = append(silent, dial(t, path))
	}
	if _, err := Status(t.Context(), path); !strings.Contains(fmt.Sprint(err), "too many clients") {
		t.Errorf("got %v", err)
	}
	for _, conn := range silent {
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		if _, err := io.ReadAll(conn); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := Status(t.Context(), path); err != nil {
		t.Error(err)
	}
}

func TestAStuckLoopHoldsUpNeitherClientNorClose(t *testing.T) {
	path := serve(t, func(ctx context.Context) (*status.Snapshot, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	})
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := Status(ctx, path); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func FuzzRequest(f *testing.F) {
	f.Add([]byte(`{"version":1,"request":"status"}`))
	f.Add([]byte(`{"version":1e99}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if _, why := readRequest(line); why != nil {
			answer, err := encodeReply(reply{Error: why.Error()})
			if _, refusal := decodeReply(answer, statusRequest); err != nil || refusal == nil || len(answer) > maxRequest {
				t.Errorf("the refusal is %q, %v", answer, err)
			}
		}
	})
}

func FuzzReply(f *testing.F) {
	full, err := encodeReply(reply{Status: statustest.Full()})
	if err != nil {
		f.Fatal(err)
	}
	f.Add(full)
	f.Add([]byte(`{"version":1,"status":null}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		if snapshot, err := decodeReply(line, statusRequest); (snapshot == nil) == (err == nil) {
			t.Errorf("got %v, %v", snapshot, err)
		}
	})
}
