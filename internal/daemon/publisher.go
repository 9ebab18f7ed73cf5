package daemon

import (
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/serve/publish"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

// publisher writes the files in which applications find the time. It belongs to the loop.
type publisher struct {
	own     publication[*publish.Writer]
	fbclock publication[*publish.FBClock]

	promise   publish.Promise
	last, due ptp.Mono
	// outputs is kept for its memory.
	outputs status.Snapshot
	// frequencies is indexed by ClockID.
	frequencies []publishedFrequency
}

type publishedFrequency struct{ published, latest ptp.Rate }

// publication is the files of one format. One that is off has no path.
type publication[F publishedFile] struct {
	// If the status is active, the last of the files is at the path. The others were there once.
	files  []F
	status status.Publication
}

func (p *publication[F]) use(files []F, failure error) {
	p.files = files
	p.status.Active = failure == nil
	p.status.Reason = ""
	if failure != nil {
		p.status.Reason = failure.Error()
	}
}

func (p *publication[F]) current() F { return p.files[len(p.files)-1] }

func (p *publication[F]) withdraw() {
	for _, file := range p.files {
		file.Withdraw()
	}
}

func newPublisher(settings *config.Config) (p publisher) {
	p.own.status = status.Publication{Format: "gptpd", Path: settings.TimeFile()}
	p.fbclock.status = status.Publication{Format: "fbclock", Path: settings.Publish.FBClock}
	return p
}

// hurry has the next turn publish, as the time or the state has changed.
func (p *publisher) hurry() { p.due = 0 }

// adjusted notes a change to a hardware clock, which the conversion of its timestamps depends on.
func (p *publisher) adjusted(id node.ClockID, to ptp.Rate) {
	for int(id) >= len(p.frequencies) {
		p.frequencies = append(p.frequencies, publishedFrequency{})
	}
	frequency := &p.frequencies[id]
	frequency.latest = to
	if (frequency.latest - frequency.published).Abs() > publish.Unannounced {
		p.due = min(p.due, p.last.Add(publish.MinInterval))
	}
}

// isDue reports whether there is a file, and it is time to write it.
func (p *publisher) isDue(now ptp.Mono, n *node.Node) bool {
	return len(p.own.files)+len(p.fbclock.files) > 0 && (now >= p.due || !p.promise.Holds(now, n))
}

// publish ignores a file that has been cut short, which its keeper makes again.
func (p *publisher) publish(n *node.Node, alarm bool) {
	p.last = phc.Monotonic()
	p.due = p.last.Add(publish.Interval)
	for i := range p.frequencies {
		p.frequencies[i].published = p.frequencies[i].latest
	}
	forecasts := p.promise.Renew(p.last, n, alarm)
	for _, file := range p.fbclock.files {
		forecast := n.ForecastTime(p.last, publish.FBClockLife, 0)
		_ = file.Publish(p.last, &forecast)
	}
	for _, file := range p.own.files {
		if published, err := file.Publish(forecasts); err == nil && !published {
			p.hurry()
		}
	}
}

// withdraw tells the readers that the daemon has stopped.
func (p *publisher) withdraw() {
	p.own.withdraw()
	p.fbclock.withdraw()
}

// timeMayHaveMoved passes a notice on to those who show the node's time.
func (l *loop) timeMayHaveMoved(kind notice.Kind) {
	switch kind {
	case notice.ClockJumped:
		l.restartOutputs(nil)
		l.publisher.hurry()
	case notice.ClockStepped, notice.TimeJumped:
		l.reviewAt = 0
		l.publisher.hurry()
	case notice.PulsesChanged:
		// It may tell of a leap second, which must outlive a crash.
		if l.saveAt != ptp.Never {
			l.saveAt = min(l.saveAt, l.now.Add(time.Second))
		}
	default:
	}
}

func (p *publisher) describe(now ptp.Mono, s *status.Snapshot) {
	files := []status.Publication{p.own.status, p.fbclock.status}
	if files[0].Active {
		files[0].Bound, files[0].Discontinuities = p.own.current().Published(now)
	}
	if files[1].Active {
		files[1].Bound = p.fbclock.current().Bound()
		files[1].Reason = p.fbclock.current().Problem()
		files[1].Active = files[1].Reason == ""
	}
	s.Publications = slices.DeleteFunc(files, func(file status.Publication) bool { return file.Path == "" })
}
