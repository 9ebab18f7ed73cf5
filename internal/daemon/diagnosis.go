package daemon

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"gptpd/internal/doctor"
	"gptpd/internal/node"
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
	mu       sync.Mutex
	// causes is by interface.
	causes map[string]cause
}

// cause is what doctor found behind one reason.
type cause struct {
	reasonCode, text string
	certain          bool
}

func newDiagnosis(profile node.Profile) *diagnosis {
	return &diagnosis{wanted: newLatest[struct{}](), trusting: profile == node.Automotive, causes: map[string]cause{}}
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
			if d.examinePorts(ctx) {
				wait = min(max(2*wait, firstReview), lastReview)
				due = time.After(wait)
			}
		}
	}
}

// examinePorts reports whether any port needed it.
func (d *Daemon) examinePorts(ctx context.Context) bool {
	s, err := d.Snapshot(ctx)
	if err != nil {
		return true
	}
	var examiners sync.WaitGroup
	needed := false
	for i := range s.Ports {
		p := &s.Ports[i]
		found := cause{reasonCode: p.ReasonCode}
		if unheeded(p) {
			found.reasonCode = doctor.Unheard
		}
		if !doctor.MayExplain(found.reasonCode) {
			d.diagnosis.record(p.Interface, cause{})
			continue
		}
		needed = true
		examiners.Go(func() {
			found.text, found.certain = doctor.Cause(ctx, p.Interface, found.reasonCode, listenTime)
			if found.reasonCode == doctor.Unheard && !found.certain {
				found.text = "" // a receiver is free to be silent
			}
			if d.diagnosis.record(p.Interface, found) && found.text != "" {
				logAt(d.log, slog.LevelWarn, found.text, []slog.Attr{slog.String("interface", p.Interface), slog.String("event", "cause")})
			}
		})
	}
	examiners.Wait()
	return needed
}

// unheeded reports whether a port transmits with no complaint, and hears nobody.
func unheeded(p *status.Port) bool {
	return p.ReasonCode == "" && p.Role == status.Transmitter && !p.Shared && len(p.Neighbours) == 0
}

// record reports whether the cause is news.
func (g *diagnosis) record(iface string, found cause) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	old := g.causes[iface]
	g.causes[iface] = found
	return found.text != old.text
}

// report puts the causes that were found in the place of the node's guesses.
func (g *diagnosis) report(s *status.Snapshot) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for i := range s.Ports {
		p := &s.Ports[i]
		if found := g.causes[p.Interface]; found.reasonCode == doctor.Unheard && !unheeded(p) {
			delete(g.causes, p.Interface)
		}
		g.reportPort(&p.PortState, &s.Reason)
	}
	for i := range s.Domains {
		d := &s.Domains[i]
		for j := range d.Ports {
			g.reportPort(&d.Ports[j], &d.Reason)
		}
	}
}

// reportPort also rewords whole, if that quotes the port's reason.
func (g *diagnosis) reportPort(p *status.PortState, whole *string) {
	found := g.causes[p.Interface]
	if found.text != "" && found.reasonCode == doctor.Unheard && p.ReasonCode == "" {
		p.ReasonCode = doctor.Unheard
		p.Reason = "no gPTP is heard from the neighbour"
	}
	if found.text == "" || found.reasonCode != p.ReasonCode {
		return
	}
	quoted := *whole == p.Interface+": "+p.Reason
	if found.certain {
		symptom, _, _ := strings.Cut(p.Reason, "; ")
		p.Reason = symptom + ": " + found.text
	} else {
		p.Reason += "; note that " + found.text
	}
	if quoted {
		*whole = p.Interface + ": " + p.Reason
	}
}
