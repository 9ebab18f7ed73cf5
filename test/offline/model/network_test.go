package model

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"slices"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// host is a node with an ideal clock.
type host struct {
	name     byte
	core     *node.Node
	config   settings.Config
	clock    node.ClockID
	out      []*wire // by port
	deadline ptp.Mono
	dead     bool
	// inputs stands for the core's whole state, which follows from them.
	inputs maphash.Hash

	setAt     ptp.Mono
	setTo     ptp.Time
	frequency ptp.Rate
}

func (h *host) read(now ptp.Mono) ptp.Time {
	return h.setTo.Add(ptp.SpanOf(now.Sub(h.setAt)).Scale(h.frequency))
}

// wire is one direction of a cable.
type wire struct {
	from, to *host
	port     node.PortID // at to
	back     *wire
	up       bool
	silenced bool

	announces [][]byte // waiting for a move
	others    [][]byte // waiting for time to pass
	delivered []byte   // the last Announce
	sent      []byte   // likewise, for planted bugs
}

func (w *wire) String() string {
	return fmt.Sprintf("%c%d>%c%d", w.from.name, w.back.port, w.to.name, w.port)
}

func (w *wire) live() bool { return w.up && !w.from.dead && !w.to.dead }

// flow says which Announces cross a wire without a move.
type flow uint8

const (
	flowNone flow = iota
	flowRepeats
	flowAll
)

type network struct {
	now     ptp.Mono
	hosts   []*host
	wires   []*wire
	flow    flow
	changed ptp.Mono // when a node last reported a change
	bug     bug
	// fault is the first that watchPath has seen.
	fault error
}

var hashSeed = maphash.MakeSeed()

// newNetwork builds nodes a, b, ... and joins them with cables such as "ab", all unplugged.
func newNetwork(priorities []uint8, cables []string, planted bug) *network {
	n := &network{bug: planted}
	for i, priority := range priorities {
		h := &host{name: 'a' + byte(i), config: settings.DefaultConfig(settings.Standard)}
		h.config.Identity = ptp.ClockIdentity{2, 7: h.name}
		h.config.Domains[0].Priority1 = priority
		// Clocks start seconds apart, so a node that follows the wrong one shows.
		h.setTo = ptp.TimeOf(int64(time.Duration(1_000_000+7*i) * time.Second))
		h.inputs.SetSeed(hashSeed)
		n.hosts = append(n.hosts, h)
	}
	for _, cable := range cables {
		a, b := n.host(cable[0]), n.host(cable[1])
		there := &wire{from: a, to: b, port: node.PortID(len(b.out))}
		back := &wire{from: b, to: a, port: node.PortID(len(a.out)), back: there}
		there.back = back
		a.out, b.out, n.wires = append(a.out, there), append(b.out, back), append(n.wires, there, back)
	}
	for _, h := range n.hosts {
		for port := range h.out {
			h.config.Ports = append(h.config.Ports, settings.DefaultPort(settings.Standard, string(rune('0'+port))))
		}
		h.core = node.New(n.now, h.config, node.Saved{})
		h.clock = h.core.AttachClock(n.now, node.ClockInfo{
			Name: "phc", Reading: node.Reading{At: n.now, Time: h.read(n.now)}, MaxFrequency: 500 * ptp.PPM,
		})
		n.drain(h)
	}
	return n
}

func (n *network) host(name byte) *host { return n.hosts[name-'a'] }

// plug sets the state of the cable with this index.
func (n *network) plug(cable int, up bool) {
	for _, w := range n.wires[2*cable:][:2] {
		w.up, w.announces, w.others, w.delivered = up, nil, nil, nil
	}
	for _, w := range n.wires[2*cable:][:2] {
		w.to.core.SetLink(n.now, w.port, input.Link{Up: up, Clock: w.to.clock})
		n.drain(w.to)
	}
}

// drain carries out a node's actions, and whatever they make due at once.
func (n *network) drain(h *host) {
	for {
		for a := h.core.Next(); a != nil; a = h.core.Next() {
			n.act(h, a)
		}
		if h.deadline = h.core.Deadline(); h.deadline > n.now {
			return
		}
		h.core.Tick(n.now)
	}
}

func (n *network) act(h *host, a *action.Action) {
	switch a.Kind {
	case action.Send:
		payload := slices.Clone(a.Payload)
		n.send(h.out[a.Port], payload)
		if a.Event {
			h.core.Sent(n.now, a.Port, payload, h.read(n.now))
		}
	case action.ReadClock:
		h.core.ClockRead(n.now, h.clock, node.Reading{At: n.now, Time: h.read(n.now)})
	case action.Adjust:
		h.setAt, h.setTo, h.frequency = n.now, h.read(n.now).Add(ptp.SpanOf(a.Step)), a.Frequency
		h.core.Adjusted(n.now, h.clock, node.Outcome{Step: a.Step, Frequency: a.Frequency, Began: n.now, Ended: n.now})
	case action.SendTestStatus:
	case action.Notify:
		n.changed = n.now
	}
}

func typeOf(payload []byte) ptp.Type { return ptp.Type(payload[0] & 0xf) }

// sameNews compares two Announces but for their sequence numbers.
func sameNews(a, b []byte) bool {
	const sequence = 30
	return len(a) == len(b) && bytes.Equal(a[:sequence], b[:sequence]) && bytes.Equal(a[sequence+2:], b[sequence+2:])
}

func (n *network) send(w *wire, payload []byte) {
	if n.bug != nil {
		if payload = n.bug(w, payload); payload == nil {
			return
		}
	}
	kind := typeOf(payload)
	switch waiting := len(w.announces); {
	case !w.up || w.to.dead:
	case w.silenced && (kind == ptp.Announce || kind == ptp.Sync || kind == ptp.FollowUp):
	case kind != ptp.Announce:
		w.others = append(w.others, payload)
	case n.flow == flowAll, n.flow == flowRepeats && waiting == 0 && sameNews(payload, w.delivered):
		w.others = append(w.others, payload)
	case waiting == 0 || !sameNews(payload, w.announces[waiting-1]):
		w.announces = append(w.announces, payload)
	}
}

func (n *network) deliver(w *wire, payload []byte) {
	h := w.to
	news := isNews(w, payload)
	if typeOf(payload) == ptp.Announce {
		w.delivered = payload
	}
	var head [10]byte
	binary.BigEndian.PutUint64(head[:], uint64(n.now))
	head[8], head[9] = byte(w.port), byte(len(payload))
	_, _ = h.inputs.Write(head[:]) // a hash takes everything
	_, _ = h.inputs.Write(payload)
	h.core.Receive(n.now, w.port, input.Frame{Source: ptp.MAC{2, 5: w.from.name}, Payload: payload, Stamp: h.read(n.now), Stamped: true})
	n.drain(h)
	if news {
		n.watchPath(h)
	}
}

// flush delivers all that waits only for time to pass. Cables take no time.
func (n *network) flush() {
	for busy := true; busy; {
		busy = false
		for _, w := range n.wires {
			for len(w.others) > 0 {
				payload := w.others[0]
				w.others, busy = w.others[1:], true
				n.deliver(w, payload)
			}
		}
	}
}

// pass lets time pass.
func (n *network) pass(d time.Duration, f flow) {
	n.flow = f
	for end := n.now.Add(d); n.now < end; {
		n.flush()
		n.now = end
		for _, h := range n.hosts {
			if !h.dead {
				n.now = min(n.now, h.deadline)
			}
		}
		for _, h := range n.hosts {
			if !h.dead && h.deadline <= n.now {
				h.core.Tick(n.now)
				n.drain(h)
			}
		}
	}
	n.flush()
	n.flow = flowNone
}

// key identifies the network's state.
func (n *network) key() uint64 {
	var sum maphash.Hash
	sum.SetSeed(hashSeed)
	maphash.WriteComparable(&sum, n.now)
	for _, h := range n.hosts {
		maphash.WriteComparable(&sum, h.inputs.Sum64())
	}
	for _, w := range n.wires {
		for _, list := range [][][]byte{w.announces, w.others, {w.delivered}} {
			maphash.WriteComparable(&sum, len(list))
			for _, payload := range list {
				maphash.WriteComparable(&sum, maphash.Bytes(hashSeed, payload))
			}
		}
	}
	return sum.Sum64()
}
