// Package exporter serves a daemon's metrics and health over HTTP.
package exporter

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"

	"gptpd/internal/observe"
	"gptpd/metrics"
)

const (
	maxClients     = 16
	maxHeaderBytes = 8 << 10
	// requestTime bounds the reading of a request, and the wait for a snapshot.
	requestTime = 3 * time.Second
	replyTime   = 10 * time.Second
	scrapeGap   = 50 * time.Millisecond
)

// Server answers GET /metrics and GET /health.
type Server struct {
	http     *http.Server
	listener net.Listener
	done     chan struct{}
}

// Listen serves on a TCP address until Close.
func Listen(address string, source observe.Source) (*Server, error) {
	handler, err := newHandler(source)
	if err != nil {
		return nil, fmt.Errorf("metrics: %w", err)
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf(`metrics: %w; change [metrics] listen, or set it to "off"`, err)
	}
	limit := &limiter{Listener: listener}
	s := &Server{listener: listener, done: make(chan struct{}), http: &http.Server{
		Handler: handler, ConnState: limit.track,
		ReadTimeout: requestTime, WriteTimeout: replyTime, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: log.New(io.Discard, "", 0), // a client must not be able to fill the log
	}}
	// An idle connection would hold a place and a timer.
	s.http.SetKeepAlivesEnabled(false)
	go func() {
		defer close(s.done)
		_ = s.http.Serve(limit) // it rides out passing errors, so ends only on Close
	}()
	return s, nil
}

// Addr returns the address that the server listens on.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// Close stops listening and drops every client.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.done
	return err
}

// newHandler does without promhttp, whose compressors would cost a megabyte of memory.
func newHandler(source observe.Source) (http.Handler, error) {
	registry := prometheus.NewRegistry()
	if err := registry.Register(metrics.NewCollector(source)); err != nil {
		return nil, err
	}
	if err := registry.Register(newProcessCollector()); err != nil {
		return nil, err
	}
	page := observe.Pace(func(context.Context) ([]byte, error) { return render(registry) }, scrapeGap)
	snapshot := observe.Pace(source, scrapeGap)

	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		body, err := page(r.Context())
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		_, _ = w.Write(body)
	})
	mux.HandleFunc("GET /health", func(w http.ResponseWriter, r *http.Request) {
		switch s, err := snapshot(r.Context()); {
		case err != nil:
			http.Error(w, "the protocol loop gave no status: "+err.Error(), http.StatusServiceUnavailable)
		case !s.State.Synchronised():
			http.Error(w, fmt.Sprintf("%s: %s", s.State, s.Reason), http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, s.State)
		}
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintln(w, "gptpd serves /metrics and /health")
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), requestTime)
		defer cancel()
		mux.ServeHTTP(w, r.WithContext(ctx))
	}), nil
}

func newProcessCollector() prometheus.Collector {
	return prometheus.NewProcessCollector(prometheus.ProcessCollectorOpts{}) //nolint:staticcheck // its new home imports database/sql
}

func render(registry *prometheus.Registry) ([]byte, error) {
	families, err := registry.Gather()
	if err != nil {
		return nil, err
	}
	var page bytes.Buffer
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&page, family); err != nil {
			return nil, err
		}
	}
	return page.Bytes(), nil
}

// A limiter closes each connection beyond maxClients at once.
type limiter struct {
	net.Listener
	clients atomic.Int32
}

func (l *limiter) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil || l.clients.Load() < maxClients {
			return conn, err
		}
		_ = conn.Close()
	}
}

func (l *limiter) track(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		l.clients.Add(1)
	case http.StateClosed:
		l.clients.Add(-1)
	default:
	}
}
