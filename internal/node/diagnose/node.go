package diagnose

import (
	"fmt"
	"slices"

	"gptpd/ptp"
)

// Held explains a node whose step policy refuses a time that is that far away.
func Held(apart ptp.Span) Finding {
	return found(fmt.Sprintf(`the grandmaster's time is %v away, and step_policy is "hold"`, apart), "")
}

// TooFewVoters explains a vote that gives no time.
func TooFewVoters(usable int) Finding {
	return found(fmt.Sprintf("only %d of the voting domains can be used", usable), "")
}

// Clock is a clock that does not show the time that its node has.
type Clock struct {
	Name string
	// Refusal is why it cannot be adjusted, and Slew what Slew.Explain says. Either may be empty.
	Refusal, Slew string
	Offset        ptp.Span
}

// Finding says why not.
func (c Clock) Finding() Finding {
	if c.Refusal != "" {
		return found(fmt.Sprintf("%s cannot be adjusted: %s", c.Name, c.Refusal), "")
	}
	return found(fmt.Sprintf("the clock is still %v from the grandmaster's time", c.Offset), c.Slew)
}

// Domain is a domain that gives no time.
type Domain struct {
	Ports []DomainPort
	// Grandmaster is the one that has been elected, if GMPresent.
	Grandmaster ptp.ClockIdentity
	GMPresent   bool
	// Leads is true if the node is about to be grandmaster, and Unfit if its clock or all its timestamps have failed.
	Leads, Unfit bool
}

// DomainPort is a port's part in a Domain.
type DomainPort struct {
	// Finding has the port's Interface, whatever its Code.
	Finding
	Parent, FixedReceiver, ASCapable bool
	// Irrelevant is true if the port could never bring the domain's time.
	Irrelevant bool
}

// Finding says why it gives none.
func (d *Domain) Finding() Finding {
	if i := slices.IndexFunc(d.Ports, func(p DomainPort) bool { return p.Parent }); i >= 0 {
		return d.explainParent(d.Ports[i].Finding)
	}
	if d.Leads {
		return found("waiting to hear whether there is a better clock", "")
	}
	if p := d.troubledPort(); p != nil {
		return p.Finding
	}
	if d.Unfit {
		return found("this node's clock or timestamps have failed, and no other grandmaster is heard", "")
	}
	return found("no grandmaster is heard, and this node cannot be one", "")
}

func (d *Domain) explainParent(port Finding) Finding {
	switch {
	case port.Code != None:
		return port
	case !d.GMPresent:
		port.Symptom = "the neighbour has no grandmaster to pass on, and cannot be one itself"
		return port
	}
	return found(fmt.Sprintf("waiting for enough Sync from %v on %s", d.Grandmaster, port.Interface), "")
}

// troubledPort returns the port whose reason explains why the domain has no parent, or nil.
func (d *Domain) troubledPort() *DomainPort {
	if i := slices.IndexFunc(d.Ports, func(p DomainPort) bool { return p.FixedReceiver }); i >= 0 {
		return &d.Ports[i]
	}
	i := slices.IndexFunc(d.Ports, func(p DomainPort) bool { return !p.Irrelevant && p.Code != None })
	if i < 0 {
		return nil
	}
	// A link that is down explains nothing while another works.
	if !d.Ports[i].ASCapable && slices.ContainsFunc(d.Ports, func(p DomainPort) bool { return p.ASCapable }) {
		return nil
	}
	return &d.Ports[i]
}
