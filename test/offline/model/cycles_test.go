package model

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"gptpd/internal/sim/plan"
	"gptpd/internal/sim/scenario"
	"gptpd/ptp"
)

var (
	errDeviation = errors.New("deviation beyond the bound")
	errOverrun   = errors.New("overrun")
)

const masters = 5

// parents gives the tree of the scenario guard-window, which is the paper's. Master 0 is the root.
var parents = [masters]int{0, 0, 0, 1, 2}

// cycleState is the network at the end of a cycle. Times are in microseconds.
type cycleState struct {
	// offsets are from the root's clock.
	offsets [masters]int
	// measured is true if the cycle was given to Pdelay, and synchronised once there has been a Sync.
	measured, synchronised bool
}

// cycleModel is Ashjaei's third model, with the margins that the planner gives for it.
type cycleModel struct {
	plan plan.Plan
	// drifts says how far each master may part from its parent in one cycle.
	drifts [masters]int
	// These take away one of the paper's rules.
	noPause, noAlternation bool
}

func guardWindow(t *testing.T) *scenario.Scenario {
	t.Helper()
	data, _ := scenario.BuiltinFile("guard-window")
	s, err := scenario.Parse("guard-window", data)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func newCycleModel(t *testing.T, drifts [masters]int) cycleModel {
	s := guardWindow(t)
	for i, drift := range drifts {
		s.Planning.Deviation[i] = ptp.SpanOf(time.Duration(drift) * time.Microsecond)
	}
	return cycleModel{plan: plan.New(s), drifts: drifts}
}

// successors lists every way in which the next cycle can end. Its guard carries a Sync down
// the whole tree or, if the last one did, perhaps Pdelay. Each master then drifts by any whole amount.
func (m *cycleModel) successors(s cycleState) []cycleState {
	states := []cycleState{{synchronised: true}}
	if !s.measured || m.noAlternation {
		states = append(states, cycleState{offsets: s.offsets, measured: true, synchronised: s.synchronised})
	}
	for master := 1; master < masters; master++ {
		var drifted []cycleState
		for _, state := range states {
			for by := -m.drifts[master]; by <= m.drifts[master]; by++ {
				drifted = append(drifted, state.drift(master, by))
			}
		}
		states = drifted
	}
	return states
}

// drift moves a master against its parent, and so its children too.
func (s cycleState) drift(master, by int) cycleState {
	for i := range s.offsets {
		if i == master || parents[i] == master {
			s.offsets[i] += by
		}
	}
	return s
}

// check sends each planned flow at its earliest and its latest offset, between the two masters that are furthest apart.
func (m *cycleModel) check(s cycleState) error {
	if !s.synchronised && !m.noPause {
		return nil
	}
	apart := ptp.SpanOf(time.Duration(slices.Max(s.offsets[:])-slices.Min(s.offsets[:])) * time.Microsecond)
	if s.synchronised && apart > m.plan.Deviation {
		return fmt.Errorf("%w: %+v", errDeviation, s)
	}
	for _, flow := range m.plan.Flows {
		early := ptp.SpanOf(flow.Earliest)-apart < ptp.SpanOf(flow.Opens)
		late := ptp.SpanOf(flow.Latest)+flow.Transit+apart > ptp.SpanOf(m.plan.Cycle)
		if early || late {
			return fmt.Errorf("%w of %s: %+v", errOverrun, flow.Name, s)
		}
	}
	return nil
}

// explore checks every state that can be reached, in any number of cycles, from a start with the clocks far apart.
func (m *cycleModel) explore() (states int, err error) {
	start := cycleState{offsets: [masters]int{0, 300, -200, 900, -700}}
	seen := map[cycleState]bool{start: true}
	for queue := []cycleState{start}; len(queue) > 0; queue = queue[1:] {
		if err := m.check(queue[0]); err != nil {
			return len(seen), err
		}
		for _, next := range m.successors(queue[0]) {
			if !seen[next] {
				seen[next] = true
				queue = append(queue, next)
			}
		}
	}
	return len(seen), nil
}

func TestPlannedMarginsHoldInEveryCycle(t *testing.T) {
	cases := [][masters]int{{0, 1, 1, 1, 1}, {0, 2, 1, 0, 3}}
	if long {
		cases = append(cases, [masters]int{0, 4, 3, 2, 3}) // the paper's listing 3
	}
	for _, drifts := range cases {
		m := newCycleModel(t, drifts)
		states, err := m.explore()
		if err != nil || len(m.plan.Flows) == 0 {
			t.Errorf("drifts %v, %d flows: %v", drifts, len(m.plan.Flows), err)
		}
		t.Logf("drifts %v: %d states within %v", drifts, states, m.plan.Deviation)
	}
}

func TestEveryRuleAndMarginIsNeeded(t *testing.T) {
	for name, test := range map[string]struct {
		change func(*cycleModel)
		want   error
	}{
		"no pause":          {func(m *cycleModel) { m.noPause = true }, errOverrun},
		"no alternation":    {func(m *cycleModel) { m.noAlternation = true }, errDeviation},
		"a smaller bound":   {func(m *cycleModel) { m.plan.Deviation-- }, errDeviation},
		"an earlier offset": {func(m *cycleModel) { m.plan.Flows[0].Earliest -= time.Microsecond }, errOverrun},
		"a later offset":    {func(m *cycleModel) { m.plan.Flows[0].Latest += time.Microsecond }, errOverrun},
	} {
		m := newCycleModel(t, [masters]int{0, 1, 1, 1, 1})
		test.change(&m)
		if _, err := m.explore(); !errors.Is(err, test.want) {
			t.Errorf("%s: got %v, want %v", name, err, test.want)
		}
	}
}
