package recorder

import (
	"gptpd/internal/node/gauge"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

func figuresOf(sync *status.Sync) history.Figures {
	return history.Figures{State: sync.State, Offset: sync.Offset, ErrorBound: sync.ErrorBound, WorstCase: sync.WorstCase}
}

func (r *Recorder) sample(now ptp.Mono, n Node) {
	sync, course, samples := n.Sync(now)
	r.take(&sync, course, samples)
}

// take puts the results of Node.Sync into the present second.
func (r *Recorder) take(sync *status.Sync, course gauge.Course, samples uint64) {
	s := &r.second
	if s.Last.State == "" {
		s.Worst = figuresOf(sync)
		s.Worst.Offset = 0
	}
	s.Last = figuresOf(sync)
	s.Worst.Worsen(s.Last)
	// Status has an offset of 0 where there is none.
	if fresh := samples != r.samples || course.Domain != r.course.Domain; fresh && (sync.Offset != 0 || sync.State == status.Locked) {
		s.Syncs++
		s.Worst.Offset = history.Farther(s.Worst.Offset, sync.Offset)
	}
	if course != r.course || sync.State != r.words.state {
		r.words.stale = true
	}
	r.course = course
	r.samples = samples
	r.unseen = false
	s.HasOffset = sync.Offset != 0 || (s.Syncs > 0 && sync.State == status.Locked)
	s.Grandmaster = sync.Grandmaster
	s.StepsRemoved = sync.StepsRemoved
	s.UnknownHops = sync.UnknownHops
}
