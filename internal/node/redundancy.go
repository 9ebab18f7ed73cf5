package node

import (
	"time"

	"gptpd/ptp"
	"gptpd/servo"
	"gptpd/status"
)

// startupWait is how long a node waits for its preferred source before it makes do with another.
const startupWait = 3 * time.Second

// softwareThreshold is the closest that honest times can be told to agree through software timestamps.
const softwareThreshold = 100 * time.Microsecond

// redundancy makes one time out of the domains.
type redundancy struct {
	n         *Node
	mode      RedundancyMode
	sources   []source
	reference source // its domain is nil if there is none
	oversight oversight
}

type source struct {
	d       *domain
	verdict status.Verdict
}

func (r *redundancy) init(n *Node) {
	config := &n.config.Redundancy
	r.n, r.mode = n, config.Mode
	if r.mode == NoRedundancy {
		return
	}
	sourceOf := func(number ptp.Domain) source {
		return source{d: n.domains[n.config.domainIndex(number)], verdict: status.Silent}
	}
	for _, number := range config.Domains {
		r.sources = append(r.sources, sourceOf(number))
	}
	if config.HasReference && r.mode != HotStandby {
		r.reference = sourceOf(config.Reference)
	}
}

func (r *redundancy) threshold() ptp.Span {
	threshold := r.n.config.Redundancy.Threshold
	if r.n.primary.info.Software {
		threshold = max(threshold, softwareThreshold)
	}
	return ptp.SpanOf(threshold)
}

// offer works out the time to follow, and returns the domain that stands for it, or nil if there is none.
func (r *redundancy) offer(offer *servo.Mapping) *domain {
	var d *domain
	switch r.mode {
	case HotStandby:
		if d = r.standby(); d != nil {
			d.offer(offer)
		}
	case Vote:
		d = r.vote(offer)
	case SyncMaster:
		d = r.checkedOffer(offer)
	default:
		if first := r.n.domains[0]; first.usable() {
			return first.offer(offer)
		}
		return nil
	}
	if d != nil {
		r.review(offer)
	} else if r.n.keeper.carried.valid || r.mode == HotStandby {
		r.review(&r.n.keeper.time)
	}
	return d
}

// standby returns the first source that has time, or nil if this node leads one before that.
func (r *redundancy) standby() *domain {
	n, current := r.n, r.n.keeper.domain
	for _, s := range r.sources {
		switch {
		case s.d.leading():
			return nil
		case !s.d.usable():
		case s.d == current || !current.usable():
			return s.d
		default:
			// Going back is never worth a step. If the standby grandmaster follows the primary there, the two soon agree.
			x := n.crystalNow()
			if s.d.mapping().At(x).Sub(current.mapping().At(x)).Abs() <= ptp.SpanOf(n.config.Clock.StepThreshold) {
				return s.d
			}
		}
	}
	return nil
}

func (d *domain) offer(offer *servo.Mapping) *domain {
	*offer = *d.mapping()
	return d
}

// mayServe reports whether the node has a time fit to lead d with. A standby or
// a voter that served its own clock's would only mislead.
func (k *keeper) mayServe(d *domain) bool {
	r := &k.redundant
	switch {
	case r.mode == NoRedundancy || k.carried.valid:
		return true
	case r.mode == HotStandby:
		return d == r.sources[0].d || k.n.now.Sub(k.n.started) >= startupWait
	}
	return false
}

func (r *redundancy) heard() int {
	count := 0
	for _, s := range r.sources {
		if s.d.usable() {
			count++
		}
	}
	return count
}

// review judges each source against the time in use.
func (r *redundancy) review(used *servo.Mapping) {
	x := r.n.crystalNow()
	for i := range r.sources {
		r.judge(&r.sources[i], used, x, status.Outvoted)
	}
	if r.reference.d != nil && r.mode == Vote {
		r.judge(&r.reference, used, x, status.Abnormal)
	}
}

func (r *redundancy) judge(s *source, used *servo.Mapping, x ptp.Time, bad status.Verdict) {
	limit := r.threshold()
	if s.verdict == bad {
		limit *= 0.75
	}
	switch {
	case s.d.leading():
		r.setVerdict(s, status.Agrees, "this node leads it")
	case !s.d.usable():
		r.setVerdict(s, status.Silent, "it gives no time")
	case s.d.mapping().At(x).Sub(used.At(x)).Abs() > limit:
		r.setVerdict(s, bad, "it is further than the threshold from the time in use")
	default:
		r.setVerdict(s, status.Agrees, "it is within the threshold")
	}
}

func (r *redundancy) setVerdict(s *source, v status.Verdict, why string) {
	if v == s.verdict {
		return
	}
	s.verdict = v
	tell := r.n.warn
	if v == status.Agrees {
		tell = r.n.inform
	}
	if s.d.present() {
		tell(RedundancyChanged, NoPort, "domain %d, from %v: %s, as %s", s.d.config.Number, s.d.best.Grandmaster.Identity, v, why)
	} else {
		tell(RedundancyChanged, NoPort, "domain %d: %s, as %s", s.d.config.Number, v, why)
	}
}

// redundant reports whether the time would survive one more faulty source.
func (r *redundancy) redundant() bool {
	good := 0
	for _, s := range r.sources {
		if s.verdict == status.Agrees {
			good++
		}
	}
	switch r.mode {
	case HotStandby:
		return good > 1
	case SyncMaster:
		return good > 0 && r.reference.verdict == status.Agrees
	default:
		// The next liar must be outvoted along with those who lie already.
		liars := 0
		for _, s := range r.sources {
			if s.verdict == status.Outvoted {
				liars++
			}
		}
		return liars < r.n.config.Redundancy.Faults && good+liars >= 2*(liars+1)+1
	}
}
