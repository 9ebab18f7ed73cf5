package exporter

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"gptpd/internal/observe"
	"gptpd/internal/statustest"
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
	}
}
