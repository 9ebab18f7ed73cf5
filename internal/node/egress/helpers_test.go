package egress

import (
	"testing"
	"time"

	"gptpd/ptp"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

// rig drives one port as the node does, with no clock but its own.
type rig struct {
	Port
	t   *testing.T
	now ptp.Mono
	// stampAfter is how long a transmit timestamp takes, or never if negative.
	stampAfter time.Duration
	network    *NetworkTime
	sequence   uint16
	left       []departure
	pending    []departure
}

type departure struct {
	at  ptp.Mono
	msg ptp.Message
}

const origin = ptp.Mono(time.Hour)

func newRig(t *testing.T, change func(*Config)) *rig {
	t.Helper()
	config := Config{MinorVersion: 1, TxTimeout: 100 * ms, MaxResponses: 4, MaxQueued: 8}
	if change != nil {
		change(&config)
	}
	r := &rig{Port: New(config, 0), t: t, now: origin, stampAfter: 50 * us}
	r.Restart()
	return r
}

func (r *rig) send(kind ptp.Type, domain ptp.Domain, interval ptp.LogInterval) {
	r.sequence++
	r.Enqueue(r.now, &ptp.Message{Header: ptp.Header{Type: kind, Domain: domain, Sequence: r.sequence, Interval: interval}}, 0, Request{})
	r.flush()
}

func (r *rig) hear(kind ptp.Type, interval ptp.LogInterval) {
	r.Hear(r.now, &ptp.Header{Type: kind, Interval: interval})
}

func (r *rig) flush() {
	for {
		frame, ok := r.Next(r.now, r.network)
		if !ok {
			return
		}
		d := departure{at: max(r.now, frame.Launch)}
		if err := d.msg.UnmarshalBinary(frame.Payload); err != nil {
			r.t.Fatal(err)
		}
		r.left = append(r.left, d)
		if frame.Event && r.stampAfter >= 0 {
			r.pending = append(r.pending, departure{d.at.Add(r.stampAfter), d.msg})
		}
	}
}

// runTo serves timestamps and deadlines until that long after the origin.
func (r *rig) runTo(since time.Duration) {
	end := origin.Add(since)
	for {
		switch due := r.Deadline(); {
		case len(r.pending) > 0 && r.pending[0].at <= min(due, end):
			r.now = r.pending[0].at
			r.Match(r.now, &r.pending[0].msg)
			r.pending = r.pending[1:]
		case due <= end:
			r.now = due
		default:
			r.now = end
			return
		}
		r.flush()
	}
}

// want checks the type and the time of each message that has left, and forgets them.
func (r *rig) want(all ...leaving) {
	r.t.Helper()
	var got []leaving
	for _, d := range r.left {
		got = append(got, leaving{d.msg.Type, d.at.Sub(origin)})
	}
	r.left = nil
	if len(got) != len(all) {
		r.t.Fatalf("got %v, want %v", got, all)
	}
	for i := range all {
		if got[i] != all[i] {
			r.t.Fatalf("got %v, want %v", got, all)
		}
	}
}

type leaving struct {
	Kind ptp.Type
	At   time.Duration
}
