package daemon

import (
	"log/slog"
	"slices"

	"gptpd/internal/config"
	"gptpd/internal/node"
	"gptpd/internal/serve/publish"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

// publisher keeps the files in which applications find the time. It belongs to the loop.
type publisher struct {
	// Either is nil unless its file is being written.
	writer  *publish.Writer
	fbclock *publish.FBClock
	// These describe the two files. One that is off has no path.
	writerStatus, fbclockStatus status.Publication

	forecasts node.Forecasts
	last, due ptp.Mono
	// frequencies is indexed by ClockID.
	frequencies []publishedFrequency
	log         *slog.Logger
}

type publishedFrequency struct{ published, latest ptp.Rate }

// openPublisher opens what files it can. It does not try again, as that would take a file from a first daemon while it restarts.
func openPublisher(settings *config.Config, log *slog.Logger) publisher {
	p := publisher{
		writerStatus:  status.Publication{Format: "gptpd", Path: settings.TimeFile()},
		fbclockStatus: status.Publication{Format: "fbclock", Path: settings.Publish.FBClock},
		log:           log,
	}
	var err error
	if path := p.writerStatus.Path; path != "" {
		p.writer, err = publish.Open(path, phc.Monotonic)
		p.note(&p.writerStatus, err)
	}
	if path := p.fbclockStatus.Path; path != "" {
		p.fbclock, err = publish.OpenFBClock(path)
		p.note(&p.fbclockStatus, err)
	}
	return p
}

func (p *publisher) note(file *status.Publication, err error) {
	file.Active = err == nil
	if err != nil {
		file.Reason = err.Error()
		p.log.Warn("keeping time without publishing it to applications; see the paths under [publish]", "error", err)
	}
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

func (p *publisher) publish(n *node.Node) {
	if p.writer == nil && p.fbclock == nil {
		return
	}
	p.last = phc.Monotonic()
	p.due = p.last.Add(publish.Interval)
	for i := range p.frequencies {
		p.frequencies[i].published = p.frequencies[i].latest
	}
	if p.fbclock != nil {
		n.Forecast(p.last, publish.FBClockLife, &p.forecasts)
		if err := p.fbclock.Publish(p.last, &p.forecasts.Times[0]); err != nil {
			p.note(&p.fbclockStatus, err)
			p.fbclock.Close()
			p.fbclock = nil
		}
	}
	if p.writer != nil {
		n.Forecast(p.last, publish.Life, &p.forecasts)
		published, err := p.writer.Publish(&p.forecasts)
		if err != nil {
			p.note(&p.writerStatus, err)
			p.writer.Close()
			p.writer = nil
		} else if !published {
			p.hurry()
		}
	}
}

// withdraw tells the readers that the daemon has stopped.
func (p *publisher) withdraw() {
	if p.writer != nil {
		p.writer.Withdraw()
	}
	if p.fbclock != nil {
		p.fbclock.Withdraw()
	}
}

func (p *publisher) close() {
	if p.writer != nil {
		p.writer.Close()
	}
	if p.fbclock != nil {
		p.fbclock.Close()
	}
}

// timeMayHaveMoved passes a notice on to those who show the node's time.
func (l *loop) timeMayHaveMoved(kind node.NoticeKind) {
	switch kind {
	case node.ClockJumped:
		l.restartOutputs(nil)
		l.publisher.hurry()
	case node.ClockStepped, node.TimeJumped, node.GrandmasterChanged, node.RedundancyChanged:
		l.publisher.hurry()
	default:
	}
}

func (p *publisher) describe(now ptp.Mono, s *status.Snapshot) {
	files := []status.Publication{p.writerStatus, p.fbclockStatus}
	if p.writer != nil {
		files[0].Bound, files[0].Discontinuities = p.writer.Published(now)
	}
	if p.fbclock != nil {
		files[1].Bound = p.fbclock.Bound()
	}
	s.Publications = slices.DeleteFunc(files, func(file status.Publication) bool { return file.Path == "" })
}
