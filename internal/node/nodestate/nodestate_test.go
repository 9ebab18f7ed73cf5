package nodestate

import (
	"testing"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

func TestTransitions(t *testing.T) {
	const start = ptp.Mono(time.Hour)
	near, strayed, far := Clock{Offset: 900, Steerable: true}, Clock{Offset: 9e3, Steerable: true}, Clock{Offset: 11e3, Steerable: true}
	leading := Facts{Serving: true, Contested: true}
	m := New()
	for i, c := range []struct {
		after time.Duration
		clock Clock
		facts Facts
		want  status.State
	}{
		{0, near, Facts{}, status.Freerun},
		{0, near, leading, status.Acquiring},
		{999 * time.Millisecond, near, leading, status.Acquiring},
		{time.Second, near, leading, status.Grandmaster},
		{2 * time.Second, far, Facts{GrandmasterAbove: true}, status.Acquiring},
		{2 * time.Second, strayed, Facts{FollowsNetwork: true}, status.Acquiring},
		{2 * time.Second, near, Facts{FollowsNetwork: true}, status.Locked},
		{2 * time.Second, strayed, Facts{FollowsNetwork: true}, status.Locked},
		{2 * time.Second, far, Facts{FollowsNetwork: true, ExactStep: true}, status.Locked},
		{2 * time.Second, far, Facts{FollowsNetwork: true}, status.Acquiring},
		{2 * time.Second, Clock{Offset: 11e3, Bound: 12e3, Steerable: true}, Facts{FollowsNetwork: true}, status.Locked},
		{3 * time.Second, near, Facts{Holdover: true, GrandmasterAbove: true}, status.Holdover},
		{3 * time.Second, near, Facts{Holdover: true, Serving: true, Contested: true}, status.Grandmaster},
		{4 * time.Second, near, Facts{FollowsSource: true}, status.Locked},
		{4 * time.Second, near, Facts{Serving: true}, status.Grandmaster},
	} {
		c.facts.Now = start.Add(c.after)
		m.CheckClock(c.clock)
		m.Update(c.facts)
		if m.State() != c.want {
			t.Errorf("row %d: the state is %s, want %s", i, m.State(), c.want)
		}
	}
}

func TestANewLeaderAsksToBeWokenWhenItHasWon(t *testing.T) {
	const start = ptp.Mono(time.Hour)
	m := New()
	if due := m.Update(Facts{Now: start, Serving: true, Contested: true}); due != start.Add(electionGrace) {
		t.Errorf("it is due after %v", due.Sub(start))
	}
	if m.Unopposed(start) || !m.Unopposed(start.Add(objectionTime)) {
		t.Error("it is not unopposed just when the neighbours have had their time")
	}
}
