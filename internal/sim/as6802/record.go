package as6802

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// maxRecorded bounds a recording's nodes times cycles, and so its memory and its file.
const maxRecorded = 8 << 20

// Recording holds what each clock did in each cycle of a run.
type Recording struct {
	// Scenario is what was run, with the duration that it ran for.
	Scenario *Scenario
	// Seed is the seed of that run.
	Seed uint64

	starts []picos // when each node made its first recorded correction
	beats  []beat  // by cycle, then by node
}

// beat is one cycle of one clock: a correction, then a constant drift until the next.
type beat struct {
	correction int32 // ticks
	drift      int32 // a Drift
}

// Cycles is the number of integration cycles recorded.
func (r *Recording) Cycles() int { return len(r.beats) / len(r.starts) }

// Duration is the nominal length of the recorded cycles.
func (r *Recording) Duration() time.Duration {
	return r.Scenario.span(r.Scenario.cycle * ticks(r.Cycles())).duration()
}

// Record runs a scenario and keeps its clocks from the first cycle in which all
// nodes are synchronised. A replay shuffles cycles, which makes sense only in a
// steady state, so the run must have no faults and stay synchronised.
func Record(ctx context.Context, s *Scenario, opts Options) (*Recording, *Result, error) {
	if err := s.checkLength(); err != nil {
		return nil, nil, err
	}
	if len(s.faults) > 0 {
		return nil, nil, errors.New("a scenario with faults cannot be recorded: a replay has no protocol to react to them")
	}
	longest := maxRecorded / ticks(len(s.nodes))
	if toPicos(s.Duration)/s.span(s.cycle) > picos(longest) {
		return nil, nil, fmt.Errorf("a recording holds at most %d node-cycles: record %v or less of these %d nodes",
			maxRecorded, s.span(longest*s.cycle).duration(), len(s.nodes))
	}
	net := newNetwork(s, opts)
	net.recorder = &recorder{tracks: make([]track, len(s.nodes)), limit: int(longest)}
	result, err := net.run(ctx, opts)
	if err != nil {
		return nil, nil, err
	}
	if l := result.Loss; l != nil {
		return nil, nil, fmt.Errorf("only a synchronised run can be recorded: %s lost synchronisation in cycle %d (%s)", l.Node, l.Cycle, l.Reason)
	}
	scenario := *s
	rec := &Recording{Scenario: &scenario, Seed: opts.Seed}
	if !net.recorder.fill(rec) {
		return nil, nil, errors.New("nothing to record: there was no cycle in which all nodes were synchronised")
	}
	return rec, result, nil
}

type recorder struct {
	tracks []track
	limit  int // cycles
	joined int // nodes that have made a correction
	first  uint32
}

type track struct {
	joined bool
	start  picos
	beats  []beat
}

func (r *recorder) add(n *node, correction ticks) {
	t := &r.tracks[n.index]
	if !t.joined {
		t.joined = true
		r.joined++
		r.first = n.round.cycle + 1
	}
	if r.joined < len(r.tracks) || n.round.cycle < r.first || len(t.beats) == r.limit {
		return
	}
	if len(t.beats) == 0 {
		t.start = n.crystal.at
	}
	t.beats = append(t.beats, beat{int32(correction), int32(n.drift())})
}

// fill moves the cycles that all tracks have into rec, and reports whether there were any.
func (r *recorder) fill(rec *Recording) bool {
	cycles := r.limit
	for _, t := range r.tracks {
		cycles = min(cycles, len(t.beats))
		rec.starts = append(rec.starts, t.start-r.tracks[0].start)
	}
	rec.beats = make([]beat, 0, cycles*len(r.tracks))
	for k := range cycles {
		for i := range r.tracks {
			rec.beats = append(rec.beats, r.tracks[i].beats[k])
		}
	}
	return cycles > 0
}
