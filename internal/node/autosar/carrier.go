package autosar

// Carrier keeps the TLV of the last good Follow_Up from a domain's parent, for a bridge to pass on.
type Carrier struct {
	// content is nil unless the parent's port checks the TLV.
	content *Content
	port    int
}

// Keep takes a copy of what came from the parent by a port. content is nil if that has no AUTOSAR settings.
func (c *Carrier) Keep(port int, content *Content) {
	if content == nil {
		c.content = nil
		return
	}
	if c.content == nil {
		c.content = &Content{}
	}
	*c.content = *content
	c.port = port
}

// From returns what to pass on while the parent is behind that port, or nil. It lasts through holdover.
func (c *Carrier) From(port int) *Content {
	if c.port != port {
		return nil
	}
	return c.content
}
