package mgmt

import (
	"context"
	"encoding/json"
	"slices"

	"gptpd/internal/node/settings"
	"gptpd/internal/node/tally"
	"gptpd/internal/serve/netmap"
	"gptpd/internal/serve/observe"
	"gptpd/internal/serve/relay"
	"gptpd/ptp"
	"gptpd/status"
)

// This file answers the wire, and takes pmc's requests to it. docs/design/management-format.md has the layout.

const (
	// idNodeReport is from the end of the range for implementations, as linuxptp counts up from its start.
	idNodeReport  managementID = 0xDF47
	reportTag                  = "gptp"
	reportVersion              = 1
	// reportPart is the most text in one message, which then takes about 50 us of a link of 100 Mb/s.
	reportPart = 512

	// SurveyPort is the portNumber under which a node asks for its map.
	SurveyPort = 0xFFFE
	// ClientPort is that under which it asks for pmc.
	ClientPort = 0xFFFD
)

// Source is what answering the wire needs of the daemon. Nothing in it can change a setting.
type Source struct {
	Snapshot *status.Snapshot
	Config   *settings.Config
	Recent   *tally.Node
	// Open says which ports take management messages.
	Open []bool
}

// Concerns reports whether the clock has something to say to a request from the wire.
func Concerns(m relay.Message, clock ptp.ClockIdentity) bool {
	r, ok := parse(m)
	// A survey asks for IEEE 1588's data sets only for the sake of other programs.
	return ok && r.addresses(clock) && (r.source.Port != SurveyPort || r.id == idNodeReport)
}

// AnswerNetwork returns the replies to a request from the wire.
func AnswerNetwork(m relay.Message, from *Source) []relay.Message {
	r, ok := parse(m)
	if !ok {
		return nil
	}
	if r.id == idNodeReport && r.action == actionGet {
		return r.report(netmap.Describe(from.Snapshot, from.Recent, from.Open, r.domain))
	}
	v, ok := viewOf(from.Snapshot, r.domain)
	if !ok {
		return nil
	}
	v.config = from.Config
	if why := r.check(v, true); why != accepted {
		return []relay.Message{r.refuse(v.identity(), why)}
	}
	var replies []relay.Message
	set := dataSets[r.id]
	shift := observe.StartShift()
	for _, each := range r.views(v, set) {
		replies = append(replies, r.reply(each.identity(), set.get(each)))
		shift.Rest()
	}
	return replies
}

// report cuts a node's account of itself into messages.
func (r *request) report(n netmap.Node) (replies []relay.Message) {
	text, err := json.Marshal(n)
	if err != nil {
		return []relay.Message{r.refuse(ptp.PortIdentity{Clock: n.Identity}, generalError)}
	}
	parts := slices.Collect(slices.Chunk(text, reportPart))
	for i, part := range parts {
		data := fields(reportTag).u8(reportVersion, 0).u16(uint16(i)).u16(uint16(len(parts))).u16(uint16(len(part)))
		replies = append(replies, r.reply(ptp.PortIdentity{Clock: n.Identity}, append(data, part...)))
	}
	return replies
}

// goesFurther reports whether a client's request is for other clocks too. The read-only socket passes nothing on, as in ptp4l.
// Nor does pmc with neither -t 1 nor -b, whose default is one hop: scripts count on its one answer.
func (r *request) goesFurther(from client) bool {
	leastHops := uint8(2)
	if r.sdo == ptp.SDOGPTP {
		leastHops = 1
	}
	return r.action == actionGet && !from.via.readOnly && r.hopsLeft >= leastHops && r.id != idSubscribe
}

// askNetwork hands a client the replies of other clocks as they come.
func (s *Server) askNetwork(ctx context.Context, r *request, datagram []byte, from client) {
	payload := slices.Clone(datagram)
	payload[0] = byte(ptp.SDOGPTP)<<4 | typeManagement
	m, ok := relay.Trim(payload)
	if !ok {
		return
	}
	source, sequence := r.source, r.sequence
	s.asking.Go(func() {
		s.options.Ask(ctx, m, func(reply relay.Message) {
			reply.SetExchange(source, sequence)
			s.outbox.send(from, [][]byte{reply})
		})
	})
}
