package daemon

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"gptpd/internal/doctor"
	"gptpd/internal/node"
	"gptpd/internal/node/diagnose"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// settleTime lets a neighbour that is only starting up answer before its port is examined.
	settleTime = 500 * time.Millisecond
	// listenTime is long enough to hear a neighbour's Pdelay_Req at the usual interval.
	listenTime = 1500 * time.Millisecond
	// sensorListenTime is long enough to hear an Announce at the usual interval of plain IEEE 1588.
	sensorListenTime = 2500 * time.Millisecond
	// While a port has a reason, it is examined again ever more rarely.
	firstReview = 5 * time.Second
	lastReview  = 2 * time.Minute
)

// diagnosis has doctor look into the reasons that the node cannot see behind, such
// as silence, so that the log and status know as much as doctor does.
type diagnosis struct {
	wanted latest[struct{}]
	// trusting is true if the profile lets a transmitter work without answers, so that no reason shows their lack.
	trusting bool
	// servesSensors is true if a port serves plain IEEE 1588, which has no reason to show at first if no sensor hears it.
	servesSensors atomic.Bool
}

func newDiagnosis(profile settings.Profile) *diagnosis {
	return &diagnosis{wanted: newLatest[struct{}](), trusting: profile == settings.Automotive}
}

// hear is told of each change of a port's role or reason. It does not block.
func (g *diagnosis) hear(reasonCode string) {
	if doctor.MayExplain(diagnose.Code(reasonCode)) || g.trusting || g.servesSensors.Load() {
		g.wanted.put(struct{}{})
	}
}

// diagnose sleeps while no port has a reason that doctor might explain.
func (d *Daemon) diagnose(ctx context.Context) {
	var due <-chan time.Time
	wait := firstReview
	causes := make([]diagnose.Cause, len(d.settings.Node.Ports))
	if slices.ContainsFunc(d.settings.Node.Ports, func(p settings.PortConfig) bool { return p.Protocol.Plain1588() }) {
		d.diagnosis.servesSensors.Store(true)
		d.diagnosis.wanted.put(struct{}{})
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.diagnosis.wanted:
			if due == nil || wait > settleTime {
				wait = settleTime
				due = time.After(wait)
			}
		case <-due:
			due = nil
			if d.examinePorts(ctx, causes) {
				wait = min(max(2*wait, firstReview), lastReview)
				due = time.After(wait)
			}
		}
	}
}

// examinePorts brings each port's cause up to date, and reports whether any port needed it.
func (d *Daemon) examinePorts(ctx context.Context, causes []diagnose.Cause) bool {
	s, err := d.Snapshot(ctx)
	if err != nil {
		return true
	}
	var examiners sync.WaitGroup
	needed := false
	for i := range s.Ports {
		p := &s.Ports[i]
		code := suspicion(p)
		if !doctor.MayExplain(code) {
			causes[i] = diagnose.Cause{}
			continue
		}
		needed = true
		examiners.Go(func() { d.examinePort(ctx, s, p, &causes[i]) })
	}
	examiners.Wait()
	found := slices.Clone(causes)
	err = d.Do(ctx, func(_ ptp.Mono, n *node.Node) {
		for port, cause := range found {
			n.SetCause(node.PortID(port), cause)
		}
	})
	return needed || err != nil
}

// examinePort replaces a port's known cause, and logs the new one if that is news.
func (d *Daemon) examinePort(ctx context.Context, s *status.Snapshot, p *status.Port, known *diagnose.Cause) {
	code := suspicion(p)
	length := listenTime
	if code == diagnose.NoSensor {
		length = sensorListenTime
	}
	found := doctor.Cause(ctx, s, p, code, length)
	if (code == diagnose.Unheard || code == diagnose.NoSensor) && !found.Certain {
		// A receiver is free to be silent.
		found = diagnose.Cause{}
	}
	if found.Text != "" && found.Text != known.Text {
		logAt(d.log, slog.LevelWarn, found.Text, []slog.Attr{slog.String("interface", p.Interface), slog.String("event", "cause")})
	}
	*known = found
}

// suspicion returns a port's reason, or else the one that it may have if it transmits with no complaint and hears nobody.
func suspicion(p *status.Port) diagnose.Code {
	switch {
	case p.ReasonCode != "" || p.Role != status.Transmitter:
		return diagnose.Code(p.ReasonCode)
	case p.IEEE1588 != nil && len(p.IEEE1588.Sensors) == 0:
		return diagnose.NoSensor
	case p.IEEE1588 == nil && !p.Shared && len(p.Neighbours) == 0:
		return diagnose.Unheard
	}
	return diagnose.None
}
