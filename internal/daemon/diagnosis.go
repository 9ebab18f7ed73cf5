package daemon

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"gptpd/internal/doctor"
	"gptpd/internal/node"
	"gptpd/internal/node/diagnose"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	// settleTime lets a neighbour that is only starting up answer before its port is examined.
	settleTime = 500 * time.Millisecond
	// listenTime is long enough to hear a neighbour's Pdelay_Req at the usual interval.
	listenTime = 1500 * time.Millisecond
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
}

func newDiagnosis(profile node.Profile) *diagnosis {
	return &diagnosis{wanted: newLatest[struct{}](), trusting: profile == node.Automotive}
}

// hear is told of each change of a port's role or reason. It does not block.
func (g *diagnosis) hear(reasonCode string) {
	if doctor.MayExplain(reasonCode) || g.trusting {
		g.wanted.put(struct{}{})
	}
}

// diagnose sleeps while no port has a reason that doctor might explain.
func (d *Daemon) diagnose(ctx context.Context) {
	var due <-chan time.Time
	wait := firstReview
	causes := make([]diagnose.Cause, len(d.settings.Node.Ports))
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
		code := diagnose.Code(p.ReasonCode)
		if unheeded(p) {
			code = diagnose.Unheard
		}
		if !doctor.MayExplain(string(code)) {
			causes[i] = diagnose.Cause{}
			continue
		}
		needed = true
		examiners.Go(func() { d.examinePort(ctx, p.Interface, code, &causes[i]) })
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
func (d *Daemon) examinePort(ctx context.Context, iface string, code diagnose.Code, known *diagnose.Cause) {
	found := diagnose.Cause{Code: code}
	found.Text, found.Certain = doctor.Cause(ctx, iface, string(code), listenTime)
	if code == diagnose.Unheard && !found.Certain {
		// A receiver is free to be silent.
		found = diagnose.Cause{}
	}
	if found.Text != "" && found.Text != known.Text {
		logAt(d.log, slog.LevelWarn, found.Text, []slog.Attr{slog.String("interface", iface), slog.String("event", "cause")})
	}
	*known = found
}

// unheeded reports whether a port transmits with no complaint, and hears nobody.
func unheeded(p *status.Port) bool {
	return p.ReasonCode == "" && p.Role == status.Transmitter && !p.Shared && len(p.Neighbours) == 0
}

// report has nothing to add, as the node now words the causes.
func (g *diagnosis) report(*status.Snapshot) {}
