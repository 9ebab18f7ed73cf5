package node

import "fmt"

// actions is the queue that Next drains. Its memory is reused.
type actions struct {
	queue    []Action
	taken    int
	payloads []byte
}

// Next returns the next action, or nil. An action may be answered from inside the loop that drains them.
func (n *Node) Next() *Action {
	a := &n.actions
	if a.taken == len(a.queue) {
		a.queue = a.queue[:0]
		a.payloads = a.payloads[:0]
		a.taken = 0
		return nil
	}
	a.taken++
	return &a.queue[a.taken-1]
}

func (a *actions) add(action Action) {
	start := len(a.payloads)
	a.payloads = append(a.payloads, action.Payload...)
	action.Payload = a.payloads[start:len(a.payloads):len(a.payloads)]
	a.queue = append(a.queue, action)
}

func (n *Node) notify(notice Notice) {
	n.actions.add(Action{Kind: Notify, Port: notice.Port, Notice: &notice})
}

func (n *Node) inform(kind NoticeKind, port PortID, format string, args ...any) {
	n.notify(Notice{Kind: kind, Port: port, Text: fmt.Sprintf(format, args...)})
}

func (n *Node) warn(kind NoticeKind, port PortID, format string, args ...any) {
	n.notify(Notice{Kind: kind, Port: port, Warning: true, Text: fmt.Sprintf(format, args...)})
}
