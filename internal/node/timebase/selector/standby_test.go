package selector

import (
	"testing"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/step"
	"gptpd/status"
)

func standbyClient(t *testing.T) *bench {
	return newBench(t, Config{Mode: HotStandby, Sources: []int{0, 1}, Reference: None}, 2)
}

func TestStandbyGoesBackAtOnceIfThatTakesNoStep(t *testing.T) {
	b := standbyClient(t)
	b.set(1, 30, 0)
	b.wantAfter(time.Minute, 0)
	if !b.Redundant() {
		t.Error("two sources that agree are not redundant")
	}
	b.in.Offers[0].Usable = false
	b.wantAfter(interval, 30)
	b.wantVerdicts(status.Silent, status.Agrees)

	b.in.Offers[0].Usable = true
	b.set(0, 101e3, 0)
	b.wantAfter(interval, 30)
	b.wantVerdicts(status.Outvoted, status.Agrees)
	b.set(0, 99e3, 0)
	b.wantAfter(interval, 99e3)
}

func TestAStepToThePrimaryDependsOnWhatTheStandbySays(t *testing.T) {
	const never = time.Minute
	for name, c := range map[string]struct {
		origin      budget.Origin
		policy      step.Action
		age, within time.Duration
	}{
		"it has never heard the primary":    {budget.OwnTime, step.Step, time.Minute, 0},
		"it hears the primary no more":      {budget.Lost, step.Step, time.Minute, 3 * time.Second},
		"it refuses the primary":            {budget.Refusing, step.Step, time.Minute, never},
		"it refuses, and the node is young": {budget.Refusing, step.Step, time.Second, never},
		"it tells nothing":                  {budget.Untold, step.Step, time.Minute, never},
		"nothing, and the node is young":    {budget.Untold, step.Step, time.Second, 0},
		"the node itself holds":             {budget.OwnTime, step.Hold, time.Minute, never},
	} {
		t.Run(name, func(t *testing.T) {
			b := standbyClient(t)
			b.config.Steps.Beyond = c.policy
			b.in.Offers[0].Usable = false
			b.set(1, 1e9, 0)
			b.say(c.origin, 1)
			b.wantAfter(c.age, 1e9)
			b.in.Offers[0].Usable = true
			if c.within > 0 {
				b.wantAfter(c.within, 1e9)
			}
			if c.within != never {
				b.wantAfter(time.Second, 0)
			}
		})
	}
}

func TestOnlyAYoungNodeLeavesThePrimaryForAStandbyThatRefusesIt(t *testing.T) {
	young, old := standbyClient(t), standbyClient(t)
	young.wantAfter(time.Second, 0)
	old.wantAfter(time.Minute, 0)
	for _, b := range []*bench{young, old} {
		b.set(1, 1e9, 0)
		b.say(budget.Refusing, 1)
	}
	young.wantAfter(time.Minute, 1e9)
	old.wantAfter(time.Minute, 0)
}

func TestALiveStandbyOutranksAPrimaryInHoldover(t *testing.T) {
	b := standbyClient(t)
	b.set(1, 30, 0)
	b.say(budget.Lost, 0)
	b.say(budget.Live, 1)
	b.wantAfter(interval, 30)
	b.say(budget.Lost, 1)
	b.wantAfter(interval, 0)
}

func TestThePrimaryDoesNotFollowItsStandby(t *testing.T) {
	b := newBench(t, Config{Mode: HotStandby, Sources: []int{0, 1}, Reference: None}, 2)
	b.in.Offers[0].Usable = false
	b.in.Offers[0].Leading = true
	b.step()
	if b.last.Offer != None {
		t.Errorf("it follows offer %d", b.last.Offer)
	}
}
