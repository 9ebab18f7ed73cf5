package cadence

import (
	"time"

	"gptpd/ptp"
)

const (
	// stallLimit is how late a deadline may be served before that counts as a stall.
	stallLimit = 100 * time.Millisecond
	// reviewInterval paces the checks that need no exact time.
	reviewInterval = time.Second
)

// Schedule is when a node needs to be woken.
type Schedule struct {
	Grid Grid
	// due is the deadline that the driver was last given, and review that of the checks that need no exact time.
	due, review ptp.Mono
	// Ports holds each port's deadline, which saves a large bridge from asking them all after every frame.
	Ports []ptp.Mono
}

// NewSchedule returns that of a node which starts now.
func NewSchedule(now ptp.Mono, ports int) Schedule {
	return Schedule{Grid: Grid(now), due: ptp.Never, review: now, Ports: make([]ptp.Mono, ports)}
}

// Woken notes an event, and returns the length of the stall before it, or 0.
func (s *Schedule) Woken(now ptp.Mono) time.Duration {
	due := s.due
	s.due = ptp.Never
	if due == ptp.Never || now.Sub(due) <= stallLimit {
		return 0
	}
	return now.Sub(due)
}

// TakeReview reports whether a review is due, and plans the next if so.
func (s *Schedule) TakeReview(now ptp.Mono) bool {
	if now < s.review {
		return false
	}
	s.review = s.Grid.Next(now, reviewInterval)
	return true
}

// ReviewBy brings the next review forward to that instant, unless it is sooner.
func (s *Schedule) ReviewBy(at ptp.Mono) { s.review = min(s.review, at) }

// Deadline returns the next deadline, given the earliest of those that the schedule does not hold.
func (s *Schedule) Deadline(now, other ptp.Mono) ptp.Mono {
	due := min(s.review, other)
	for _, port := range s.Ports {
		due = min(due, port)
	}
	s.due = max(due, now)
	return s.due
}
