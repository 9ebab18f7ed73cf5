package mgmt

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gptpd/internal/serve/netmap"
	"gptpd/internal/serve/relay"
	"gptpd/ptp"
	"gptpd/status"
)

// This file asks a network for its map, and reads the replies.

// Questions returns a survey's requests: one for gptpd, and the rest for other programs.
func Questions(domain ptp.Domain) []relay.Message {
	var questions []relay.Message
	for _, id := range []managementID{idNodeReport, idUserDescription, idCurrent, idParent, idPort} {
		r := request{sdo: ptp.SDOGPTP, domain: domain, source: ptp.AllPorts(), hops: math.MaxUint8}
		questions = append(questions, r.encode(ptp.PortIdentity{Port: SurveyPort}, actionGet, tlvManagement, fields{}.u16(uint16(id))))
	}
	return questions
}

// Census gathers what the clocks of a network have said, over one survey or several. The zero value is empty.
type Census struct {
	clocks map[ptp.ClockIdentity]*account
}

// account is what one clock has said.
type account struct {
	// report is nil until all of the parts of one have come. reportsItself is true from the first.
	report        *netmap.Node
	reportsItself bool
	// version is that of a report which is too new to read.
	version uint8
	// sets has the latest of each of IEEE 1588's data sets, and ports that of each PORT_DATA_SET.
	sets  map[managementID][]byte
	ports map[uint16][]byte
}

// The sizes of the data sets that a survey reads, and of what comes before a report's text.
const (
	currentSize = 18
	parentSize  = 32
	portSize    = 26
	partHeader  = len(reportTag) + 8
)

// Add takes the replies to one survey, which may be anything at all.
func (c *Census) Add(replies [][]byte) {
	type answer struct {
		from ptp.ClockIdentity
		to   relay.Exchange
	}
	parts := map[answer]map[uint16][]byte{}
	for _, reply := range replies {
		m, ok := relay.Trim(reply)
		if !ok || !isReply(m) {
			continue
		}
		source := portAt(m[20:])
		a := c.account(source.Clock)
		id, data := managementID(wire.Uint16(m[dataOffset-2:])), m[dataOffset:]
		switch {
		case wire.Uint16(m[48:]) != tlvManagement: // An error still shows that the clock is there.
		case id == idNodeReport:
			key := answer{source.Clock, m.Exchange()}
			if parts[key] == nil {
				parts[key] = map[uint16][]byte{}
			}
			a.addPart(data, parts[key])
		case id == idPort && len(data) >= portSize:
			a.ports[portAt(data).Port] = data
		case id == idCurrent && len(data) >= currentSize, id == idParent && len(data) >= parentSize, id == idUserDescription && len(data) > 0:
			a.sets[id] = data
		}
	}
}

func (c *Census) account(clock ptp.ClockIdentity) *account {
	if c.clocks == nil {
		c.clocks = map[ptp.ClockIdentity]*account{}
	}
	if c.clocks[clock] == nil {
		c.clocks[clock] = &account{sets: map[managementID][]byte{}, ports: map[uint16][]byte{}}
	}
	return c.clocks[clock]
}

// addPart adds to the parts that one request has brought so far, and reads the report once it is whole.
func (a *account) addPart(data []byte, parts map[uint16][]byte) {
	if len(data) < partHeader || string(data[:len(reportTag)]) != reportTag {
		return
	}
	a.reportsItself = true
	header, text := data[len(reportTag):], data[partHeader:]
	if header[0] != reportVersion {
		a.version = header[0]
		return
	}
	index, count, length := wire.Uint16(header[2:]), wire.Uint16(header[4:]), int(wire.Uint16(header[6:]))
	if index >= count || length > len(text) {
		return
	}
	parts[index] = text[:length]
	if len(parts) != int(count) {
		return
	}
	var whole []byte
	for i := range count {
		whole = append(whole, parts[i]...)
	}
	clear(parts)
	var n netmap.Node
	if json.Unmarshal(whole, &n) == nil {
		a.report = &n
	}
}

// Nodes returns every clock that has said anything, and how many of them have more to say.
func (c *Census) Nodes() (nodes []netmap.Node, partial int) {
	for clock, a := range c.clocks {
		var n netmap.Node
		switch {
		case a.report != nil:
			n = *a.report
		case a.version != 0:
			n.Problem = fmt.Sprintf("its report is of version %d; ask from a newer gptpd", a.version)
		case a.reportsItself || a.sets[idCurrent] == nil || a.sets[idParent] == nil || len(a.ports) == 0:
			n = a.fromDataSets(clock)
			n.Problem = "only a part of its answer came"
			partial++
		default:
			n = a.fromDataSets(clock)
		}
		n.Identity = clock
		n.Clean()
		nodes = append(nodes, n)
	}
	return nodes, partial
}

// fromDataSets describes a clock that is not gptpd.
func (a *account) fromDataSets(clock ptp.ClockIdentity) netmap.Node {
	var n netmap.Node
	if text := a.sets[idUserDescription]; text != nil {
		// IEEE 1588 has the name first, and then the place.
		n.Name, _, _ = strings.Cut(string(text[1:min(len(text), 1+int(text[0]))]), ";")
	}
	if current := a.sets[idCurrent]; current != nil {
		n.Offset = intervalAt(current[2:])
	}
	if parent := a.sets[idParent]; parent != nil {
		n.Priority1, n.Class = parent[18], parent[19]
		n.Grandmaster = ptp.ClockIdentity(parent[parentSize-len(clock):])
		if port := portAt(parent); port.Clock != clock {
			n.Parent = port
		}
	}
	if len(a.ports) > 0 {
		n.State = status.Freerun
	}
	for _, number := range slices.Sorted(maps.Keys(a.ports)) {
		state, delay := a.ports[number][10], intervalAt(a.ports[number][12:])
		p := netmap.Port{Number: number, Role: roleOf(state), Up: state != stateFaulty && state != stateDisabled, Delay: delay}
		n.Ports = append(n.Ports, p)
		switch {
		case state == stateSlave:
			n.State = status.Locked
		case state == stateUncalibrated:
			n.State = status.Acquiring
		case state == stateMaster && n.Grandmaster == clock:
			n.State = status.Grandmaster
			n.Offset = 0 // ptp4l keeps the last that it measured.
		}
	}
	return n
}

func intervalAt(b []byte) ptp.Span { return ptp.Correction(wire.Uint64(b)).Span() }

func roleOf(portState uint8) status.Role {
	switch portState {
	case stateMaster, statePreMaster:
		return status.Transmitter
	case stateSlave, stateUncalibrated:
		return status.Receiver
	case statePassive:
		return status.Passive
	default:
		return status.Disabled
	}
}
