package sim

import "time"

// region is the part of a network that one goroutine runs at a time. A small network is all one region.
type region struct {
	sim     *Sim
	now     time.Duration
	queue   queue
	handled uint64
	frames  []*frame
	spare   []*frame
	// departing counts the enqueue events in the queue.
	departing int
	packet    Packet

	// These wait for the end of the round, as they reach outside the region.
	leaving []*frame
	reports []report
}

func (r *region) push(t time.Duration, kind eventKind, index int32) {
	r.queue.push(max(t, r.now), kind, index)
}

// run handles every event up to and including true time t.
func (r *region) run(t time.Duration) {
	s := r.sim
	for r.queue.next() <= t {
		e := r.queue.pop()
		r.now = e.at
		r.handled++
		switch e.kind {
		case wake:
			s.Hosts[e.index].wake()
		case pickUp:
			f := r.frames[e.index]
			f.host.pickUp(f)
		case enqueue:
			f := r.frames[e.index]
			r.departing--
			f.end.enqueue(f)
		case forward:
			r.forward(r.frames[e.index])
		case idle:
			s.ends[e.index].idle()
		case emit:
			s.Streams[e.index].emit()
		case clockCall:
			s.Hosts[e.index].continueCalls()
		case call:
			c := s.calls[e.index]
			if c.period > 0 {
				r.push(r.now+c.period, call, e.index)
			}
			c.run()
		}
	}
	r.now = max(r.now, t)
}
