package daemon

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/internal/node/tally"
	"gptpd/internal/serve/mgmt"
	"gptpd/internal/serve/relay"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

// This file is management on the wire. The loop only passes messages on; answers are made beside it.

const (
	// maxAnswering is how many requests from the wire may wait for their answers.
	maxAnswering = relay.RequestBurst
	// tallyEvery makes "lately" the last one to two minutes.
	tallyEvery = time.Minute
)

// network is the loop's side of management on the wire.
type network struct {
	// relay is nil on a node at rest.
	relay *relay.Relay
	// waiting has the node's own requests, by keyOf.
	waiting  map[relay.Exchange]chan<- relay.Message
	sequence uint16
	// answering counts the goroutines that make answers.
	answering atomic.Int32
	// newer and older are the last two tallies.
	newer, older tally.Node
	tallyAt      ptp.Mono
}

// managementCounts are a port's management messages.
type managementCounts struct{ received, sent, malformed, limited uint64 }

// describe leaves the status of a port that has had none as it is.
func (c *managementCounts) describe(s *status.Port) {
	if *c == (managementCounts{}) {
		return
	}
	s.Received["management"] = c.received
	s.Sent["management"] = c.sent
	s.Dropped["malformed"] += c.malformed
	s.Dropped["management_limit"] = c.limited
}

// manages reports whether a port takes and sends management messages while its link is up.
func (l *loop) manages(id int) bool {
	port := &l.config.Ports[id]
	if port.Protocol.Plain1588() || port.Disabled {
		return false
	}
	if setting := l.loaded.Management.Network; setting != "" {
		return setting == "read"
	}
	return l.config.Profile == settings.Standard && !port.Shared
}

func (l *loop) relay() *relay.Relay {
	if l.network.relay == nil {
		l.network.relay = relay.New(len(l.ports), func(id int) relay.Link {
			link := &l.ports[id].link
			return relay.Link{Open: link.Up && l.manages(id), Busy: l.node.ManagementWaits(node.PortID(id)), Speed: link.Speed}
		})
	}
	return l.network.relay
}

// receiveManagement takes the place of the node's Receive.
func (l *loop) receiveManagement(id node.PortID, frame input.Frame) {
	if !l.node.AdmitManagement(l.now, id, frame) {
		return
	}
	counts := &l.ports[id].management
	m, ok := relay.Trim(frame.Payload)
	if !ok {
		counts.malformed++
		return
	}
	counts.received++
	withinLimits := true
	switch l.relay().Take(l.now, relay.Origin(id), m) {
	case relay.Request:
		withinLimits = !mgmt.Concerns(m, l.config.Identity) || l.answerLater(id, m)
	case relay.Own:
		select {
		case l.network.waiting[keyOf(m)] <- slices.Clone(m):
		default: // The asker has gone, or is behind.
		}
	case relay.Limited:
		withinLimits = false
	case relay.Ignored, relay.Passed:
	}
	if !withinLimits {
		counts.limited++
	}
}

// answerLater reports false if too many requests wait already.
func (l *loop) answerLater(id node.PortID, request relay.Message) bool {
	if l.network.answering.Load() >= maxAnswering {
		return false
	}
	l.network.answering.Add(1)
	request = slices.Clone(request)
	l.helpers.Go(func() {
		defer l.network.answering.Add(-1)
		replies := l.answer(request)
		_ = l.call(context.Background(), func() { // It fails only if the loop has ended.
			for _, reply := range replies {
				if l.relay().Send(int(id), reply) == relay.Limited {
					l.ports[id].management.limited++
				}
			}
		})
	})
	return true
}

// answerNetwork runs beside the loop.
func (d *Daemon) answerNetwork(request relay.Message) []relay.Message {
	ctx, cancel := context.WithTimeout(context.Background(), hangTimeout)
	defer cancel()
	snapshot, err := d.Snapshot(ctx)
	if err != nil {
		return nil
	}
	var config settings.Config
	var now, recent tally.Node
	open := make([]bool, len(snapshot.Ports))
	l := d.loop
	err = l.call(ctx, func() {
		config = l.config
		l.node.Tally(&now)
		recent = now.Since(&l.network.older)
		for id := range open {
			open[id] = l.manages(id)
		}
	})
	if err != nil {
		return nil
	}
	return mgmt.AnswerNetwork(request, &mgmt.Source{Snapshot: snapshot, Config: &config, Recent: &recent, Open: open})
}

// sendManagement sends what is due, and returns when more will be.
func (l *loop) sendManagement() ptp.Mono {
	r := l.network.relay
	for {
		l.now = phc.Monotonic()
		id, m, ok := r.Next(l.now)
		if !ok {
			break
		}
		l.ports[id].management.sent++
		l.node.SendManagement(l.now, node.PortID(id), m)
		l.act()
	}
	if r.Idle(l.now) {
		l.network.relay = nil
	}
	return r.Deadline()
}

func (l *loop) takeTally() {
	n := &l.network
	n.tallyAt = l.now.Add(tallyEvery)
	n.older, n.newer = n.newer, n.older
	l.node.Tally(&n.newer)
}

// errTooOften refuses a request of the node's own.
var errTooOften = errors.New("it has been asked too often; try again")

// sendRequests makes requests the node's own and sends them. Their replies go to the channel until forget is called.
func (l *loop) sendRequests(from relay.Origin, requests []relay.Message, replies chan<- relay.Message) error {
	n := &l.network
	if n.waiting == nil {
		// After a restart the neighbours may still remember the last numbers.
		n.sequence = uint16(rand.Uint32())
		n.waiting = map[relay.Exchange]chan<- relay.Message{}
	}
	asker := ptp.PortIdentity{Clock: l.config.Identity, Port: mgmt.ClientPort}
	if from == relay.Survey {
		asker.Port = mgmt.SurveyPort
	}
	for _, m := range requests {
		n.sequence++
		m.SetExchange(asker, n.sequence)
		if l.relay().Take(phc.Monotonic(), from, m) != relay.Request {
			l.forget(replies)
			return errTooOften
		}
		n.waiting[keyOf(m)] = replies
	}
	return nil
}

// keyOf says who waits for a reply. On a slow network a survey must also take the late replies to the one before, as its own are behind those.
func keyOf(m relay.Message) relay.Exchange {
	exchange := m.Exchange()
	if exchange.Asker.Port == mgmt.SurveyPort {
		exchange.Sequence = 0
	}
	return exchange
}

func (l *loop) forget(replies chan<- relay.Message) {
	maps.DeleteFunc(l.network.waiting, func(_ relay.Exchange, channel chan<- relay.Message) bool { return channel == replies })
}
