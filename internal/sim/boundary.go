package sim

import (
	"slices"
	"time"

	"gptpd/bmca"
	"gptpd/internal/node"
	"gptpd/internal/node/action"
	"gptpd/internal/node/settings"
	"gptpd/ptp"
)

// BoundaryClock describes a bridge of another make, which behaves as ptp4l does with gPTP's settings. It steers its
// clock with a PI servo, and sends that clock's time on its own timer, whether it has settled or not. It takes
// its priorities, its quality and its ports' intervals and timeouts from the node's Config, and knows only
// the first domain, one hardware clock, two-step messages, and the TLVs of 802.1AS-2011.
type BoundaryClock struct {
	// StepThreshold is the offset beyond which it steps again after its first lock. If it is 0, it never does.
	StepThreshold time.Duration
}

// delayWindow is how many measurements of a link's delay it takes the median of.
const delayWindow = 10

// boundaryClock is a BoundaryClock at work.
type boundaryClock struct {
	host  *Host
	ports []boundaryPort
	servo piServo
	// best is the vector that it follows, and parent the port that heard it, or node.NoPort.
	best   bmca.Vector
	parent node.PortID
	in     ptp.Message
	buffer []byte
}

type boundaryPort struct {
	id       node.PortID
	identity ptp.PortIdentity
	config   *settings.PortConfig
	role     bmca.Role

	// heard and announce are from the best Announce, which counts until either timeout, if hears.
	hears                        bool
	heard                        bmca.Vector
	announce                     ptp.Message
	announceTimeout, syncTimeout ptp.Mono

	nextPdelay, nextSync, nextAnnounce ptp.Mono
	// sequences has the last that was sent of each type of message.
	sequences [16]uint16

	exchange exchange
	delays   []ptp.Span
	// lost counts the requests since the last whole exchange.
	lost int

	// sync is the last Sync from the parent, if awaitsFollowUp.
	sync           ptp.Header
	syncArrival    ptp.Time
	awaitsFollowUp bool
}

// exchange has the times of one measurement of a link's delay, each of which is zero until it is known.
type exchange struct {
	t1, t2, t3, t4 ptp.Time
	// The last whole exchange gives the neighbour's rate with this one.
	lastT3, lastT4 ptp.Time
}

func startBoundaryClock(h *Host, now ptp.Mono) {
	b := &boundaryClock{host: h, servo: piServo{clock: h.Clocks[0], stepThreshold: ptp.SpanOf(h.otherMake.StepThreshold)}}
	for i := range h.config.Ports {
		b.ports = append(b.ports, boundaryPort{
			id: node.PortID(i), identity: ptp.PortIdentity{Clock: h.Identity(), Port: uint16(i) + 1}, config: &h.config.Ports[i],
			nextPdelay: now, nextSync: now, nextAnnounce: now,
		})
	}
	h.boundary = b
	b.elect(now)
	b.tick(now)
}

func (p *boundaryPort) asCapable() bool {
	return len(p.delays) > 0 && p.lost <= int(p.config.AllowedLostResponses)
}

func (p *boundaryPort) delay() ptp.Span {
	var sorted [delayWindow]ptp.Span
	count := copy(sorted[:], p.delays)
	slices.Sort(sorted[:count])
	return (sorted[(count-1)/2] + sorted[count/2]) / 2
}

// elect gives each port its role.
func (b *boundaryClock) elect(now ptp.Mono) {
	config, was := &b.host.config, b.best
	domain := &config.Domains[0]
	b.best = bmca.Own(ptp.Grandmaster{
		Priority1: domain.Priority1, Quality: config.Clock.Quality, Priority2: domain.Priority2, Identity: config.Identity,
	})
	b.parent = node.NoPort
	for i := range b.ports {
		p := &b.ports[i]
		p.hears = p.hears && p.asCapable()
		if p.hears && bmca.Compare(p.heard.Through(), b.best) < 0 {
			b.best = p.heard.Through()
			b.parent = p.id
		}
	}
	if b.best.Sender != was.Sender || b.best.Grandmaster.Identity != was.Grandmaster.Identity {
		b.servo.restart()
	}
	for i := range b.ports {
		b.assignRole(now, &b.ports[i])
	}
}

func (b *boundaryClock) assignRole(now ptp.Mono, p *boundaryPort) {
	role := bmca.Disabled
	if p.hears {
		role = bmca.RoleOf(p.identity, b.best, &p.heard)
	} else if p.asCapable() {
		role = bmca.Transmitter
	}
	if role == p.role {
		return
	}
	p.role = role
	p.awaitsFollowUp = false
	p.nextAnnounce = now
	// Its timers have no common phase.
	p.nextSync = now.Add(upTo(&b.host.random, p.config.SyncInterval.Duration()))
	// The first Sync may take as long as the Announce that makes its sender a transmitter.
	p.syncTimeout = p.announceTimeout
}

// tick does what is due, and sets the host's alarm for what is next.
func (b *boundaryClock) tick(now ptp.Mono) {
	for i := range b.ports {
		p := &b.ports[i]
		if now >= p.nextPdelay {
			p.nextPdelay = now.Add(p.config.PdelayInterval.Duration())
			b.request(p)
		}
		p.hears = p.hears && now < p.timeout()
	}
	b.elect(now)
	next := ptp.Never
	for i := range b.ports {
		p := &b.ports[i]
		next = min(next, p.nextPdelay)
		if p.hears {
			next = min(next, p.timeout())
		}
		if p.role == bmca.Transmitter {
			b.transmit(now, p)
			next = min(next, p.nextSync, p.nextAnnounce)
		}
	}
	b.host.deadline = next
	b.host.arm(now)
}

func (p *boundaryPort) timeout() ptp.Mono {
	if p.role == bmca.Receiver {
		return min(p.announceTimeout, p.syncTimeout)
	}
	return p.announceTimeout
}

func (b *boundaryClock) linkChanged(now ptp.Mono, id node.PortID) {
	p := &b.ports[id]
	p.delays = p.delays[:0]
	p.exchange = exchange{}
	p.nextPdelay = now
	b.tick(now)
}

func (b *boundaryClock) request(p *boundaryPort) {
	p.lost++
	if !p.asCapable() {
		// A port that has failed is opened again, which switches its timestamps back on.
		b.host.ports[p.id].stamper.off = false
	}
	p.exchange = exchange{lastT3: p.exchange.lastT3, lastT4: p.exchange.lastT4}
	b.send(p, &ptp.Message{Header: p.begin(ptp.PdelayReq, p.config.PdelayInterval)})
}

func (b *boundaryClock) transmit(now ptp.Mono, p *boundaryPort) {
	if now >= p.nextAnnounce {
		p.nextAnnounce = now.Add(p.config.AnnounceInterval.Duration())
		b.announce(p)
	}
	if now >= p.nextSync {
		p.nextSync = now.Add(p.config.SyncInterval.Duration())
		sync := ptp.Message{Header: p.begin(ptp.Sync, p.config.SyncInterval)}
		sync.Flags = ptp.TwoStep
		b.send(p, &sync)
	}
}

func (b *boundaryClock) announce(p *boundaryPort) {
	m := ptp.Message{Header: p.begin(ptp.Announce, p.config.AnnounceInterval)}
	timescale := b.host.config.Clock.Timescale
	m.Flags = ptp.PTPTimescale
	m.Announce = ptp.AnnounceBody{UTCOffset: timescale.UTCOffset, TimeSource: timescale.Source}
	if b.parent != node.NoPort {
		heard := &b.ports[b.parent].announce
		m.Flags = heard.Flags
		m.Announce = heard.Announce
	}
	m.Announce.Grandmaster = b.best.Grandmaster
	m.Announce.StepsRemoved = b.best.StepsRemoved
	m.Announce.Path = append(slices.Clip(m.Announce.Path), b.host.Identity())
	b.send(p, &m)
}

// begin returns the header of the port's next message of a type.
func (p *boundaryPort) begin(kind ptp.Type, interval ptp.LogInterval) ptp.Header {
	p.sequences[kind]++
	return ptp.Header{Type: kind, Sequence: p.sequences[kind], Interval: interval}
}

func (b *boundaryClock) send(p *boundaryPort, m *ptp.Message) {
	h := b.host
	m.SDO = ptp.SDOGPTP
	m.Domain = h.config.Domains[0].Number
	m.Source = p.identity
	payload, err := m.AppendBinary(b.buffer[:0])
	// Only a time before 1970 cannot be sent.
	if err == nil && h.ports[p.id].up() {
		b.buffer = payload
		h.send(h.Mono(), &action.Action{Port: p.id, Payload: payload, Event: m.Type.Event()})
	}
}

// deliver takes a frame, or the echo that has a transmit timestamp.
func (b *boundaryClock) deliver(now ptp.Mono, f *frame) {
	m, p := &b.in, &b.ports[f.end.port]
	if m.UnmarshalBinary(f.Payload) != nil || m.SDO != ptp.SDOGPTP || m.Domain != b.host.config.Domains[0].Number {
		return
	}
	if m.Type.Event() && !f.Stamped {
		return
	}
	if f.echo {
		b.sent(p, m, f.Stamp)
	} else {
		b.receive(now, p, m, f.Stamp)
	}
	b.tick(now)
}

func (b *boundaryClock) sent(p *boundaryPort, m *ptp.Message, stamp ptp.Time) {
	next := ptp.Message{Header: m.Header, Port: m.Port, Timestamp: stamp}
	next.Flags = 0
	next.Correction = ptp.CorrectionOf(stamp.Fraction())
	switch m.Type {
	case ptp.Sync:
		next.Type = ptp.FollowUp
		next.Info.Present = true
		b.send(p, &next)
	case ptp.PdelayResp:
		next.Type = ptp.PdelayRespFollowUp
		b.send(p, &next)
	default:
		if m.Sequence == p.sequences[ptp.PdelayReq] {
			p.exchange.t1 = stamp
			p.measureDelay()
		}
	}
}

func (b *boundaryClock) receive(now ptp.Mono, p *boundaryPort, m *ptp.Message, stamp ptp.Time) {
	switch m.Type {
	case ptp.PdelayReq:
		header := ptp.Header{Type: ptp.PdelayResp, Flags: ptp.TwoStep, Sequence: m.Sequence, Interval: ptp.IntervalStop}
		b.send(p, &ptp.Message{Header: header, Port: m.Source, Timestamp: stamp})
	case ptp.PdelayResp, ptp.PdelayRespFollowUp:
		if m.Port == p.identity && m.Sequence == p.sequences[ptp.PdelayReq] {
			p.takeResponse(m, stamp)
		}
	case ptp.Announce:
		b.takeAnnounce(now, p, m)
	case ptp.Sync, ptp.FollowUp:
		if p.role == bmca.Receiver && m.Source == p.heard.Sender {
			b.takeTime(now, p, m, stamp)
		}
	default:
	}
}

func (p *boundaryPort) takeResponse(m *ptp.Message, stamp ptp.Time) {
	e := &p.exchange
	if m.Type == ptp.PdelayRespFollowUp {
		e.t3 = m.Timestamp.Add(m.Correction.Span())
	} else {
		e.t2 = m.Timestamp.Add(-m.Correction.Span())
		e.t4 = stamp
		if m.Flags&ptp.TwoStep == 0 {
			// The turnaround is all in the correctionField, so the times are arbitrary and give no rate.
			e.t3 = stamp
			e.t2 = stamp.Add(-m.Correction.Span())
		}
	}
	p.measureDelay()
}

// measureDelay ends the exchange, if all its times are in.
func (p *boundaryPort) measureDelay() {
	// maxRatio leaves out a rate that was measured across a step.
	const maxRatio = 2000 * ptp.PPM
	e := p.exchange
	if slices.Contains([]ptp.Time{e.t1, e.t2, e.t3, e.t4}, ptp.Time{}) {
		return
	}
	p.exchange = exchange{lastT3: e.t3, lastT4: e.t4}
	p.lost = 0
	ratio := ptp.Rate(e.t4.Sub(e.lastT4)/e.t3.Sub(e.lastT3) - 1)
	if e.lastT4 == (ptp.Time{}) || !(ratio.Abs() < maxRatio) {
		return
	}
	if len(p.delays) == delayWindow {
		p.delays = slices.Delete(p.delays, 0, 1)
	}
	p.delays = append(p.delays, (e.t4.Sub(e.t1)-e.t3.Sub(e.t2).Scale(ratio))/2)
}

func (b *boundaryClock) takeAnnounce(now ptp.Mono, p *boundaryPort, m *ptp.Message) {
	heard := bmca.Vector{Grandmaster: m.Announce.Grandmaster, StepsRemoved: m.Announce.StepsRemoved, Sender: m.Source, Receiver: p.identity.Port}
	if slices.Contains(m.Announce.Path, b.host.Identity()) || (p.hears && !heard.Replaces(p.heard)) {
		return
	}
	p.hears = true
	p.heard = heard
	p.announce = *m
	p.announce.Announce.Path = slices.Clone(m.Announce.Path)
	p.announceTimeout = now.Add(time.Duration(p.config.AnnounceTimeout) * m.Interval.Duration())
}

// takeTime takes a Sync or a Follow_Up from the parent.
func (b *boundaryClock) takeTime(now ptp.Mono, p *boundaryPort, m *ptp.Message, stamp ptp.Time) {
	correction := m.Correction.Span()
	if m.Type == ptp.Sync {
		p.sync = m.Header
		p.syncArrival = stamp
		p.awaitsFollowUp = !m.OneStep()
		if p.awaitsFollowUp {
			return
		}
	} else {
		if !p.awaitsFollowUp || m.Sequence != p.sync.Sequence {
			return
		}
		p.awaitsFollowUp = false
		correction += p.sync.Correction.Span()
	}
	interval := p.sync.Interval.Duration()
	p.syncTimeout = now.Add(time.Duration(p.config.SyncTimeout) * interval)
	b.servo.sample(p.syncArrival.Sub(m.Timestamp.Add(correction+p.delay())), p.syncArrival, interval)
}
