// Package observe holds what the servers of a daemon's status share.
package observe

import (
	"context"
	"iter"
	"time"

	"gptpd/status"
)

// Source takes a snapshot. It gives up when its context ends.
type Source = func(context.Context) (*status.Snapshot, error)

// Pace returns a function that calls take at most once in each gap, however many
// callers there are, so that no client can keep the protocol loop busy. Callers
// that wait together share a result, which is never older than their call.
func Pace[T any](take func(context.Context) (T, error), gap time.Duration) func(context.Context) (T, error) {
	type result struct {
		value T
		at    time.Time
	}
	turn := make(chan result, 1)
	turn <- result{}
	return func(ctx context.Context) (T, error) {
		var none T
		var last result
		asked := time.Now()
		select {
		case last = <-turn:
			defer func() { turn <- last }()
		case <-ctx.Done():
			return none, ctx.Err()
		}
		if last.at.After(asked) {
			return last.value, nil
		}
		time.Sleep(time.Until(last.at.Add(gap)))
		at := time.Now()
		value, err := take(ctx)
		if err != nil {
			return none, err
		}
		last = result{value, at}
		return value, nil
	}
}

// Connections yields what accept returns until ctx ends. It rides out errors,
// such as having no file descriptor to spare.
func Connections[C any](ctx context.Context, accept func() (C, error)) iter.Seq[C] {
	return func(yield func(C) bool) {
		for shift := StartShift(); ctx.Err() == nil; shift.Rest() {
			conn, err := accept()
			if err != nil {
				select {
				case <-ctx.Done():
				case <-time.After(100 * time.Millisecond):
				}
			} else if !yield(conn) {
				return
			}
		}
	}
}
