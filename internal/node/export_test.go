package node

// HasStaleDeadline checks, after a call to Deadline, what that remembers of each port.
func (n *Node) HasStaleDeadline() bool {
	for i, p := range n.ports {
		if max(n.portsDue[i], n.now) != max(p.deadline(), n.now) {
			return true
		}
	}
	return false
}
