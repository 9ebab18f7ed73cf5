// Package action has what a node asks its driver to do.
package action

import (
	"time"

	"gptpd/internal/node/localclock"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/teststatus"
	"gptpd/ptp"
)

// Kind says what an Action asks for.
type Kind uint8

// The kinds of Action.
const (
	// Send asks to send Payload on Port. If Event is set, the driver asks for a
	// transmit timestamp and hands it to Sent. It reports a failure to SendFailed.
	Send Kind = iota + 1
	// ReadClock asks for a call to ClockRead, or to ClockFailed. The driver may
	// answer this and Adjust after other events, but keeps each clock's in order.
	ReadClock
	// Adjust asks to step Clock by Step, unless that is 0, and then to set its
	// Frequency. The driver answers with Adjusted.
	Adjust
	// Notify asks to tell the user of Notice.
	Notify
	// SendTestStatus asks to send TestStatus on Port, in the automotive profile's test mode.
	SendTestStatus
)

// Action is something that the node needs done. It is valid until the next call to the node.
type Action struct {
	Kind Kind

	Port    notice.Port
	Payload []byte
	Event   bool
	// Launch is when the frame should leave, on a port with a LaunchLead; otherwise 0.
	Launch ptp.Mono

	Clock     localclock.ID
	Step      time.Duration
	Frequency ptp.Rate
	// Repeat marks an Adjust that only writes the frequency in force again, as a driver may have lost it.
	Repeat bool

	Notice     *notice.Notice
	TestStatus *teststatus.Message
}

// Queue holds actions until the driver takes them. Its memory is reused.
type Queue struct {
	actions  []Action
	taken    int
	payloads []byte
}

// Add queues an action with a copy of its Payload.
func (q *Queue) Add(action Action) {
	start := len(q.payloads)
	q.payloads = append(q.payloads, action.Payload...)
	action.Payload = q.payloads[start:len(q.payloads):len(q.payloads)]
	q.actions = append(q.actions, action)
}

// Tell queues a Notify, unless there is nothing to tell.
func (q *Queue) Tell(news notice.Notice) {
	if news.Kind != "" {
		// Only a notice that is told is allocated.
		kept := news
		q.Add(Action{Kind: Notify, Port: news.Port, Notice: &kept})
	}
}

// Next returns the next action, or nil.
func (q *Queue) Next() *Action {
	if q.taken == len(q.actions) {
		q.actions = q.actions[:0]
		q.payloads = q.payloads[:0]
		q.taken = 0
		return nil
	}
	q.taken++
	return &q.actions[q.taken-1]
}
