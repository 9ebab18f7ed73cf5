package recorder

import (
	"slices"

	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// syncs tells a new Sync from the last.
type syncs struct {
	// latest is the result of AppendSyncs.
	latest []status.Sync
	// counts has each domain's count of Syncs when last looked at, and total their sum.
	counts []uint64
	total  uint64
}

func (s *syncs) read(now ptp.Mono, n Node) *status.Sync {
	s.latest = n.AppendSyncs(now, s.latest[:0])
	return &s.latest[0]
}

// fresh reports whether the node's offset in latest is that of a Sync that was not seen before.
func (s *syncs) fresh(n Node) bool {
	total := n.Samples()
	if total == s.total {
		return false
	}
	s.total = total
	own, domains := &s.latest[0], s.latest[1:]
	if s.counts == nil {
		s.counts = make([]uint64, len(domains))
	}
	followed := slices.IndexFunc(domains, func(d status.Sync) bool { return d.Offset == own.Offset && d.Grandmaster == own.Grandmaster })
	fresh := false
	for index := range domains {
		if report, ok := n.LastSync(index); ok && report.Count != s.counts[index] {
			s.counts[index] = report.Count
			fresh = fresh || index == followed
		}
	}
	return fresh
}

func figuresOf(sync *status.Sync) history.Figures {
	return history.Figures{State: sync.State, Offset: sync.Offset, ErrorBound: sync.ErrorBound, WorstCase: sync.WorstCase}
}

// sample takes the node's state, offset and bounds into the present second.
func (r *Recorder) sample(now ptp.Mono, n Node) {
	s := &r.second
	sync := r.syncs.read(now, n)
	if s.Last.State == "" {
		s.Worst = figuresOf(sync)
		s.Worst.Offset = 0
	}
	s.Last = figuresOf(sync)
	s.Worst.Worsen(s.Last)
	if r.syncs.fresh(n) {
		s.Syncs++
		s.Worst.Offset = history.Farther(s.Worst.Offset, sync.Offset)
	}
	// Status has an offset of 0 where there is none.
	s.HasOffset = sync.Offset != 0 || (s.Syncs > 0 && sync.State == status.Locked)
	s.Grandmaster = sync.Grandmaster
	s.StepsRemoved = sync.StepsRemoved
	s.UnknownHops = sync.UnknownHops
	r.words.watch(sync)
}

// foldGrowth gives a second that has just ended the bounds of now, as they may have grown since it last looked.
// Those of another state belong to the next second.
func (r *Recorder) foldGrowth(now ptp.Mono, n Node) {
	if sync := r.syncs.read(now, n); sync.State == r.second.Last.State {
		r.second.Worst.Worsen(figuresOf(sync))
	}
}
