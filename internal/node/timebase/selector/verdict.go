package selector

import (
	"time"

	"gptpd/internal/node/cadence"
	"gptpd/servo"
	"gptpd/status"
)

// hysteresis is the share of the threshold that a source must come within to be taken back.
const hysteresis = 0.75

// timescaleGrace is how long a change of UTC offset or leap flag may take to reach every source.
const timescaleGrace = 3 * time.Second

// Source is what a selector makes of one offer.
type Source struct {
	Offer   int
	Verdict status.Verdict
	// Why is the reason for the last change of Verdict.
	Why string
	// otherUTC holds while its UTC offset or leap flags are not the node's.
	otherUTC cadence.Condition
}

func (s *Source) judge(verdict status.Verdict, why string) {
	if verdict != s.Verdict {
		s.Verdict = verdict
		s.Why = why
	}
}

// Sources returns the standby pair or the voters. The caller must not write to them.
func (s *Selector) Sources() []Source { return s.sources }

// Reference returns the grandmaster's source, whose Offer is None if there is none.
func (s *Selector) Reference() Source { return s.reference }

// Review judges each source against the time in use.
func (s *Selector) Review(in *Input, used *servo.Mapping) {
	for i := range s.sources {
		s.review(in, &s.sources[i], used, status.Outvoted)
	}
	if s.reference.Offer != None && s.config.Mode == Vote {
		s.review(in, &s.reference, used, status.Abnormal)
	}
}

func (s *Selector) review(in *Input, source *Source, used *servo.Mapping, astray status.Verdict) {
	offer := &in.Offers[source.Offer]
	limit := s.threshold(in)
	if source.Verdict == astray {
		limit *= hysteresis
	}
	source.otherUTC.Set(in.Now, offer.Usable && !sameUTC(offer.Timescale, in.Timescale))
	switch {
	case offer.Leading:
		source.judge(status.Agrees, "this node is its grandmaster")
	case !offer.Usable:
		source.judge(status.Silent, "it gives no time")
	case offer.Time.At(in.Crystal).Sub(used.At(in.Crystal)).Abs() > limit:
		source.judge(astray, "it is further than the threshold from the time in use")
	case in.Now >= source.otherUTC.Reaches(timescaleGrace):
		source.judge(astray, "its UTC offset or leap flags differ from those in use")
	default:
		source.judge(status.Agrees, "it is within the threshold")
	}
}

// Redundant reports whether the time would survive one more faulty source.
func (s *Selector) Redundant() bool {
	good := s.count(status.Agrees)
	switch s.config.Mode {
	case HotStandby:
		return good > 1
	case SyncMaster:
		return good > 0 && s.reference.Verdict == status.Agrees
	default:
		// The next liar must be outvoted along with those who lie already.
		liars := s.count(status.Outvoted)
		return liars < s.config.Faults && good+liars >= quorum(liars+1)
	}
}

func (s *Selector) count(verdict status.Verdict) int {
	count := 0
	for _, source := range s.sources {
		if source.Verdict == verdict {
			count++
		}
	}
	return count
}
