package demo

import (
	"errors"
	"fmt"
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

const (
	// tolerance is the largest true error of a network that counts as synchronised.
	tolerance = ptp.Span(100 * time.Microsecond)
	// failoverRoom is how much of the demo must be left for the grandmaster to be killed.
	failoverRoom = 3 * time.Second
)

// scene is the network at one beat.
type scene struct {
	elapsed, duration time.Duration
	// reference is the node that errors are measured against.
	reference member
	rows      [members]row
	news      []string
}

type row struct {
	dead   bool
	state  status.State
	leader string
	error  ptp.Span
	bound  ptp.Span
}

// story turns reports into scenes, and decides when the grandmaster dies.
type story struct {
	began    ptp.Mono
	duration time.Duration
	kill     func()

	latest [members]report
	// Each of these is when it happened, or 0.
	synchronised, killed, recovered time.Duration
	// squares sums the squared errors of samples while synchronised, and worst is the largest through the failover.
	squares float64
	samples int
	worst   ptp.Span
}

// add returns a scene when every living node has reported on the same beat.
func (s *story) add(r report) (scene, bool) {
	if r.Member < 0 || r.Member >= members || s.dead(r.Member) {
		return scene{}, false
	}
	s.latest[r.Member] = r
	next := scene{elapsed: r.At.Sub(s.began), duration: s.duration, reference: grandmaster}
	if s.killed != 0 {
		next.reference = backup
	}
	together, worst := true, ptp.Span(0)
	for m := range members {
		own := s.latest[m]
		if s.dead(m) {
			next.rows[m].dead = true
			continue
		} else if own.At != r.At {
			return scene{}, false
		}
		next.rows[m] = row{state: own.State, leader: nameOf(own.Leader), bound: own.Bound, error: ptp.Span(own.Clock - s.latest[next.reference].Clock)}
		worst = max(worst, next.rows[m].error.Abs())
		together = together && own.State.Synchronised() && own.Leader == next.reference.identity()
	}
	s.advance(&next, together && worst <= tolerance, worst)
	return next, true
}

func (s *story) dead(m member) bool { return m == grandmaster && s.killed != 0 }

func nameOf(identity ptp.ClockIdentity) string {
	for m := range members {
		if m.identity() == identity {
			return m.String()
		}
	}
	return "-"
}

func (s *story) advance(next *scene, together bool, worst ptp.Span) {
	if s.killed != 0 && s.recovered == 0 {
		s.worst = max(s.worst, worst)
	}
	if !together {
		return
	}
	for m, row := range next.rows {
		if !row.dead && member(m) != next.reference {
			s.squares += float64(row.error * row.error)
			s.samples++
		}
	}
	switch {
	case s.synchronised == 0:
		s.synchronised = next.elapsed
		next.news = append(next.news, "every node is locked to the primary")
	case s.killed == 0 && next.elapsed >= s.duration/2 && s.duration-next.elapsed >= failoverRoom:
		s.killed = next.elapsed
		s.kill()
		next.news = append(next.news, "killed the primary, with no warning to the others")
	case s.killed != 0 && s.recovered == 0:
		s.recovered = next.elapsed
		next.news = append(next.news, "the backup is grandmaster, and every node is locked to it")
	}
}

func (s *story) verdict() (summary string, err error) {
	if s.synchronised == 0 {
		return "\n", errors.New("the network did not synchronise in the time that the demo ran")
	}
	rms := ptp.Span(math.Sqrt(s.squares / float64(s.samples)))
	summary = fmt.Sprintf("\nSynchronised in %.1f s, with a true error of %v rms.\n", s.synchronised.Seconds(), rms)
	switch {
	case s.killed == 0:
		return summary + "There was no time left to show a failover.\n", nil
	case s.recovered == 0:
		return summary, errors.New("the network had not recovered from the loss of its grandmaster when the demo ended")
	}
	return summary + fmt.Sprintf("The backup took over within %.2f s, with no clock more than %v off.\n", (s.recovered-s.killed).Seconds(), s.worst), nil
}
