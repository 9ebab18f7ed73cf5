package observe

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestPaceBoundsTheRateAndStaysFresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const gap, callers, calls = time.Second, 20, 5
		takes, start := 0, time.Now()
		paced := Pace(func(context.Context) (time.Time, error) {
			takes++
			return time.Now(), nil
		}, gap)
		var group sync.WaitGroup
		for range callers {
			group.Go(func() {
				for range calls {
					time.Sleep(time.Millisecond)
					asked := time.Now()
					if taken, err := paced(t.Context()); err != nil || taken.Before(asked) {
						t.Errorf("asked at %v, got %v, %v", asked, taken, err)
					}
				}
			})
		}
		group.Wait()
		if most := int(time.Since(start)/gap) + 1; takes > most || takes > 2*calls {
			t.Errorf("%d takes in %v", takes, time.Since(start))
		}
	})
}
