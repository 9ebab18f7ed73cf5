package observe

import "time"

const (
	// shiftLength is the longest that a reader's work keeps the protocol loop waiting, if Rest is called often enough.
	shiftLength = 500 * time.Microsecond
	restLength  = 100 * time.Microsecond
)

// Shift cuts the work done for a reader into short pieces. On one core nothing else would let the protocol loop
// in: Go preempts only after 10 ms, and the kernel not at all among threads of one real-time priority.
type Shift struct{ began time.Time }

// StartShift is called as the work begins.
func StartShift() *Shift { return &Shift{began: time.Now()} }

// Rest sleeps if the shift is over, and starts the next. Gosched would not do, as Go polls its sockets only when nothing can run.
func (s *Shift) Rest() {
	if time.Since(s.began) > shiftLength {
		time.Sleep(restLength)
		s.began = time.Now()
	}
}
