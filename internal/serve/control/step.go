package control

import (
	"context"
	"fmt"
	"os"
	"time"

	"gptpd/internal/serve/observe"
	"gptpd/ptp"
)

const (
	stepRequest = "step"
	// stepGap lets one step finish before the next is asked for.
	stepGap = time.Second
)

// User is a user id.
type User uint32

const (
	root User = 0
	// unknownUser is what the kernel itself uses for no user.
	unknownUser = ^User(0)
)

// Stepper ends any slew or hold for a user, and returns how far the clock was ahead of the time.
type Stepper func(context.Context, User) (ptp.Span, error)

type stepReply struct {
	Offset ptp.Span `json:"offset_ns"`
}

type userKey struct{}

// answerStep is the one answer that changes something, so it is only for root and the daemon's own user.
func answerStep(step Stepper, own User) answer {
	paced := observe.Pace(func(ctx context.Context) ([]byte, error) {
		user, _ := ctx.Value(userKey{}).(User)
		offset, err := step(ctx, user)
		if err != nil {
			return nil, fmt.Errorf("no step was made: %w", err)
		}
		return encodeReply(reply{Step: &stepReply{Offset: offset}})
	}, stepGap)
	return func(ctx context.Context, _ *request, user User) ([]byte, error) {
		if user != root && user != own {
			return nil, fmt.Errorf("only root and the daemon's own user (uid %d) may step the clock; try sudo", own)
		}
		return paced(context.WithValue(ctx, userKey{}, user))
	}
}

func ownUser() User { return User(os.Geteuid()) }

// Step asks the daemon at the socket path to end any slew or hold now. It returns how far the clock was ahead of the time.
func Step(ctx context.Context, path string) (ptp.Span, error) {
	r, err := ask(ctx, path, request{Request: stepRequest})
	if err != nil {
		return 0, err
	}
	return r.Step.Offset, nil
}
