package notice

import (
	"fmt"

	"gptpd/bmca"
	"gptpd/ptp"
	"gptpd/status"
)

// Told remembers the last word on each subject. Its methods take how things stand, and return what is news.
type Told struct {
	// slewing is true during a long slew of the clock, and sourceSlewing during one of the time that the node serves.
	slewing, sourceSlewing bool
	// ports is indexed by port and then by domain.
	ports [][]PortState
	// verdicts is indexed by domain.
	verdicts []status.Verdict
}

// PortState is a port's role in a domain, and the code of the reason why no time crosses it.
type PortState struct {
	Role   bmca.Role
	Reason string
}

// NewTold returns the memory of a node whose ports all begin in that state.
func NewTold(ports, domains int, initial PortState) Told {
	t := Told{ports: make([][]PortState, ports), verdicts: make([]status.Verdict, domains)}
	for i := range t.ports {
		for range domains {
			t.ports[i] = append(t.ports[i], initial)
		}
	}
	return t
}

// Transition is a node's state before and after an event.
type Transition struct {
	Old, New status.State
	// Slewing is true during a long slew of the clock.
	Slewing bool
	// Routine is true if a holdover is only the moment before a new grandmaster's first Sync.
	Routine bool
}

// State tells of a new state, and of a long slew that begins without one. why explains a node that is not synchronised.
func (t *Told) State(change Transition, why func() string) Notice {
	slewBegins := change.Slewing && !t.slewing
	t.slewing = change.Slewing
	switch {
	case change.New == change.Old && slewBegins:
		return Warning(ClockSlewing, NoPort, "%s", why())
	case change.New == change.Old:
		return Notice{}
	}
	news := Info(StateChanged, NoPort, "state is %s", change.New)
	if !change.New.Synchronised() {
		news.Text += ": " + why()
	}
	news.Warning = change.Slewing || (change.New == status.Holdover && !change.Routine)
	return news
}

// SourceSlew tells of a long slew of the time that the node serves, which explanation describes, and of its end.
func (t *Told) SourceSlew(slewing bool, explanation string) Notice {
	switch {
	case explanation != "" && !t.sourceSlewing:
		t.sourceSlewing = true
		return Warning(ClockSlewing, NoPort, "%s", explanation)
	case !slewing && t.sourceSlewing:
		t.sourceSlewing = false
		return Info(ClockSlewing, NoPort, "network time has reached its source")
	}
	return Notice{}
}

// PortChanged reports whether a port's state in the domain with that index is news.
func (t *Told) PortChanged(port Port, domain int, state PortState) bool {
	told := &t.ports[port][domain]
	changed := *told != state
	*told = state
	return changed
}

// OfPort words a port's new state. explanation is empty if there is no reason, and domain is nil where it need not be named.
func OfPort(port Port, domain *ptp.Domain, state PortState, explanation string) Notice {
	news := Info(PortChanged, port, "role is %v", state.Role)
	news.Reason = state.Reason
	if domain != nil {
		news.Text = fmt.Sprintf("domain %d: %s", *domain, news.Text)
	}
	if explanation != "" {
		news.Text += ": " + explanation
	}
	return news
}

// VerdictChanged reports whether the selector's verdict on the domain with that index is news.
func (t *Told) VerdictChanged(domain int, verdict status.Verdict) bool {
	changed := t.verdicts[domain] != verdict
	t.verdicts[domain] = verdict
	return changed
}

// OfVerdict words a new verdict on a source.
func OfVerdict(source *status.Source, why string) Notice {
	subject := fmt.Sprintf("domain %d", source.Domain)
	if source.Grandmaster != (ptp.ClockIdentity{}) {
		subject += fmt.Sprintf(", from %v", source.Grandmaster)
	}
	news := Info(RedundancyChanged, NoPort, "%s: %s, as %s", subject, source.Verdict, why)
	news.Warning = source.Verdict != status.Agrees
	return news
}
