// Package exporter serves a daemon's metrics and health over HTTP.
//
// It answers one request on each connection, and writes the text format, by itself. net/http
// would bring TLS into the daemon, and Prometheus's client protobuf, which together cost megabytes of resident memory.
package exporter

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"gptpd/internal/serve/observe"
)

const (
	maxClients = 16
	maxRequest = 16 << 10
	// requestTime bounds the reading of a request, and the wait for a snapshot.
	requestTime = 3 * time.Second
	replyTime   = 10 * time.Second
	lingerTime  = 500 * time.Millisecond
)

// Server answers GET /metrics and GET /health.
type Server struct {
	listener net.Listener
	pages    *pages
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// Listen serves on a TCP address until Close.
func Listen(address string, source observe.Source) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf(`metrics: %w; change [metrics] listen, or set it to "off"`, err)
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{listener: listener, pages: newPages(source), stop: stop}
	s.running.Go(func() { s.accept(ctx) })
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Close stops listening and drops every client.
func (s *Server) Close() error {
	s.stop()
	err := s.listener.Close()
	s.running.Wait()
	return err
}

func (s *Server) accept(ctx context.Context) {
	places := make(chan struct{}, maxClients)
	for conn := range observe.Connections(ctx, s.listener.Accept) {
		select {
		case places <- struct{}{}:
			s.running.Go(func() {
				defer conn.Close()
				defer func() { <-places }()
				s.serve(ctx, conn)
			})
		default:
			_ = conn.Close()
		}
	}
}

func (s *Server) serve(ctx context.Context, conn net.Conn) {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_ = conn.SetReadDeadline(time.Now().Add(requestTime))
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	head, body := s.answer(ctx, conn)
	_ = conn.SetWriteDeadline(time.Now().Add(replyTime))
	reply := net.Buffers{head, body}
	_, _ = reply.WriteTo(conn) // a client that has gone is its own concern

	// Closing with input unread would reset the connection, and could lose the reply.
	if tcp, ok := conn.(*net.TCPConn); ok && tcp.CloseWrite() == nil {
		_ = conn.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.CopyN(io.Discard, conn, maxRequest)
	}
}

func (s *Server) answer(ctx context.Context, client io.Reader) (head, body []byte) {
	var p page
	method, path, ok := readRequest(client)
	switch {
	case !ok:
		p = textPage(statusBadRequest, "the request is not plain HTTP/1, is too long, or came too slowly")
	case method != "GET" && method != "HEAD":
		p = textPage(statusMethodNotAllowed, "only GET and HEAD are served")
	default:
		p = s.pages.get(ctx, path)
	}
	head = fmt.Appendf(nil, "HTTP/1.1 %s\r\nContent-Type: %s\r\nContent-Length: %d\r\n"+
		"Allow: GET, HEAD\r\nX-Content-Type-Options: nosniff\r\nConnection: close\r\n\r\n",
		p.code, p.contentType, len(p.body))
	if method == "HEAD" {
		return head, nil
	}
	return head, p.body
}
