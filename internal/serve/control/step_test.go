package control

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gptpd/internal/serve/statustest"
	"gptpd/ptp"
)

func stepBy300ms(context.Context, User) (ptp.Span, error) { return -300e6, nil }

func TestTheDaemonsUserMayStep(t *testing.T) {
	if offset, err := Step(t.Context(), serve(t, statustest.Source(statustest.Full()))); offset != -300e6 || err != nil {
		t.Errorf("got %v, %v", offset, err)
	}
}

func TestOnlyRootAndTheDaemonsUserStepAndOnlyOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const own, other User = 107, 1000
		var steppers []User
		answer := answerStep(func(_ context.Context, user User) (ptp.Span, error) {
			steppers = append(steppers, user)
			return 0, nil
		}, own)
		began := time.Now()
		for _, user := range []User{other, root, unknownUser, own} {
			_, err := answer(t.Context(), nil, user)
			if refused := err != nil && strings.Contains(err.Error(), "only root"); refused != (user == other || user == unknownUser) {
				t.Errorf("user %d got %v", user, err)
			}
		}
		if !slices.Equal(steppers, []User{root, own}) || time.Since(began) != stepGap {
			t.Errorf("%v stepped in %v", steppers, time.Since(began))
		}
	})
}
