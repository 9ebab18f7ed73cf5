package selector

import (
	"testing"

	"gptpd/status"
)

func TestStandbyGoesBackOnlyWithoutAStep(t *testing.T) {
	b := newBench(t, Config{Mode: HotStandby, Sources: []int{0, 1}, Reference: None}, 2)
	b.set(1, 30, 0)
	b.wantAfter(interval, 0)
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

func TestThePrimaryDoesNotFollowItsStandby(t *testing.T) {
	b := newBench(t, Config{Mode: HotStandby, Sources: []int{0, 1}, Reference: None}, 2)
	b.in.Offers[0].Usable = false
	b.in.Offers[0].Leading = true
	b.step()
	if b.last.Offer != None {
		t.Errorf("it follows offer %d", b.last.Offer)
	}
}
