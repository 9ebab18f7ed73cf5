package history

import (
	"iter"
	"slices"
	"time"

	"gptpd/internal/node/diagnose"
	"gptpd/ptp"
)

// DateTolerance is how far the date must move against the uptime to count as a step. Less could be rounding.
const DateTolerance = 3 * time.Millisecond

// Stretch is a series of seconds with no gap, no restart and no step of the date among them.
type Stretch struct {
	Run
	// BootNumber is 0 for the last boot in the file, -1 for the one before, and so on.
	BootNumber int
	// From and Until are uptimes.
	From, Until time.Duration
	// Step is how far the system's date has moved since the stretch before, in the same boot.
	Step time.Duration
	// Stopped is true if it ends with an orderly stop of the daemon.
	Stopped bool

	seconds int
	// origin is the system's date less the uptime. It held from the uptime eraFrom to eraUntil, which may span several stretches.
	origin            time.Time
	eraFrom, eraUntil time.Duration
	// corrected is the origin that later steps of the date imply, or zero if the boot never had a date.
	// byNetwork is true if only network time gave one, and corrected is then the first of those.
	corrected time.Time
	byNetwork bool
}

func plausible(date time.Time) bool {
	// UnixNano wraps around beyond some 290 years either side of 1970.
	const mostSeconds = 1 << 33
	return date.Unix() > 0 && date.Unix() < mostSeconds && diagnose.PlausibleDate(ptp.TimeOf(date.UnixNano()))
}

func (s *Stretch) sameRun(run *Run) bool { return s.Boot == run.Boot && s.Started == run.Started }

func (h *History) findStretches(pieces iter.Seq[*piece]) {
	var last *Stretch
	for p := range pieces {
		origin := p.Date.Add(-p.Uptime)
		if last == nil || !last.sameRun(&p.run) || last.Until != p.Uptime || !last.origin.Equal(origin) {
			last = &Stretch{From: p.Uptime, origin: origin}
			h.Stretches = append(h.Stretches, last)
		}
		last.Run = p.run
		last.Until = p.End()
		last.seconds++
		last.Stopped = slices.ContainsFunc(p.Events, func(e Event) bool { return e.Kind == Stopped })
		if last.corrected.IsZero() && p.Last.State.Synchronised() && plausible(p.networkDate()) {
			last.corrected = p.networkDate().Add(-p.Uptime)
		}
	}
	// Where the kernel gave no boot ID, a boot shows in that the uptime goes back.
	boots := split(h.Stretches, func(a, b *Stretch) bool { return a.Boot != b.Boot || (a.Boot == 0 && b.From < a.Until) })
	for i, boot := range boots {
		for _, s := range boot {
			s.BootNumber = i + 1 - len(boots)
		}
		findEras(boot)
		correct(boot)
	}
}

// split cuts a list between each two neighbours that are apart.
func split(stretches []*Stretch, apart func(a, b *Stretch) bool) (groups [][]*Stretch) {
	start := 0
	for i := range stretches {
		if i+1 == len(stretches) || apart(stretches[i], stretches[i+1]) {
			groups = append(groups, stretches[start:i+1])
			start = i + 1
		}
	}
	return groups
}

// findEras divides a boot at each step of the date.
func findEras(boot []*Stretch) {
	eras := split(boot, func(a, b *Stretch) bool { return b.origin.Sub(a.origin).Abs() >= DateTolerance })
	for i, era := range eras {
		if i > 0 {
			before := eras[i-1]
			era[0].Step = era[0].origin.Sub(before[len(before)-1].origin)
		}
		for _, s := range era {
			s.eraFrom = era[0].From
			s.eraUntil = era[len(era)-1].Until
		}
	}
}

// correct gives each of a boot's stretches the date that the boot ended with. Those from before
// the date was last set get that one, as what is corrected days later is mostly drift since.
func correct(boot []*Stretch) {
	const setting = time.Minute
	var last, network time.Time
	set := 0
	for i, s := range boot {
		if plausible(s.origin.Add(s.From)) {
			last = s.origin
			if s.Step.Abs() > setting {
				set = i
			}
		}
		if network.IsZero() {
			network = s.corrected
		}
	}
	for i, s := range boot {
		switch {
		case i < set:
			s.corrected = boot[set].origin
		case !last.IsZero():
			s.corrected = last
		default:
			s.corrected = network
			s.byNetwork = true
		}
	}
}

// Dates returns when the stretch began and ended: by the system clock, or by the corrected date where that had none.
func (s *Stretch) Dates() (from, until time.Time, by Clock) {
	if plausible(s.origin.Add(s.From)) || s.corrected.IsZero() {
		return s.origin.Add(s.From), s.origin.Add(s.Until), System
	}
	return s.corrected.Add(s.From), s.corrected.Add(s.Until), Corrected
}

// Dated reports whether Dates could be the real ones.
func (s *Stretch) Dated() bool {
	from, _, _ := s.Dates()
	return plausible(from)
}

// Cause is a fixed word for why seconds are missing.
type Cause string

// The causes.
const (
	NoGap      Cause = ""
	Rebooted   Cause = "reboot"
	WasStopped Cause = "stopped"    // the daemon was stopped in order
	Crashed    Cause = "crash"      // its run ends with no stop
	Unrecorded Cause = "unrecorded" // it ran, but was stalled or suspended, or could not write, or the file is damaged there
)

// Before says why seconds are missing between this stretch and the next.
func (s *Stretch) Before(next *Stretch) Cause {
	switch {
	case s.BootNumber != next.BootNumber:
		return Rebooted
	case s.sameRun(&next.Run) && s.Until == next.From:
		return NoGap
	case s.sameRun(&next.Run):
		return Unrecorded
	case s.Stopped:
		return WasStopped
	default:
		return Crashed
	}
}
