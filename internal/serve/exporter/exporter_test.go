package exporter

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"gptpd/internal/serve/observe"
	"gptpd/internal/serve/statustest"
	"gptpd/status"
)

func serve(t *testing.T, source observe.Source) string {
	t.Helper()
	server, err := Listen("127.0.0.1:0", source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := server.Close(); err != nil {
			t.Error(err)
		}
	})
	return server.Addr().String()
}

func get(address, path string) (int, string, error) {
	response, err := http.Get("http://" + address + path)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.StatusCode, string(body), err
}

func TestPages(t *testing.T) {
	locked := serve(t, statustest.Source(statustest.Full()))
	lost := serve(t, statustest.Source(&status.Snapshot{Sync: status.Sync{State: status.Holdover, Reason: "Sync stopped"}}))
	stuck := serve(t, func(context.Context) (*status.Snapshot, error) { return nil, errors.New("stuck") })
	for _, page := range []struct {
		address, path string
		code          int
		want          string
	}{
		{locked, "/metrics", 200, "\ngptp_offset_seconds -2.5e-09\n"},
		{locked, "/metrics", 200, "\nprocess_resident_memory_bytes "},
		{locked, "/health", 200, "locked"},
		{locked, "/debug/vars", 404, ""},
		{lost, "/metrics", 200, "\ngptp_synchronised 0\n"},
		{lost, "/health", 503, "holdover: Sync stopped"},
		{stuck, "/metrics", 503, "stuck"},
		{stuck, "/health", 503, "stuck"},
	} {
		if code, body, err := get(page.address, page.path); code != page.code || !strings.Contains(body, page.want) {
			t.Errorf("%s: got %d %.200q, %v; want %d %q", page.path, code, body, err, page.code, page.want)
		}
	}
	if _, err := Listen(locked, nil); err == nil || !strings.Contains(err.Error(), "[metrics] listen") {
		t.Errorf("on a port in use: %v", err)
	}
}

func TestSilentClientsAreBoundedAndDropped(t *testing.T) {
	address := serve(t, statustest.Source(statustest.Full()))
	var silent []net.Conn
	for range maxClients {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		silent = append(silent, conn)
	}
	if code, _, err := get(address, "/health"); err == nil {
		t.Errorf("one client too many got %d", code)
	}
	deadline := time.Now().Add(time.Minute)
	for _, conn := range silent {
		_ = conn.SetDeadline(deadline)
		if _, err := io.ReadAll(conn); err != nil {
			t.Fatal(err)
		}
	}
	// A place is freed just after its connection closes.
	for code, _, err := get(address, "/health"); code != http.StatusOK; code, _, err = get(address, "/health") {
		if time.Now().After(deadline) {
			t.Fatal(code, err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

var requests = map[string]int{
	"GET /health?x=1 HTTP/1.0\r\n\r\n":                                     200,
	"HEAD /metrics HTTP/1.1\r\nHost: a\r\n\r\n":                            200,
	"POST /metrics HTTP/1.1\r\nContent-Length: 1\r\n\r\nx":                 405,
	"GET / HTTP/1.1\r\nA: " + strings.Repeat("a", maxRequest) + "\r\n\r\n": 400,
	"\x16\x03\x01": 400,
}

func fullServer() *Server {
	source := statustest.Source(statustest.Full())
	return &Server{pages: &pages{snapshot: source, metrics: func(context.Context) ([]byte, error) { return []byte("a 1\n"), nil }}}
}

// exchange returns the status of the reply, which must be well-formed HTTP.
func exchange(t *testing.T, request string) int {
	t.Helper()
	head, body := fullServer().answer(t.Context(), strings.NewReader(request))
	response, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(head)), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	want := response.ContentLength
	if strings.HasPrefix(request, "HEAD ") && response.StatusCode != http.StatusBadRequest {
		want = 0
	}
	if int64(len(body)) != want {
		t.Errorf("%s came with %d bytes", head, len(body))
	}
	return response.StatusCode
}

func TestOddRequests(t *testing.T) {
	for request, want := range requests {
		if got := exchange(t, request); got != want {
			t.Errorf("%.40q: got %d, want %d", request, got, want)
		}
	}
}

func FuzzRequest(f *testing.F) {
	for request := range requests {
		f.Add(request[:min(len(request), 100)])
	}
	f.Fuzz(func(t *testing.T, request string) {
		if code := exchange(t, request); code >= http.StatusInternalServerError {
			t.Errorf("got %d", code)
		}
	})
}
