package statusview

import (
	"context"
	"fmt"

	"gptpd/internal/serve/observe"
	"gptpd/ptp"
	"gptpd/status"
)

// Goal is what a user asks of the daemon. The zero Goal is met when it is locked or grandmaster.
type Goal struct {
	// Locked is not met by a grandmaster.
	Locked bool
	// Traceable asks for a time that is traceable to a primary reference, such as GNSS.
	Traceable bool
	// Bound, unless 0, is the largest error bound that will do.
	Bound ptp.Span
	// Settled also asks for the election to be over, and for a system clock that follows to have arrived.
	Settled bool
}

// Unmet says what a snapshot lacks. It is empty if the goal is met.
func (g Goal) Unmet(s *status.Snapshot) string {
	switch {
	case !s.State.Synchronised():
		return "the state is " + string(s.State)
	case g.Locked && s.State != status.Locked:
		return "this node is grandmaster, not locked to another clock"
	case g.Traceable && !s.Timescale.TimeTraceable:
		return "the time is not traceable to a primary reference"
	case g.Bound > 0 && s.ErrorBound <= 0:
		return "this node is grandmaster with its own time, which has no error bound"
	case g.Bound > 0 && s.ErrorBound > g.Bound:
		return fmt.Sprintf("the error bound is %v, which is more than %v", bound(s.ErrorBound), g.Bound)
	case g.Settled && s.ElectionPending:
		return "a better grandmaster may not have announced itself yet"
	case g.Settled && s.SystemClock != nil && s.SystemClock.Waiting:
		return "the system clock has not reached network time yet"
	}
	return ""
}

// Wait asks until the daemon is there and meets the goal, or ctx ends, and returns the last answer.
func Wait(ctx context.Context, source observe.Source, goal Goal) (last *status.Snapshot, lastErr error) {
	poll(ctx, source, waitStep, func(s *status.Snapshot, err error) bool {
		last, lastErr = s, err
		return err != nil || goal.Unmet(s) != ""
	})
	return last, lastErr
}
