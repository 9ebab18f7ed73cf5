package node

// HasStaleDeadline checks the deadline that the node remembers for each port.
func (n *Node) HasStaleDeadline() bool {
	for _, p := range n.ports {
		if max(n.schedule.Ports[p.id], n.now) != max(n.portDeadline(p), n.now) {
			return true
		}
	}
	return false
}
