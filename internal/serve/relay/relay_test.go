package relay

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/slot"
)

const start = ptp.Mono(time.Hour)

var asker = ptp.PortIdentity{Clock: ptp.ClockIdentity{0xAA}, Port: 1}

// message makes a request of asker's, or a reply to it from a clock.
func message(action byte, sequence uint16, hops uint8, clock, size int) Message {
	m := make(Message, tlvAt+leastTLV+size)
	m[0], m[1], m[startingHopsAt], m[hopsAt], m[actionAt] = firstByte, 2, hops, hops, action
	binary.BigEndian.PutUint16(m[2:], uint16(len(m)))
	binary.BigEndian.PutUint32(m[20:], uint32(clock))
	binary.BigEndian.PutUint16(m[tlvAt:], 1)
	binary.BigEndian.PutUint16(m[tlvAt+2:], uint16(2+size))
	m.SetExchange(asker, sequence)
	return m
}

func get(sequence uint16) Message { return message(actionGet, sequence, 255, 0, 0) }

func open(int) Link { return Link{Open: true} }

// drain returns what leaves each port, from now on.
func drain(r *Relay, now ptp.Mono) map[int][]Message {
	sent := map[int][]Message{}
	for ; r.Deadline() != ptp.Never; now = max(now, r.Deadline()) {
		if port, m, ok := r.Next(now); ok {
			sent[port] = append(sent[port], slices.Clone(m))
		}
	}
	return sent
}

// mesh is a network in which frames overtake each other at random.
type mesh struct {
	random *rand.Rand
	// relays is nil for a node that floods everything by the ports that are not passive, as IEEE 1588 says.
	relays []*Relay
	ports  [][]end
	flying []frame
	now    ptp.Mono
	// requests counts those that each port of a Relay has sent, and heard each node's replies at the first.
	requests map[end]int
	heard    map[int]int
}

// end is a node's port. passive is true if the link is not in the tree.
type end struct {
	node, port int
	passive    bool
}

type frame struct {
	to end
	m  Message
}

func newMesh(seed uint64, flooders float64) *mesh {
	w := &mesh{random: rand.New(rand.NewPCG(seed, 0)), now: start, requests: map[end]int{}, heard: map[int]int{}}
	w.ports = make([][]end, 2+w.random.IntN(30))
	join := func(a, b int, passive bool) {
		atA, atB := end{a, len(w.ports[a]), passive}, end{b, len(w.ports[b]), passive}
		if a != b {
			w.ports[a], w.ports[b] = append(w.ports[a], atB), append(w.ports[b], atA)
		}
	}
	for i := 1; i < len(w.ports); i++ {
		join(i, w.random.IntN(i), false)
	}
	for range w.random.IntN(2 * len(w.ports)) {
		join(w.random.IntN(len(w.ports)), w.random.IntN(len(w.ports)), true)
	}
	for i := range w.ports {
		w.relays = append(w.relays, New(len(w.ports[i]), open))
		if i > 0 && w.random.Float64() < flooders {
			w.relays[i] = nil
		}
	}
	return w
}

func (w *mesh) flush(node int) {
	sent := drain(w.relays[node], w.now)
	for port, far := range w.ports[node] {
		for _, m := range sent[port] {
			w.flying = append(w.flying, frame{far, m})
			if m.action() == actionGet {
				w.requests[far]++
			}
		}
	}
}

func (w *mesh) deliver(f frame) {
	node := f.to.node
	reply := message(actionResponse, 1, f.m.travelled(), node, 0)
	if r := w.relays[node]; r != nil {
		switch r.Take(w.now, Origin(f.to.port), f.m) {
		case Request:
			r.Send(f.to.port, reply)
		case Own:
			w.heard[int(binary.BigEndian.Uint32(f.m[20:]))]++
		default:
		}
		w.flush(node)
		return
	}
	if f.m.action() == actionGet {
		w.flying = append(w.flying, frame{w.ports[node][f.to.port], reply})
	}
	for port, far := range w.ports[node] {
		if port != f.to.port && !far.passive && !f.to.passive && f.m[hopsAt] > 0 {
			passed := slices.Clone(f.m)
			passed[hopsAt]--
			w.flying = append(w.flying, frame{far, passed})
		}
	}
}

// ask returns how many frames one request and its replies took.
func (w *mesh) ask(limit int) (frames int) {
	w.relays[0].Take(w.now, Survey, get(1))
	w.flush(0)
	for ; len(w.flying) > 0 && frames < limit; frames++ {
		i := w.random.IntN(len(w.flying))
		f := w.flying[i]
		w.flying = slices.Delete(w.flying, i, i+1)
		w.deliver(f)
	}
	return frames
}

func TestEveryNodeOfAMeshAnswersOnceAndNothingMultiplies(t *testing.T) {
	for seed := range uint64(300) {
		flooders := float64(seed%3) / 4
		w := newMesh(seed, flooders)
		nodes, ports := len(w.ports), len(slices.Concat(w.ports...))
		// Among relays the request crosses each port once, and each reply takes one path. Flooders copy replies to every port.
		limit := ports + nodes*nodes/2
		if flooders > 0 {
			limit = nodes * ports * 4
		}
		if frames := w.ask(limit + 1); frames > limit {
			t.Fatalf("seed %d: over %d frames among %d nodes", seed, limit, nodes)
		}
		for node := 1; node < nodes; node++ {
			if w.heard[node] != 1 {
				t.Fatalf("seed %d: node %d was heard %d times", seed, node, w.heard[node])
			}
		}
		for port, count := range w.requests {
			if count > 1 {
				t.Fatalf("seed %d: %+v was sent the request %d times", seed, port, count)
			}
		}
	}
}

func TestWhatIsPassedOn(t *testing.T) {
	for name, c := range map[string]struct {
		m       Message
		verdict Verdict
		ports   int
	}{
		"a GET":                   {get(1), Request, 2},
		"a GET with no hops left": {message(actionGet, 1, 0, 0, 0), Request, 0},
		"a SET":                   {message(actionSet, 1, 9, 0, 2), Request, 0},
		"a COMMAND":               {message(actionCommand, 1, 9, 0, 0), Request, 0},
		"a reply to no request":   {message(actionResponse, 1, 9, 0, 0), Ignored, 0},
	} {
		r := New(4, func(port int) Link { return Link{Open: port != 3} })
		verdict := r.Take(start, 0, c.m)
		if sent := drain(r, start); verdict != c.verdict || len(sent) != c.ports || sent[0] != nil || sent[3] != nil {
			t.Errorf("%s got verdict %d, and was sent as %v", name, verdict, sent)
		}
	}
}

func TestAClientMayAskAgainButACopyMayNot(t *testing.T) {
	r := New(2, open)
	further := get(1)
	further[hopsAt]--
	reply := message(actionResponse, 1, 9, 7, 0)
	for i, step := range []struct {
		after time.Duration
		from  Origin
		m     Message
		want  Verdict
	}{
		{0, 0, get(1), Request},
		{time.Millisecond, 0, get(1), Ignored},
		{time.Millisecond, 1, reply, Passed},
		{time.Millisecond, 1, reply, Ignored},
		{time.Second, 0, further, Ignored},
		{time.Second, 1, get(1), Ignored},
		{time.Second, 0, get(1), Request},
		{time.Second, 1, reply, Passed},
		{time.Minute, 1, message(actionResponse, 1, 9, 8, 0), Ignored},
	} {
		if got := r.Take(start.Add(step.after), step.from, step.m); got != step.want {
			t.Errorf("step %d got verdict %d, not %d", i, got, step.want)
		}
	}
}

func TestAFloodIsLimitedAndSparesOtherPorts(t *testing.T) {
	const seconds = 10
	r := New(2, open)
	taken, now := 0, start
	for i := range seconds * 1000 {
		now = now.Add(time.Millisecond)
		if r.Take(now, 0, get(uint16(i))) == Request {
			taken++
		}
	}
	if want := RequestBurst + seconds*RequestRate; taken < want-1 || taken > want || len(r.routes) > RequestBurst+int(Memory.Seconds())*RequestRate {
		t.Errorf("it took %d requests, not %d, and remembers %d", taken, want, len(r.routes))
	}
	if r.Take(now, 1, get(50_000)) != Request || r.Take(now, Survey, get(50_001)) != Request {
		t.Error("the flood shut out others")
	}
	drain(r, now)
	if r.Idle(now) || !r.Idle(now.Add(2*Memory)) {
		t.Error("it is idle too soon, or never")
	}
}

func TestRepliesAreSpacedAndTheirQueuesBounded(t *testing.T) {
	const ports = 5
	busy := true
	r := New(ports, func(int) Link { return Link{Open: true, Busy: busy, Speed: slot.BitRate(10e6)} })
	for port := range ports {
		for i := 0; r.Send(port, message(actionResponse, 1, 9, i, 1196)) == Passed; {
			i++
		}
	}
	if r.queued > maxQueued || r.queues[ports-1].waiting == 0 {
		t.Errorf("%d bytes wait, and %d messages of the last port", r.queued, r.queues[ports-1].waiting)
	}
	if _, _, ok := r.Next(start); ok {
		t.Error("a busy port was sent more")
	}
	busy = false
	now, sent := r.Deadline(), 0
	for _, _, ok := r.Next(now); ok; _, _, ok = r.Next(now) {
		sent++
	}
	// Each takes 1 ms of its link.
	if gap := r.Deadline().Sub(now); sent != ports || gap != linkShare*time.Millisecond {
		t.Errorf("%d left at once, and the next after %v", sent, gap)
	}
}

// FuzzRelay feeds a bridge frames, each of which starts with its length, its port and the time since the last.
func FuzzRelay(f *testing.F) {
	var seed []byte
	for port, m := range []Message{get(1), message(actionResponse, 1, 9, 7, 4), message(actionSet, 2, 9, 0, 2)} {
		seed = append(append(seed, byte(len(m)), byte(port), 1), m...)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, input []byte) {
		const ports = 3
		r, now := New(ports, open), start
		for len(input) > 3 {
			length, from := min(int(input[0]), len(input)-3), int(input[1]%ports)
			now = now.Add(time.Duration(input[2]) * 20 * time.Millisecond)
			m, ok := Trim(slices.Clone(input[3 : 3+length]))
			input = input[3+length:]
			if !ok {
				continue
			}
			r.Take(now, Origin(from), m)
			sent := drain(r, now)
			for port, out := range sent {
				same := bytes.Equal(out[0][:hopsAt], m[:hopsAt]) && bytes.Equal(out[0][actionAt:], m[actionAt:])
				allowed := m.action() == actionGet || (m.action() == actionResponse && len(sent) == 1)
				if port == from || len(out) > 1 || !same || !allowed || int(out[0][hopsAt]) != int(m[hopsAt])-1 {
					t.Fatalf("%x from port %d was sent as %x", m, from, sent)
				}
			}
		}
	})
}

// Each hop takes a slow host's 2 ms, and each node answers in two full parts.
func TestALineOfAHundredAnswersWithinASecond(t *testing.T) {
	const nodes, parts, hop, tick = 100, 2, 2 * time.Millisecond, 50 * time.Microsecond
	type arrival struct {
		at ptp.Mono
		frame
	}
	var relays []*Relay
	for range nodes {
		relays = append(relays, New(2, func(int) Link { return Link{Open: true, Speed: slot.BitRate(100e6)} }))
	}
	var flying []arrival
	now, heard := start, 0
	relays[0].Take(now, Survey, get(1))
	for ; heard < (nodes-1)*parts && now.Sub(start) < time.Second; now = now.Add(tick) {
		for ; len(flying) > 0 && flying[0].at <= now; flying = flying[1:] {
			f := flying[0]
			switch relays[f.to.node].Take(now, Origin(f.to.port), f.m) {
			case Request:
				for part := range parts {
					relays[f.to.node].Send(f.to.port, message(actionResponse, 1, f.m.travelled(), f.to.node*parts+part, 524))
				}
			case Own:
				heard++
			default:
			}
		}
		for node, r := range relays {
			// Port 0 leads to the node before, and port 1 to the next.
			for port, m, ok := r.Next(now); ok; port, m, ok = r.Next(now) {
				if to := (end{node: node - 1 + 2*port, port: 1 - port}); to.node >= 0 && to.node < nodes {
					flying = append(flying, arrival{now.Add(hop), frame{to, slices.Clone(m)}})
				}
			}
		}
	}
	t.Logf("%d replies took %v", heard, now.Sub(start))
	if heard != (nodes-1)*parts {
		t.Error("some are missing")
	}
}
