package sim

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestEventsComeByTimeAndThenInTheOrderPushed(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var q queue
	var want []event
	var now time.Duration
	for index := range int32(20_000) {
		// Few distinct times make many ties, and the queue both grows and drains.
		at := now + time.Duration(random.IntN(40))
		q.push(at, call, index)
		place := len(want)
		for place > 0 && want[place-1].at > at {
			place--
		}
		want = slices.Insert(want, place, event{at: at, index: index})
		for len(want) > 0 && (index%1000 == 999 || random.IntN(3) == 0) {
			now = q.next()
			if got := q.pop(); now != want[0].at || got.at != now || got.index != want[0].index {
				t.Fatalf("event %d came at %v, want %d at %v", got.index, now, want[0].index, want[0].at)
			}
			want = want[1:]
		}
	}
	if q.next() != never {
		t.Error("events are left over")
	}
}

// moves counts the places in the queue that an operation writes to.
func moves(q *queue, operate func()) (count int) {
	sorted, heap := slices.Clone(q.sorted), slices.Clone(q.heap)
	operate()
	for _, list := range [][2][]event{{sorted, q.sorted}, {heap, q.heap}} {
		for i := range min(len(list[0]), len(list[1])) {
			if list[0][i] != list[1][i] {
				count++
			}
		}
	}
	return count
}

func TestALongQueueMovesFewEvents(t *testing.T) {
	const length = 20_000
	random := rand.New(rand.NewPCG(1, 1))
	for name, timeOf := range map[string]func(int) time.Duration{
		"rising":  func(i int) time.Duration { return time.Duration(i) },
		"falling": func(i int) time.Duration { return time.Duration(2*length - i) },
		"equal":   func(int) time.Duration { return length },
		"random":  func(int) time.Duration { return time.Duration(random.IntN(length)) },
	} {
		var q queue
		for i := range length {
			q.push(timeOf(i), call, 0)
		}
		for i := range 20 {
			pushed := moves(&q, func() { q.push(timeOf(length+i), call, 0) })
			popped := moves(&q, func() { q.pop() })
			if max(pushed, popped) > maxMoves {
				t.Fatalf("with %s times, a push moved %d events and a pop %d", name, pushed, popped)
			}
		}
	}
}
