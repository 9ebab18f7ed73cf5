// Package netmap makes one picture of a network out of what each node says of itself. It does no I/O.
package netmap

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"

	"gptpd/internal/node/histogram"
	"gptpd/internal/node/tally"
	"gptpd/ptp"
	"gptpd/status"
)

// Node is what one node says of itself, in one domain. Its JSON also goes on the wire, so no field may change its meaning.
type Node struct {
	Identity ptp.ClockIdentity `json:"identity"`
	Name     string            `json:"name,omitempty"`
	// Version is gptpd's. It is empty for another program, which tells only what IEEE 1588's data sets hold.
	Version string       `json:"version,omitempty"`
	State   status.State `json:"state,omitempty"`
	// Problem is why it is not in sync, or else its first alarm.
	Problem     string            `json:"problem,omitempty"`
	Grandmaster ptp.ClockIdentity `json:"grandmaster,omitzero"`
	// Priority1 and Class are the grandmaster's.
	Priority1 uint8 `json:"grandmaster_priority1,omitempty"`
	Class     uint8 `json:"grandmaster_class,omitempty"`
	// Parent is the port that sends it Sync, or zero.
	Parent     ptp.PortIdentity `json:"parent,omitzero"`
	Offset     ptp.Span         `json:"offset_ns"`
	ErrorBound ptp.Span         `json:"error_bound_ns,omitempty"`
	WorstCase  ptp.Span         `json:"worst_case_ns,omitempty"`
	Recent     Recent           `json:"recent,omitzero"`
	Ports      []Port           `json:"ports,omitempty"`
}

// Recent is what a node has been through in the last one to two minutes.
type Recent struct {
	// Offsets counts those measured while locked, and MedianOffset is their median size, which one step does not move.
	Offsets      uint64   `json:"offsets,omitempty"`
	MedianOffset ptp.Span `json:"median_offset_ns,omitempty"`
	// Noise is the standard deviation of one Sync's measurement, and RateGrain the clock's smallest change of frequency.
	Noise     ptp.Span `json:"noise_ns,omitempty"`
	RateGrain float64  `json:"rate_grain_ppb,omitempty"`
	Stalls    uint64   `json:"stalls,omitempty"`
	// Relayed counts the Syncs that it passed on, and Held those that took longer than 50 ms.
	Relayed uint64 `json:"relayed,omitempty"`
	Held    uint64 `json:"held,omitempty"`
}

// Port is one end of a link.
type Port struct {
	Number    uint16      `json:"number"`
	Interface string      `json:"interface,omitempty"`
	Role      status.Role `json:"role"`
	Up        bool        `json:"up"`
	Problem   string      `json:"problem,omitempty"`
	// Closed is true if the port takes no management messages.
	Closed bool `json:"closed,omitempty"`
	// Neighbours are the clocks that it hears. Only gptpd tells them.
	Neighbours []ptp.ClockIdentity `json:"neighbours,omitempty"`
	Delay      ptp.Span            `json:"link_delay_ns"`
	// Noise is the standard deviation of one measurement of the delay. If Queued, kernels or a plain switch explain any amount of it.
	Noise      ptp.Span `json:"noise_ns,omitempty"`
	Queued     bool     `json:"queued,omitempty"`
	Calibrated bool     `json:"calibrated,omitempty"`
	// Syncs counts those that came lately, and Lost the messages that are known not to have.
	Syncs uint64 `json:"syncs,omitempty"`
	Lost  uint64 `json:"lost,omitempty"`
}

const (
	// maxText is in bytes.
	maxText = 160
	// maxNeighbours is for each port. A shared segment has more, and they tell of themselves.
	maxNeighbours = 4
)

// Describe returns a node's account of itself in a domain. open says which of its ports take management messages.
func Describe(s *status.Snapshot, recent *tally.Node, open []bool, number ptp.Domain) Node {
	n := Node{Identity: s.Identity, Name: s.Name, Version: s.Version}
	i := slices.IndexFunc(s.Domains, func(d status.Domain) bool { return d.Number == number })
	for j := range s.Ports {
		state := status.PortState{Role: status.Disabled}
		if i >= 0 {
			state = s.Domains[i].Ports[j]
		}
		p := describePort(&s.Ports[j], &state, recent.Ports[j])
		p.Closed = !open[j]
		n.Ports = append(n.Ports, p)
	}
	if i < 0 {
		n.Problem = "it does not run this domain"
		return n
	}
	d := &s.Domains[i]
	n.State = d.State
	n.Grandmaster = d.Grandmaster
	n.Priority1 = d.Best.Priority1
	n.Class = d.Best.Class
	n.Offset = tenths(d.Offset)
	// A bound is never rounded down.
	n.ErrorBound = ptp.Span(math.Ceil(float64(d.ErrorBound)))
	n.WorstCase = ptp.Span(math.Ceil(float64(d.WorstCase)))
	n.Problem = symptom(d.Reason)
	if n.Problem == "" && len(s.Alarms) > 0 {
		n.Problem = symptom(s.Alarms[0].Text)
	}
	if d.Parent.Clock != s.Identity {
		n.Parent = d.Parent
	}
	n.Recent = describeRecent(s, recent, d)
	return n
}

// tenths keeps a report short.
func tenths(s ptp.Span) ptp.Span { return ptp.Span(math.Round(float64(s)*10) / 10) }

func describeRecent(s *status.Snapshot, recent *tally.Node, d *status.Domain) Recent {
	r := Recent{Stalls: recent.Stalls, Relayed: recent.Relayed, Held: recent.Held}
	if d.Followed {
		r.Offsets = recent.Offsets.Total()
		r.MedianOffset = tenths(recent.Offsets.Median(&histogram.Offsets))
		r.Noise = tenths(d.Noise)
	}
	for _, clock := range s.Clocks {
		r.RateGrain = max(r.RateGrain, math.Round(clock.Model.RateGrain))
	}
	return r
}

func describePort(s *status.Port, state *status.PortState, recent tally.Port) Port {
	p := Port{
		Number: s.Identity.Port, Interface: s.Interface, Role: state.Role, Up: s.Up, Problem: symptom(cmp.Or(state.Reason, s.Warning)),
		Delay: tenths(s.LinkDelay), Noise: tenths(s.LinkDelaySpread), Queued: s.Shared || !s.Hardware, Calibrated: s.Calibrated,
		Syncs: recent.Syncs, Lost: recent.Lost,
	}
	for _, neighbour := range s.Neighbours[:min(len(s.Neighbours), maxNeighbours)] {
		p.Neighbours = append(p.Neighbours, neighbour.Identity.Clock)
	}
	return p
}

// symptom shortens a text for the wire. gptpd status on that node has the rest.
func symptom(text string) string {
	if short := plain(text); len(text) > maxText {
		return short[:max(strings.LastIndexByte(short, ' '), 0)] + " ..."
	}
	return plain(text)
}

// plain makes a text from the wire short, and harmless to a terminal.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, strings.ToValidUTF8(text[:min(len(text), maxText+len(" ..."))], ""))
}

// Clean makes the texts of a node that came from the wire harmless.
func (n *Node) Clean() {
	for _, text := range []*string{&n.Name, &n.Version, (*string)(&n.State), &n.Problem} {
		*text = plain(*text)
	}
	for i := range n.Ports {
		p := &n.Ports[i]
		for _, text := range []*string{&p.Interface, (*string)(&p.Role), &p.Problem} {
			*text = plain(*text)
		}
	}
}

// Label returns the node's name, or else its identity.
func (n *Node) Label() string {
	if n.Name != "" {
		return n.Name
	}
	return n.Identity.String()
}

// Port returns the port with that number, or nil.
func (n *Node) Port(number uint16) *Port {
	if i := slices.IndexFunc(n.Ports, func(p Port) bool { return p.Number == number }); i >= 0 {
		return &n.Ports[i]
	}
	return nil
}

// Uplink returns the port by which the node gets its time, or nil.
func (n *Node) Uplink() *Port {
	if i := slices.IndexFunc(n.Ports, func(p Port) bool { return p.Role == status.Receiver }); i >= 0 {
		return &n.Ports[i]
	}
	return nil
}
