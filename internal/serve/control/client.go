package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"syscall"
	"time"

	"gptpd/status"
)

// Status asks the daemon at the socket path for a snapshot.
func Status(ctx context.Context, path string) (*status.Snapshot, error) {
	r, err := ask(ctx, path, request{Request: statusRequest})
	if err != nil {
		return nil, err
	}
	return r.Status, nil
}

// Config asks the daemon at the socket path for its settings, as TOML.
func Config(ctx context.Context, path string) (string, error) {
	r, err := ask(ctx, path, request{Request: configRequest})
	if err != nil {
		return "", err
	}
	return r.Config, nil
}

func ask(ctx context.Context, path string, what request) (*reply, error) {
	what.Version = version
	ctx, cancel := context.WithTimeout(ctx, exchangeTime+time.Second)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, fmt.Errorf("no daemon answers at %s; start gptpd, or name its socket with --socket", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach the daemon: %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	// A refusal may come, and the socket close, before the request is written.
	sendErr := json.NewEncoder(conn).Encode(what)
	line, err := bufio.NewReader(io.LimitReader(conn, maxReply)).ReadBytes('\n')
	switch {
	case err == nil:
		return decodeReply(line, what.Request)
	case ctx.Err() != nil:
		err = ctx.Err()
	case sendErr != nil:
		err = sendErr
	}
	return nil, fmt.Errorf("the daemon at %s did not answer: %w", path, err)
}
