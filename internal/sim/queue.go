package sim

import (
	"sort"
	"time"
)

type eventKind uint8

const (
	wake      eventKind = iota // a host's deadline
	pickUp                     // a received frame or transmit timestamp reaches a host
	enqueue                    // a frame joins an egress queue
	forward                    // a switch, or a host on a flow's path, has a whole frame
	idle                       // an egress with a backlog finishes a frame
	emit                       // a flow sends
	clockCall                  // a stage of a reading or an adjustment is due
	call                       // a function given to At or Every
)

// event holds no pointer, so that the collector never scans the queue.
type event struct {
	at    time.Duration
	index int32 // of the host, frame, end, flow or function
	kind  eventKind
}

// queue is sorted with the first event last. That beats a heap, as most new events are due
// soon and so move few others. Events at the same time keep the order in which they were pushed.
type queue struct{ events []event }

// next returns the time of the first event, or never.
func (q *queue) next() time.Duration {
	if len(q.events) == 0 {
		return never
	}
	return q.events[len(q.events)-1].at
}

func (q *queue) push(at time.Duration, kind eventKind, index int32) {
	place := sort.Search(len(q.events), func(i int) bool { return q.events[i].at <= at })
	q.events = append(q.events, event{})
	copy(q.events[place+1:], q.events[place:])
	q.events[place] = event{at, index, kind}
}

func (q *queue) pop() event {
	last := len(q.events) - 1
	first := q.events[last]
	q.events = q.events[:last]
	return first
}
