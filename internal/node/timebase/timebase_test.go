package timebase

import (
	"testing"
	"time"

	"gptpd/internal/node/step"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

const (
	hour   = ptp.Span(time.Hour)
	second = time.Second
	// midnight is the end of a UTC day, in TAI.
	midnight = (20_800*86400 + 37) * int64(time.Second)
)

var (
	ownScale  = status.Timescale{TAI: true, UTCOffset: 37, Source: 0xA0}
	gnssScale = status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true, TimeTraceable: true, FrequencyTraceable: true, Source: 0x20}
	gnss      = ptp.Grandmaster{Priority1: 100, Quality: ptp.Quality{Class: classPrimary}}
	backup    = ptp.Grandmaster{Priority1: 110, Quality: ptp.Quality{Class: 248, Accuracy: 0xFE}}
)

// rig is a time base with one domain, and a clock that obeys it perfectly.
type rig struct {
	TimeBase
	t      *testing.T
	clock  Clock
	offers Offers
	// truth is the grandmaster's time over crystal time.
	truth servo.Mapping
}

// newRig has an offer that it has not yet seen, which runs 10 ppm fast and starts a minute before midnight.
func newRig(t *testing.T, change func(*Config)) *rig {
	config := Config{
		Selector:  selector.Config{Mode: selector.First, Reference: selector.None},
		Timescale: ownScale, Class: 248, Steps: step.Policy{Beyond: step.Step, Threshold: 100 * time.Microsecond}, Holdover: 10 * time.Minute,
	}
	change(&config)
	start := ptp.TimeOf(midnight - int64(time.Minute))
	r := &rig{TimeBase: New(0, config), t: t, truth: servo.Line(ptp.Time{}, start, 10*ptp.PPM)}
	r.clock = Clock{Reading: start.Add(-hour), MaxFrequency: 1000 * ptp.PPM, Steerable: true}
	r.offers.Domains = []selector.Offer{{Time: &r.truth, Measured: new(selector.Measured), Usable: true, Mature: true, Timescale: gnssScale, Grandmaster: gnss}}
	r.ChangeCrystal(&r.clock)
	return r
}

func following(t *testing.T, change func(*Config)) *rig {
	r := newRig(t, change)
	r.pass(second)
	r.want(Following)
	return r
}

func asIs(*Config)      {}
func holding(c *Config) { c.Steps.Beyond = step.Hold }

func (r *rig) offer() *selector.Offer { return &r.offers.Domains[0] }

// advance lets time pass unseen by the time base.
func (r *rig) advance(d time.Duration) {
	r.clock.Now = r.clock.Now.Add(d)
	r.clock.Crystal = r.clock.Crystal.Add(ptp.SpanOf(d))
	r.clock.Reading = r.clock.Reading.Add(ptp.SpanOf(d).Scale(r.clock.Frequency))
}

func (r *rig) pass(d time.Duration) Change {
	r.advance(d)
	change := r.Update(&r.clock, &r.offers, true)
	if change.Steer {
		r.clock.Reading = r.view.Time.At(r.clock.Crystal)
		r.clock.Frequency = r.view.Time.RateAt(r.clock.Crystal)
	}
	return change
}

func (r *rig) loseOffer() Change {
	r.offer().Usable = false
	return r.pass(second)
}

// jump moves the grandmaster's time.
func (r *rig) jump(by ptp.Span) {
	r.truth = servo.Line(r.clock.Crystal, r.truth.At(r.clock.Crystal).Add(by), 10*ptp.PPM)
}

func (r *rig) loseClock() {
	r.LeaveCrystal(&r.clock, 0)
	r.ChangeCrystal(nil)
	r.offer().Usable = false
}

func (r *rig) want(state State) {
	r.t.Helper()
	if r.view.State != state {
		r.t.Fatalf("the state is %d, want %d", r.view.State, state)
	}
}

// wantError checks the node's time against the grandmaster's.
func (r *rig) wantError(want ptp.Span) {
	r.t.Helper()
	if got := r.view.Time.At(r.clock.Crystal).Sub(r.truth.At(r.clock.Crystal)); (got - want).Abs() > 1 {
		r.t.Errorf("the time is %v off, want %v", got, want)
	}
}

func TestFirstOfferIsTakenWhateverThePolicy(t *testing.T) {
	r := newRig(t, holding)
	r.want(Own)
	if r.Timescale() != ownScale {
		t.Errorf("its own time is described as %+v", r.Timescale())
	}
	change := r.pass(second)
	r.want(Following)
	r.wantError(0)
	if !change.Steer || !change.Quality || !change.Moved || (change.Phase-hour).Abs() > 20e3 || r.Timescale() != gnssScale {
		t.Errorf("change %+v, timescale %+v", change, r.Timescale())
	}
	if change := r.pass(second); change.Quality || change.Moved {
		t.Errorf("the same offer again changes %+v", change)
	}
}

func TestHoldoverCarriesOnAndEndsOnTime(t *testing.T) {
	r := following(t, asIs)
	if change := r.loseOffer(); !change.Quality || change.Moved {
		t.Errorf("losing the offer changes %+v", change)
	}
	r.pass(r.config.Holdover - 1)
	r.want(Holdover)
	r.wantError(0)
	if r.Timescale() != gnssScale {
		t.Errorf("holdover is described as %+v", r.Timescale())
	}
	change := r.pass(1)
	r.want(Own)
	r.wantError(0)
	scale := r.Timescale()
	if !change.Released || !change.Quality || (change.Rate-10*ptp.PPM).Abs() > ptp.PPB || scale.TimeTraceable || scale.FrequencyTraceable || !scale.UTCOffsetValid {
		t.Errorf("change %+v, timescale %+v", change, scale)
	}
}

func TestAnImpossibleRateIsNotCarriedOn(t *testing.T) {
	for rate, want := range map[ptp.Rate]ptp.Rate{400 * ptp.PPM: 400 * ptp.PPM, -600 * ptp.PPM: 0} {
		r := following(t, asIs)
		r.truth = servo.Line(r.clock.Crystal, r.clock.Reading, rate)
		r.pass(second)
		r.loseOffer()
		r.wantError(0)
		if got := r.view.Time.RateAt(r.clock.Crystal); (got - want).Abs() > ptp.PPB {
			t.Errorf("a rate of %v is carried on as %v", rate, got)
		}
	}
}

func TestALeapSecondIsMadeAtMidnight(t *testing.T) {
	for _, leap := range []int8{1, -1} {
		r := following(t, asIs)
		r.offer().Timescale.Leap = leap
		r.pass(second)
		r.loseOffer()
		if r.pass(56 * second); r.Timescale().Leap != leap {
			t.Errorf("before midnight: %+v", r.Timescale())
		}
		if change := r.pass(2 * second); r.Timescale().Leap != 0 || r.Timescale().UTCOffset != 37+int16(leap) || !change.Quality {
			t.Errorf("after midnight: %+v", r.Timescale())
		}
	}
}

func TestHoldRefusesAJumpUntilItEnds(t *testing.T) {
	r := following(t, holding)
	r.jump(99e3)
	r.pass(second)
	r.want(Following)

	r.jump(101e3)
	if !r.pass(second).Refused || r.pass(second).Refused {
		t.Error("the refusal is not reported exactly once")
	}
	r.want(Held)
	r.wantError(-101e3)
	r.loseOffer()
	r.want(Holdover)

	r.jump(-101e3)
	r.offer().Usable = true
	r.pass(second)
	r.want(Following)
}

func TestHoldDefendsNeitherAYoungTimeNor1970(t *testing.T) {
	young := newRig(t, holding)
	young.offer().Mature = false
	young.pass(second)
	young.jump(hour)
	young.pass(second)
	young.wantError(0)

	r := newRig(t, holding)
	date := r.truth
	r.truth = servo.Line(ptp.Time{}, ptp.Time{}, 0)
	r.pass(second)
	r.truth = date
	if !r.pass(second).Restarted {
		t.Error("learning the date does not let the clocks step")
	}
	r.want(Following)
}

func TestPolicyAndHoldoverSurviveTheLossOfTheClock(t *testing.T) {
	for _, reloaded := range []ptp.Span{0, -37e9} {
		r := following(t, holding)
		r.loseClock()
		r.want(Holdover)
		r.advance(5 * second)
		if carried := r.Carried(r.clock.Now); carried.Time.Sub(r.truth.At(r.clock.Crystal)).Abs() > 1 || carried.Bound < 50e3 {
			t.Errorf("with no clock the time is %+v", carried)
		}
		r.clock.Reading = r.clock.Reading.Add(reloaded)
		if displaced := r.ChangeCrystal(&r.clock); (displaced - reloaded).Abs() > 1 {
			t.Errorf("a clock that came %v off is found %v off", reloaded, displaced)
		}
		if !r.pass(second).Steer || r.pass(second).Steer {
			t.Error("the new clock is not handed the time exactly once")
		}
		r.want(Holdover)
		r.wantError(0)

		r.jump(hour)
		r.offer().Usable = true
		r.pass(second)
		r.want(Held)
		r.wantError(-hour)
		r.pass(r.config.Holdover)
		r.want(Own)
	}
}

func TestHoldoverEndsWithNoClock(t *testing.T) {
	r := following(t, asIs)
	r.loseClock()
	r.UpdateWithoutClock(r.clock.Now.Add(r.config.Holdover - 1))
	r.want(Holdover)
	r.UpdateWithoutClock(r.clock.Now.Add(r.config.Holdover))
	r.want(Own)
}

func TestTheBoundCoversAnotherCrystal(t *testing.T) {
	r := following(t, asIs)
	r.loseClock()
	r.clock.Reading = ptp.Time{}
	r.ChangeCrystal(&r.clock)
	// The new crystal gains 80 ppm on the old one.
	const gained ptp.Span = 8e6
	r.clock.Crystal = r.clock.Crystal.Add(gained)
	r.pass(100 * second)
	if bound := r.view.Bound(r.clock.Crystal); bound < gained || bound > 2*gained {
		t.Errorf("an error of %v has a bound of %v", gained, bound)
	}
}

func TestALeaderWithAReferenceTakesBackItsOwnTime(t *testing.T) {
	for _, waited := range []time.Duration{second, time.Hour} {
		r := following(t, asIs)
		r.offer().Leading = true
		r.loseOffer()
		r.pass(waited)
		config := r.config
		config.Class = classPrimary
		config.Timescale.UTCOffset = 40
		r.Configure(config)
		if change := r.pass(second); !change.Quality || change.Moved || r.Timescale() != config.Timescale {
			t.Errorf("after %v: change %+v, timescale %+v", waited, change, r.Timescale())
		}
		r.want(Own)

		r.clock.Reading = r.clock.Reading.Add(5e6)
		if change := r.ClockSet(&r.clock); !change.Moved {
			t.Errorf("setting the clock changes %+v", change)
		}
		r.wantError(5e6)
	}
}

func TestOnlyALeaderTakesBackItsOwnTime(t *testing.T) {
	r := following(t, func(c *Config) { c.Class = classPrimary })
	r.loseOffer()
	r.want(Holdover)
}

func TestALeaderTurnsOutsideOnceTheGrandmasterHasHadTimeToReturn(t *testing.T) {
	r := following(t, asIs)
	outside := servo.Line(r.clock.Crystal, r.clock.Reading.Add(1e6), 10*ptp.PPM)
	r.offers.Outside = selector.Offer{Time: &outside, Usable: true, Timescale: ownScale}
	r.offer().Leading = true
	r.loseOffer()
	r.pass(grandmasterWait - 1)
	r.want(Holdover)
	r.pass(1)
	r.want(Following)
	r.wantError(1e6)
	if r.view.Origin != Outside || r.Timescale() != ownScale {
		t.Errorf("origin %d, timescale %+v", r.view.Origin, r.Timescale())
	}
}

func TestQualityOfABackup(t *testing.T) {
	for name, test := range map[string]struct {
		lost ptp.Grandmaster
		want uint8
	}{
		"after GNSS":             {gnss, classPrimaryHoldover},
		"after an application":   {ptp.Grandmaster{Priority1: 100, Quality: ptp.Quality{Class: classApplication}}, classApplicationHoldover},
		"after a crystal":        {ptp.Grandmaster{Priority1: 100, Quality: backup.Quality}, classCarried},
		"equal priority to GNSS": {ptp.Grandmaster{Priority1: 110, Quality: gnss.Quality}, classPrimaryHoldover},
		"after an equal":         {backup, 248},
		"after another backup":   {ptp.Grandmaster{Priority1: 110, Quality: ptp.Quality{Class: classPrimaryHoldover}}, 248},
	} {
		r := following(t, asIs)
		r.offer().Grandmaster = test.lost
		r.pass(second)
		r.loseOffer()
		if got := r.Quality(r.clock.Now, r.clock.Crystal, backup, &selector.Offer{}); got.Class != test.want {
			t.Errorf("%s: class %d, want %d", name, got.Class, test.want)
		}
		r.pass(r.config.Holdover)
		if got := r.Quality(r.clock.Now, r.clock.Crystal, backup, &selector.Offer{}); got != backup.Quality {
			t.Errorf("%s: %+v when holdover is over", name, got)
		}
	}
}
