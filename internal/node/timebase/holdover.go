package timebase

import (
	"slices"

	"gptpd/internal/node/budget"
	"gptpd/internal/node/timebase/selector"
	"gptpd/ptp"
)

// The values of clockClass that matter in holdover.
const (
	classPrimary             = 6
	classPrimaryHoldover     = 7
	classApplication         = 13
	classApplicationHoldover = 14
	// classCarried is for a time that came from a clock with no reference of its own.
	classCarried = 187
)

// backupAccuracy is the best accuracy that a backup claims. It is coarse, which leaves the choice among backups to priority2.
const backupAccuracy ptp.Span = 1e3

// carryOn keeps the time going with no offer taken.
func (t *TimeBase) carryOn(clock *Clock, offers *Offers, change *Change) {
	v := &t.view
	if v.State == Following {
		t.lose(clock)
		change.Quality = true
	}
	change.Quality = t.passLeap(v.Time.At(clock.Crystal)) || change.Quality
	switch {
	case t.hasBetterOwnTime(offers):
		t.returnToClock(clock, change)
		t.reclaim()
	case t.holdoverIsOver(clock.Now):
		t.returnToClock(clock, change)
		t.expire()
	case v.InHoldover():
		t.witness(clock, change)
	case !clock.Displaced && !clock.Faulty:
		// A line loses precision far from its anchor.
		t.readClock(clock)
	}
}

// passLeap makes a pending leap second once its day is over, and reports whether it did.
func (t *TimeBase) passLeap(now ptp.Time) bool {
	scale := &t.source.timescale
	if scale.Leap == 0 || utcDay(now, *scale) <= t.source.leapDay {
		return false
	}
	scale.UTCOffset += int16(scale.Leap)
	scale.Leap = 0
	return true
}

func (t *TimeBase) holdoverIsOver(now ptp.Mono) bool {
	return t.view.InHoldover() && now.Sub(t.view.LostAt) >= t.config.Holdover
}

// hasBetterOwnTime reports whether the node leads with the remains of another's time, although
// its settings say that its clock has a reference of its own. A voter's time is never its own.
func (t *TimeBase) hasBetterOwnTime(offers *Offers) bool {
	mode := t.config.Selector.Mode
	if t.view.Origin != Network || t.view.Refused != 0 || offers.Outside.Usable || (mode != selector.First && mode != selector.HotStandby) {
		return false
	}
	referenced := t.config.Class == classPrimary || t.config.Class == classApplication || t.config.Timescale.TimeTraceable
	return referenced && slices.ContainsFunc(offers.Domains, func(offer selector.Offer) bool { return offer.Leading })
}

// returnToClock ends the steering of the primary clock, and takes the time from it.
func (t *TimeBase) returnToClock(clock *Clock, change *Change) {
	change.Quality = true
	if t.view.State == Own {
		return
	}
	old := t.view.Time
	t.handover = handover{}
	t.readClock(clock)
	change.Released = true
	change.Rate = old.RateAt(clock.Crystal)
	t.measureMove(clock.Crystal, &old, change)
}

// Quality returns the quality to stand for election with, given the node's own and the time
// that it has or carries on. It applies even while the node still follows, so that all backups meet
// on equal terms when the grandmaster goes. It is used only if it would lose to that
// grandmaster, so that one who returns leads again.
func (t *TimeBase) Quality(now ptp.Mono, crystal ptp.Time, own ptp.Grandmaster, outside *selector.Offer) ptp.Quality {
	if quality, primary := t.primaryQuality(crystal, own.Quality, outside); primary {
		return quality
	}
	v := &t.view
	quality := own.Quality
	if v.Origin != Network {
		if v.InHoldover() {
			quality.Class = holdoverClass(quality.Class, quality.Class)
			quality.Accuracy = max(quality.Accuracy, v.holdoverAccuracy(crystal))
		}
		if v.Refused != 0 {
			// A node that gets no budget would take an unknown accuracy for that of a clock which is its own source.
			quality.Accuracy = v.holdoverAccuracy(crystal)
		}
		return quality
	}
	lost := &t.source.grandmaster
	class := holdoverClass(lost.Quality.Class, classCarried)
	loses := lost.Priority1 < own.Priority1 || (lost.Priority1 == own.Priority1 && lost.Quality.Class < class)
	if v.State == Own || !v.Mature || !loses || class >= quality.Class {
		return quality
	}
	quality.Class = class
	// The grandmaster's own distance from its source is the same for every backup.
	quality.Accuracy = budget.ClockAccuracy(max(backupAccuracy, v.Budget.Size(budget.Source)))
	if v.InHoldover() && now.Sub(v.LostAt) > grandmasterWait {
		quality.Accuracy = max(quality.Accuracy, v.holdoverAccuracy(crystal))
	}
	return quality
}

func holdoverClass(class, otherwise uint8) uint8 {
	switch class {
	case classPrimary, classPrimaryHoldover:
		return classPrimaryHoldover
	case classApplication, classApplicationHoldover:
		return classApplicationHoldover
	}
	return otherwise
}

// holdoverAccuracy returns the clockAccuracy of a time that is carried on. It leaves out asymmetry,
// which differs with each backup's place in the network and would take the choice away from priority2.
func (v *View) holdoverAccuracy(crystal ptp.Time) uint8 {
	whole := v.BudgetAt(crystal)
	return budget.ClockAccuracy(whole.Totals().WorstCase - whole.Size(budget.Asymmetry))
}
