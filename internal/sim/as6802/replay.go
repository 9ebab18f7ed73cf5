package as6802

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// DefaultPiece is the length of a replay's pieces in cycles, unless one is given.
const DefaultPiece = 100

// ReplayOptions says how to replay a recording.
type ReplayOptions struct {
	Options
	// Duration is the time to simulate; zero means as long as the recording.
	Duration time.Duration
	// Piece is the number of cycles in each shuffled piece; zero means DefaultPiece.
	Piece int
	// Traffic, if not nil, supplies the flows in place of the recorded
	// scenario. It must describe the same network.
	Traffic *Scenario
}

// Replay plays a recording's pieces in random order under time-triggered
// traffic. It simulates no protocol: clocks take their corrections and drifts
// from the recording. Every piece is played once before any is played again.
func Replay(ctx context.Context, rec *Recording, opts ReplayOptions) (*Result, error) {
	s, err := rec.replayed(opts)
	if err != nil {
		return nil, err
	}
	p := newPlayer(rec, s, opts)
	cycles := int64(max(1, toPicos(s.Duration)/s.span(s.cycle)))
	for k := range cycles {
		if k%checkEvery == 0 {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			opts.report(float64(k) / float64(cycles))
		}
		p.playCycle(k)
	}
	opts.report(1)
	r := p.result(opts.Seed)
	r.Synchronised = true // nothing else can be recorded
	return r, nil
}

// replayed is the scenario that a replay with these options stands for.
func (r *Recording) replayed(opts ReplayOptions) (*Scenario, error) {
	s := *r.Scenario
	if opts.Piece < 0 {
		return nil, fmt.Errorf("a piece must be at least 1 cycle, not %d", opts.Piece)
	}
	if t := opts.Traffic; t != nil {
		switch {
		case !slices.Equal(t.nodes, s.nodes):
			return nil, fmt.Errorf("%s has other nodes, crystals or links than the recording: record it anew", t.Name)
		case t.timing != s.timing:
			return nil, fmt.Errorf("%s has other protocol settings than the recording: record it anew", t.Name)
		case len(t.faults) > 0:
			return nil, fmt.Errorf("%s has faults, and a replay has no protocol to react to them", t.Name)
		}
		s.Name, s.flows = t.Name, t.flows
	}
	s.Duration = opts.Duration
	if s.Duration == 0 {
		s.Duration = min(r.Duration(), maxDuration)
	}
	return &s, s.checkLength()
}

// piece is a stretch of a recording.
type piece struct{ first, cycles int }

// player moves all clocks one cycle at a time, with no event queue.
type player struct {
	*meter
	rec    *Recording
	random random

	pieces []piece
	played int   // pieces of this shuffle already begun
	left   piece // the rest of the piece being played
	// phases holds, for each piece of the recording, how much later than node 0
	// each node makes its first correction in it.
	phases      []picos
	pieceLength int

	voices []voice
}

// voice is one node's clock. Its crystals count the synchronised clock, from
// the start of the cycle being played.
type voice struct {
	closing     ticks
	before, now crystal
	since, next picos // true times of this cycle's correction and of the next
}

func (v *voice) read(t, tick picos) picos {
	if t < v.since {
		return v.before.read(t, tick)
	}
	return v.now.read(t, tick)
}

// play starts a beat at true time at, and returns the time of the next correction.
func (c *crystal) play(b beat, closing ticks, at picos, t *timing) picos {
	c.retune(closing+ticks(b.correction), at, t.tick, Drift(b.drift))
	return c.timeOf(closing + t.cycle)
}

func newPlayer(rec *Recording, s *Scenario, opts ReplayOptions) *player {
	p := &player{
		meter: newMeter(s, toPicos(s.Duration)), rec: rec, random: newRandom(opts.Seed, 0),
		pieceLength: opts.Piece, voices: make([]voice, len(s.nodes)),
	}
	if p.pieceLength == 0 {
		p.pieceLength = DefaultPiece
	}
	at := slices.Clone(rec.starts)
	var c crystal
	for k := range rec.Cycles() {
		if k%p.pieceLength == 0 {
			p.pieces = append(p.pieces, piece{k, min(p.pieceLength, rec.Cycles()-k)})
			for i := range at {
				p.phases = append(p.phases, at[i]-at[0])
			}
		}
		for i := range at {
			at[i] = c.play(rec.beats[k*len(at)+i], 0, at[i], p.timing)
		}
	}
	for i := range p.voices {
		p.voices[i].closing = s.closing(s.nodes[i].role)
	}
	return p
}

// nextPiece deals the next piece, reshuffling as it goes, and returns its phases.
func (p *player) nextPiece() []picos {
	i := p.played % len(p.pieces)
	j := i + int(p.random.upTo(int64(len(p.pieces)-1-i)))
	p.pieces[i], p.pieces[j] = p.pieces[j], p.pieces[i]
	p.left, p.played = p.pieces[i], i+1
	return p.phases[p.left.first/p.pieceLength*len(p.voices):][:len(p.voices)]
}

// join moves the clocks to the next piece. A correction undoes the drift that
// came before it in the recording, not that of whichever piece was played last,
// and the difference would stay in the clock for good. So each clock is set as
// it stood in the recording when the piece began.
func (p *player) join() {
	phases := p.nextPiece()
	previous := p.rec.beats[max(0, p.left.first-1)*len(p.voices):]
	anchor := p.voices[0].next
	for i := range p.voices {
		v := &p.voices[i]
		v.next = anchor + phases[i]
		v.now.retune(v.closing+p.cycle, v.next, p.tick, Drift(previous[i].drift))
	}
}

func (p *player) playCycle(k int64) {
	if p.left.cycles == 0 {
		p.join()
	}
	beats := p.rec.beats[p.left.first*len(p.voices):]
	p.left.first++
	p.left.cycles--

	from, to := never, never
	for i := range p.voices {
		v := &p.voices[i]
		v.before, v.since = v.now, v.next
		v.before.edge -= p.cycle
		v.next = v.now.play(beats[i], v.closing, v.since, p.timing)
		p.tallies[i].corrected(ticks(beats[i].correction))
		from, to = min(from, v.since), min(to, v.next)
	}
	// Network time may run fast or slow; the series is laid out by nominal time.
	start := picos(k) * p.span(p.cycle)
	phase := probePhase(k, max(0, to-from))
	p.readClocks(from + phase)
	p.sample(start + min(phase, p.span(p.cycle)-1))
	p.readClocks(to)
	p.peak(start + p.span(p.cycle) - 1)

	for i := range p.flows {
		f := &p.flows[i]
		f.sent++
		at := p.voices[f.from].now.timeOf(f.offset) + f.transit
		f.arrived(p.voices[f.to].read(at, p.tick), p.timing)
	}
}

func (p *player) readClocks(at picos) {
	for i := range p.voices {
		p.clocks[i] = p.voices[i].read(at, p.tick)
	}
}
