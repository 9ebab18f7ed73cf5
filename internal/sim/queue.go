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
	at time.Duration
	// order counts the pushes, and decides among events at the same time.
	order uint64
	index int32 // of the host, frame, end, flow or function
	kind  eventKind
}

func (e *event) before(other *event) bool {
	return e.at < other.at || (e.at == other.at && e.order < other.order)
}

// maxMoves is how many sorted events a new one may move to take its place.
const maxMoves = 64

// queue gives out events by time, and those at the same time in the order in which they were pushed.
// Most new events are due soon, and a sorted list is quickest for those. A heap takes the rest.
type queue struct {
	// sorted has the first event last, and heap has it first.
	sorted, heap []event
	pushes       uint64
}

// heapLeads reports whether the first event is in the heap.
func (q *queue) heapLeads() bool {
	return len(q.heap) > 0 && (len(q.sorted) == 0 || q.heap[0].before(&q.sorted[len(q.sorted)-1]))
}

// next returns the time of the first event, or never.
func (q *queue) next() time.Duration {
	first := never
	if len(q.sorted) > 0 {
		first = q.sorted[len(q.sorted)-1].at
	}
	if len(q.heap) > 0 {
		first = min(first, q.heap[0].at)
	}
	return first
}

func (q *queue) push(at time.Duration, kind eventKind, index int32) {
	q.pushes++
	e := event{at: at, order: q.pushes, index: index, kind: kind}
	place := len(q.sorted)
	if place > maxMoves && q.sorted[place-maxMoves-1].at <= at {
		q.pushHeap(e)
		return
	}
	q.sorted = append(q.sorted, e)
	for ; place > 0 && q.sorted[place-1].at <= at; place-- {
		q.sorted[place] = q.sorted[place-1]
	}
	q.sorted[place] = e
}

func (q *queue) pop() event {
	if q.heapLeads() {
		return q.popHeap()
	}
	last := len(q.sorted) - 1
	first := q.sorted[last]
	q.sorted = q.sorted[:last]
	return first
}

// pushHeap and popHeap do the work of container/heap, which would allocate for each event.
func (q *queue) pushHeap(e event) {
	place := len(q.heap)
	q.heap = append(q.heap, e)
	for place > 0 {
		parent := (place - 1) / 2
		if !e.before(&q.heap[parent]) {
			break
		}
		q.heap[place] = q.heap[parent]
		place = parent
	}
	q.heap[place] = e
}

func (q *queue) popHeap() event {
	last := len(q.heap) - 1
	first, moving := q.heap[0], q.heap[last]
	place := 0
	for child := 1; child < last; child = 2*place + 1 {
		if child+1 < last && q.heap[child+1].before(&q.heap[child]) {
			child++
		}
		if !q.heap[child].before(&moving) {
			break
		}
		q.heap[place] = q.heap[child]
		place = child
	}
	q.heap[place] = moving
	q.heap = q.heap[:last]
	return first
}
