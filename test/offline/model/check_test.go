package model

import (
	"errors"
	"fmt"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

const (
	announceInterval = time.Second
	// quietFor outlasts every timeout of a live link, so nothing is still pending.
	quietFor = 4 * announceInterval
	patience = 60 * time.Second
)

var (
	errRestless    = errors.New("never quiet")
	errGrandmaster = errors.New("not one grandmaster")
	errLoop        = errors.New("timing loop")
	errStuck       = errors.New("stuck port")
	errTime        = errors.New("wrong time")
)

// view is the live nodes' status.
type view map[*host]*status.Snapshot

func (v view) role(w *wire) status.Role { return v[w.to].Ports[w.port].Role }

// check stops interfering, waits for quiet and judges the network.
func (n *network) check() error {
	for _, w := range n.wires {
		w.others, w.announces = append(w.announces, w.others...), nil
	}
	n.changed = n.now
	samples := map[*host]uint64{}
	for start := n.now; n.now.Sub(n.changed) < quietFor && n.now.Sub(start) < patience; {
		for _, h := range n.hosts {
			samples[h] = h.core.Samples()
		}
		n.pass(announceInterval/2, flowAll)
	}

	if n.fault != nil {
		return n.fault
	}
	v := n.view()
	if ring := n.ring(v); ring != nil {
		return fmt.Errorf("%w: %v", errLoop, ring)
	}
	if n.now.Sub(n.changed) < quietFor {
		return fmt.Errorf("%w: nodes still report changes after %v", errRestless, patience)
	}
	leader, err := n.checkGrandmaster(v)
	if err != nil {
		return err
	}
	if err := n.checkPorts(v, leader); err != nil {
		return err
	}
	for _, h := range n.hosts {
		if h.dead || h == leader {
			continue
		}
		offset := h.read(n.now).Sub(leader.read(n.now))
		if v[h].State != status.Locked || h.core.Samples() == samples[h] || offset.Abs() > ptp.SpanOf(time.Microsecond) {
			return fmt.Errorf("%w: %c is %s (%s), %v off, with %d new samples", errTime, h.name, v[h].State, v[h].Reason, offset, h.core.Samples()-samples[h])
		}
	}
	return nil
}

func (n *network) checkGrandmaster(v view) (*host, error) {
	var leader *host
	for _, h := range n.hosts {
		if !h.dead && v[h].State == status.Grandmaster {
			if leader != nil {
				return nil, fmt.Errorf("%w: %c and %c both lead", errGrandmaster, leader.name, h.name)
			}
			leader = h
		}
	}
	if leader == nil {
		return nil, fmt.Errorf("%w: nobody leads", errGrandmaster)
	}
	for _, h := range n.hosts {
		switch {
		case h.dead:
		case v[h].Grandmaster != leader.config.Identity:
			return nil, fmt.Errorf("%w: %c leads, but %c follows %v", errGrandmaster, leader.name, h.name, v[h].Grandmaster)
		case h.config.Domains[0].Priority1 < leader.config.Domains[0].Priority1:
			return nil, fmt.Errorf("%w: %c leads, but %c is better", errGrandmaster, leader.name, h.name)
		}
	}
	return leader, nil
}

// checkPorts requires a tree of shortest paths, with every other cable blocked at one end.
func (n *network) checkPorts(v view, leader *host) error {
	for _, w := range n.wires {
		switch {
		case w.to.dead:
		case !w.live():
			if role := v.role(w); role == "receiver" || role == "passive" {
				return fmt.Errorf("%w: %v is dead, but ends in a %s port", errStuck, w, role)
			}
		case v.role(w) == "disabled", (v.role(w) == "transmitter") == (v.role(w.back) == "transmitter"):
			return fmt.Errorf("%w: %v runs from a %s port to a %s port", errStuck, w, v.role(w.back), v.role(w))
		case v[w.to].StepsRemoved > v[w.from].StepsRemoved+1,
			v.role(w) == "receiver" && v[w.to].StepsRemoved != v[w.from].StepsRemoved+1:
			return fmt.Errorf("%w: %v runs from %d steps to %d", errStuck, w, v[w.from].StepsRemoved, v[w.to].StepsRemoved)
		}
	}
	for _, h := range n.hosts {
		want := 1
		if h == leader {
			want = 0
		}
		if !h.dead && len(v.upstream(h)) != want {
			return fmt.Errorf("%w: %c takes time from %v", errStuck, h.name, v.upstream(h))
		}
	}
	return nil
}
