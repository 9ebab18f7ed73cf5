package mgmt

import (
	"bytes"
	"maps"
	"math"
	"time"

	"gptpd/ptp"
	"gptpd/status"
)

// events is the first octet of a subscription's mask. The other 63 are unassigned.
type events uint8

const (
	eventPortState events = 1 << iota
	eventClockUpdate
	eventParent
	eventLinkDelay
	allEvents = 1<<iota - 1
)

const (
	subscriptionSize = 2 + 64
	neverExpires     = 0xFFFF

	// How often the daemon's state is compared with what subscribers were last told.
	slowPoll = 250 * time.Millisecond
	fastPoll = 50 * time.Millisecond // while someone wants every clock update

	// probeEvery is how often a subscriber's socket is looked for. Clients
	// close and bind again, so it has to be missing twice running.
	probeEvery = 5 * time.Second
)

type subscriberKey struct {
	source ptp.PortIdentity
	domain ptp.Domain
	// Two clients may pick one identity: pmc's is only its process ID's low bits.
	address string
}

type subscriber struct {
	client client
	// push is the request that pushed messages appear to answer.
	push    request
	events  events
	expires time.Time // zero for never
	told    *status.Snapshot
	probed  time.Time
	missing bool
}

// subscribe answers a GET or SET of idSubscribe.
func (s *Server) subscribe(r *request, from client, v view, now time.Time) []byte {
	key := subscriberKey{r.source, r.domain, from.address}
	if r.action == actionSet {
		if why := s.renew(key, r, from, v, now); why != accepted {
			return r.refuse(v.identity(), why)
		}
	}
	data := make(fields, subscriptionSize)
	if sub := s.subscribers[key]; sub != nil {
		left := uint16(neverExpires)
		if !sub.expires.IsZero() {
			left = uint16(max(0, math.Ceil(sub.expires.Sub(now).Seconds())))
		}
		wire.PutUint16(data, left)
		data[2] = uint8(sub.events)
	}
	return r.reply(v.identity(), data)
}

func (s *Server) renew(key subscriberKey, r *request, from client, v view, now time.Time) refusal {
	if len(r.data) != subscriptionSize {
		return wrongLength
	}
	duration, wanted := wire.Uint16(r.data), events(r.data[2])&allEvents
	if wanted == 0 || duration == 0 {
		delete(s.subscribers, key)
		return accepted
	}
	sub := s.subscribers[key]
	if sub == nil {
		if len(s.subscribers) >= MaxSubscribers {
			maps.DeleteFunc(s.subscribers, func(key subscriberKey, _ *subscriber) bool { return !bound(key.address) })
		}
		if len(s.subscribers) >= MaxSubscribers {
			return generalError
		}
		sub = &subscriber{
			client: from, told: v.snapshot, probed: now,
			push: request{sdo: r.sdo, minorVersion: r.minorVersion, domain: r.domain, source: r.source},
		}
		s.subscribers[key] = sub
	}
	sub.events, sub.expires = wanted, time.Time{}
	if duration != neverExpires {
		sub.expires = now.Add(time.Duration(duration) * time.Second)
	}
	return accepted
}

// pollInterval is 0 when there is nobody to poll for.
func (s *Server) pollInterval() time.Duration {
	var interval time.Duration
	for _, sub := range s.subscribers {
		if sub.events&eventClockUpdate != 0 {
			return fastPoll
		}
		interval = slowPoll
	}
	return interval
}

// publish tells each subscriber what has changed, and forgets those that have gone.
func (s *Server) publish(snapshot *status.Snapshot, now time.Time) {
	for key, sub := range s.subscribers {
		if sub.gone(now) {
			delete(s.subscribers, key)
			continue
		}
		s.outbox.send(sub.client, sub.news(snapshot))
	}
}

func (sub *subscriber) gone(now time.Time) bool {
	if !sub.expires.IsZero() && now.After(sub.expires) {
		return true
	}
	if now.Sub(sub.probed) < probeEvery {
		return false
	}
	before := sub.missing
	sub.probed, sub.missing = now, !bound(sub.client.address)
	return before && sub.missing
}

func (sub *subscriber) news(snapshot *status.Snapshot) [][]byte {
	old, wasThere := viewOf(sub.told, sub.push.domain)
	v, isThere := viewOf(snapshot, sub.push.domain)
	sub.told = snapshot
	if !wasThere || !isThere {
		return nil
	}
	var messages [][]byte
	push := func(event events, changed bool, id managementID, v view) {
		if changed && sub.events&event != 0 {
			sub.push.id = id
			messages = append(messages, sub.push.reply(v.identity(), dataSets[id].get(v)))
			sub.push.sequence++
		}
	}
	oldPorts, ports := old.ports(ptp.AllPorts().Port), v.ports(ptp.AllPorts().Port)
	for i := range min(len(oldPorts), len(ports)) {
		was, is := oldPorts[i], ports[i]
		push(eventPortState, was.portState() != is.portState(), idPort, is)
		push(eventLinkDelay, was.port.Exchanges != is.port.Exchanges || was.state.ASCapable != is.state.ASCapable, idLinkDelay, is)
	}
	push(eventParent, !bytes.Equal(old.parentDataSet(), v.parentDataSet()), idParent, v)
	push(eventClockUpdate, old.domain.Samples != v.domain.Samples, idTimeStatus, v)
	return messages
}
