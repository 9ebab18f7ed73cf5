package sim

import "time"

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
	order uint64
	index int32 // of the host, frame, end, flow or function
	kind  eventKind
}

func (e *event) before(o *event) bool { return e.at < o.at || e.at == o.at && e.order < o.order }

// queue is a four-way heap. Events at the same time keep the order in which they were pushed.
type queue struct {
	events []event
	pushed uint64
}

// next returns the time of the first event, or never.
func (q *queue) next() time.Duration {
	if len(q.events) == 0 {
		return never
	}
	return q.events[0].at
}

func (q *queue) push(at time.Duration, kind eventKind, index int32) {
	q.pushed++
	e := event{at, q.pushed, index, kind}
	q.events = append(q.events, e)
	heap, i := q.events, len(q.events)-1
	for i > 0 {
		parent := (i - 1) / 4
		if heap[parent].at <= at {
			break
		}
		heap[i] = heap[parent]
		i = parent
	}
	heap[i] = e
}

func (q *queue) pop() event {
	heap, n := q.events, len(q.events)-1
	first, last := heap[0], heap[n]
	q.events = heap[:n]
	i := 0
	for child := 1; child < n; child = 4*i + 1 {
		least := child
		for c := child + 1; c < min(child+4, n); c++ {
			if heap[c].before(&heap[least]) {
				least = c
			}
		}
		if last.before(&heap[least]) {
			break
		}
		heap[i] = heap[least]
		i = least
	}
	heap[i] = last
	return first
}
