package node_test

import (
	"slices"
	"testing"
	"time"

	"gptpd/internal/node"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

// These tests hold the Milan and automotive profiles to their timing rules, by the frames on the simulated wire.

// seen is a message on the wire.
type seen struct {
	at   time.Duration
	from *sim.Host
	port node.PortID
	ptp.Message
}

// capture records every message, and lets a test spoil some.
type capture struct {
	bench
	messages []seen
	spoil    func(p *sim.Packet, m *ptp.Message)
}

func startCapture(t *testing.T, network sim.Network) *capture {
	c := &capture{bench: start(t, network, 0)}
	c.tap(func(p *sim.Packet, m *ptp.Message) bool {
		c.messages = append(c.messages, seen{p.Now, p.From, p.Port, *m})
		if c.spoil != nil {
			c.spoil(p, m)
		}
		return true
	})
	return c
}

// sent returns the messages of one type that a port has sent since a time.
func (c *capture) sent(host int, port node.PortID, kind ptp.Type, since time.Duration) []seen {
	return slices.DeleteFunc(slices.Clone(c.messages), func(s seen) bool {
		return s.from != c.Hosts[host] || s.port != port || s.Type != kind || s.at < since
	})
}

// wantSpacing checks that messages state an interval, and keep to it within Milan's -10% and +50%.
func (c *capture) wantSpacing(messages []seen, interval ptp.LogInterval) {
	c.t.Helper()
	if len(messages) < 3 {
		c.fail("only %d messages", len(messages))
	}
	period := interval.Duration()
	for i, m := range messages[1:] {
		gap := m.at - messages[i].at
		if m.Interval != interval || gap < period*9/10 || gap > period*3/2 {
			c.fail("%s sent %v at %v, after %v and stating %v; want %v", m.from.Name, m.Type, m.at, gap, m.Interval.Duration(), period)
		}
	}
}

// wantPromptAnswers checks the Pdelay turnaround and the time from Sync to Follow_Up.
func (c *capture) wantPromptAnswers() {
	c.t.Helper()
	const limit = 10 * ms
	causes := map[ptp.Type]ptp.Type{ptp.PdelayResp: ptp.PdelayReq, ptp.PdelayRespFollowUp: ptp.PdelayReq, ptp.FollowUp: ptp.Sync}
	type key struct {
		kind     ptp.Type
		sender   ptp.PortIdentity
		sequence uint16
	}
	sentAt := map[key]time.Duration{}
	for _, m := range c.messages {
		sentAt[key{m.Type, m.Source, m.Sequence}] = m.at
		cause, isAnswer := causes[m.Type]
		origin := m.Port
		if m.Type == ptp.FollowUp {
			origin = m.Source
		}
		if took := m.at - sentAt[key{cause, origin, m.Sequence}]; isAnswer && took > limit {
			c.fail("%s took %v over a %v", m.from.Name, took, m.Type)
		}
		if m.MinorVersion != 0 || m.SDO != ptp.SDOGPTP || m.Capable.Present {
			c.fail("%s sent a message that 802.1AS-2011 does not have: %+v", m.from.Name, m.Message)
		}
	}
}

// timeUntil runs on until something holds, and returns how long that took.
func (c *capture) timeUntil(holds func() bool) time.Duration {
	c.t.Helper()
	began := c.Now()
	for !holds() {
		if c.Now()-began > time.Minute {
			c.fail("nothing has happened for a minute")
		}
		c.Run(ms)
	}
	return c.Now() - began
}

func (c *capture) state(host int) status.PortState {
	return c.Hosts[host].Snapshot().Domains[0].Ports[0]
}

// requestIntervals gives a host's first port a request from its neighbour.
func (c *capture) requestIntervals(host int, request ptp.IntervalRequest) {
	m := ptp.Message{Header: ptp.Header{Type: ptp.Signaling, SDO: ptp.SDOGPTP}, Request: ptp.Some(request)}
	payload, _ := m.AppendBinary(nil)
	c.Hosts[host].Inject(0, ptp.MAC{}, payload)
}

func milan(n int) sim.Network {
	network := line(n)
	for i := range network.Nodes {
		network.Nodes[i].Config = settings.DefaultConfig(settings.Milan)
	}
	network.Nodes[0].Config.Domains[0].Priority1 = 100
	return network
}

func TestMilanSpacing(t *testing.T) {
	const elected = 4 * second
	c := startCapture(t, milan(3))
	c.Run(5 * second)
	// Neither a worse Announce nor a lost Sync upstream may upset the spacing.
	c.spoil = func(p *sim.Packet, m *ptp.Message) {
		p.Drop = p.From == c.Hosts[0] && m.Type == ptp.Sync && m.Sequence%37 == 0
	}
	for range 30 {
		c.Run(1300 * ms)
		c.Hosts[0].Inject(0, ptp.MAC{}, worseAnnounce())
	}
	for host := range 2 {
		downstream := node.PortID(host)
		c.wantSpacing(c.sent(host, downstream, ptp.Sync, elected), -3)
		c.wantSpacing(c.sent(host, downstream, ptp.Announce, elected), 0)
		c.wantSpacing(c.sent(host, downstream, ptp.PdelayReq, 0), 0)
	}
	c.wantPromptAnswers()
	c.staysWithin(30, 5*second, 0, 1, 2)

	// The spacing holds from the first message after a link comes up, whenever that is.
	c.Hosts[0].Cable(0).SetUp(false)
	c.Run(2600 * ms)
	up := c.Now()
	c.Hosts[0].Cable(0).SetUp(true)
	c.Run(10 * second)
	c.wantSpacing(c.sent(0, 0, ptp.PdelayReq, up), 0)
	c.wantSpacing(c.sent(0, 0, ptp.Announce, up), 0)
	c.wantSpacing(c.sent(0, 0, ptp.Sync, up), -3)
}

func TestMilanASCapable(t *testing.T) {
	c := startCapture(t, milan(2))
	capable := func() bool { return c.state(1).ASCapable }
	c.Run(10 * ms)
	c.timeUntil(capable)
	if exchanges := len(c.sent(1, 0, ptp.PdelayReq, 0)); exchanges < 2 || exchanges > 5 {
		t.Errorf("asCapable took %d exchanges, want 2 to 5", exchanges)
	}
	c.Run(10 * second)

	// The responder claims a longer turnaround than it had, which makes the delay -80 ns.
	excess := 2 * (c.Hosts[1].Cable(0).Delay + 80)
	c.spoil = func(_ *sim.Packet, m *ptp.Message) {
		if m.Type == ptp.PdelayRespFollowUp {
			m.Correction += ptp.CorrectionOf(excess)
		}
	}
	c.Run(10 * second)
	if delay := c.port(1, 0).LinkDelay; (delay + 80).Abs() > 10 {
		t.Errorf("the link delay is %v", delay)
	}
	// A response that is later than the 15 ms allowed is still inside the interval.
	const late ptp.Span = 20e6
	lateAtResponder := late.Scale(ptp.Rate(c.port(1, 0).RateRatio - 1))
	c.spoil = func(p *sim.Packet, m *ptp.Message) {
		if p.From != c.Hosts[0] || m.Type == ptp.PdelayReq || !isPeerDelay(m) {
			return
		}
		p.Delay = late
		if m.Type == ptp.PdelayRespFollowUp {
			m.Correction += ptp.CorrectionOf(lateAtResponder)
		}
	}
	c.Run(10 * second)
	c.wantNotices(0, 1, notice.PortChanged, 5*second)

	c.Run(500 * ms)
	losing := c.Now()
	c.spoil = func(p *sim.Packet, m *ptp.Message) { p.Drop = m.Type == ptp.PdelayResp }
	c.timeUntil(func() bool { return !capable() })
	if lost := len(c.sent(0, 0, ptp.PdelayResp, losing)); lost != 4 {
		t.Errorf("asCapable fell after %d lost responses, want the fourth", lost)
	}
}

func TestMilanReceiptTimeouts(t *testing.T) {
	for kind, timeout := range map[ptp.Type]time.Duration{ptp.Sync: 375 * ms, ptp.Announce: 3 * second} {
		c := startCapture(t, milan(2))
		c.Run(10*second + 50*ms)
		heard := c.sent(0, 0, kind, 0)
		c.spoil = func(p *sim.Packet, m *ptp.Message) {
			p.Drop = m.Type == kind || (kind == ptp.Sync && m.Type == ptp.FollowUp)
		}
		c.timeUntil(func() bool { return c.state(1).Role != "receiver" })
		if took := c.Now() - heard[len(heard)-1].at; took < timeout*9/10 || took > timeout*3/2 {
			t.Errorf("%v timed out after %v, want %v", kind, took, timeout)
		}
	}
}

func TestMilanFollowUpTimeout(t *testing.T) {
	for delay, want := range map[ptp.Span]uint64{100e6: 7, 200e6: 6} {
		c := startCapture(t, milan(2))
		c.Run(10*second + 50*ms)
		// Of eight Syncs, the first has its Follow_Up held up and the second is lost.
		syncs := c.sent(0, 0, ptp.Sync, 0)
		first := syncs[len(syncs)-1].Sequence + 1
		c.spoil = func(p *sim.Packet, m *ptp.Message) {
			if m.Type == ptp.FollowUp && m.Sequence == first {
				p.Delay = delay
			}
			p.Drop = (m.Type == ptp.Sync || m.Type == ptp.FollowUp) && m.Sequence == first+1
		}
		before := c.Hosts[1].Snapshot().Domains[0].Samples
		c.Run(second)
		if used := c.Hosts[1].Snapshot().Domains[0].Samples - before; used != want {
			t.Errorf("with a Follow_Up %v late, %d Syncs were used, want %d", delay, used, want)
		}
	}
}

// slowAutomotive is a pair whose operating intervals are the longest that the profile has.
func slowAutomotive() sim.Network {
	network := automotive(2)
	receiver := &network.Nodes[1].Config.Ports[0]
	receiver.OperatingSyncInterval = 0
	receiver.OperatingPdelayInterval = 3
	return network
}

func TestAutomotiveIntervals(t *testing.T) {
	c := startCapture(t, slowAutomotive())
	for range 2 {
		up := c.Now()
		c.Run(ms)
		if !c.state(0).ASCapable || !c.state(1).ASCapable {
			c.fail("a port is not asCapable from link-up")
		}
		c.Run(1500 * ms)
		c.wantState(status.Locked, 1)
		c.wantSpacing(c.sent(0, 0, ptp.Sync, up+ms), -5)
		c.Run(8 * second)
		c.wantSpacing(c.sent(1, 0, ptp.PdelayReq, up), 0)

		c.Run(50 * second)
		requests := c.sent(1, 0, ptp.Signaling, up)
		if len(requests) != 1 || requests[0].Request.Value.Sync != 0 {
			c.fail("within a minute the receiver sent %+v", requests)
		}
		c.wantSpacing(c.sent(0, 0, ptp.Sync, requests[0].at+250*ms), 0)
		c.wantSpacing(c.sent(1, 0, ptp.PdelayReq, up+20*second), 3)

		// Link-up restores the initial intervals.
		c.Hosts[0].Cable(0).SetUp(false)
		c.Run(1234 * ms)
		c.Hosts[0].Cable(0).SetUp(true)
	}
	c.wantPromptAnswers()
	if announces := c.sent(0, 0, ptp.Announce, 0); len(announces) > 0 {
		t.Errorf("%d Announces", len(announces))
	}
}

func TestAnAutomotiveTransmitterObeysOnlyTheSyncIntervalAndPromptly(t *testing.T) {
	network := automotive(2)
	network.Nodes[0].Config.Ports[0].SyncInterval = -3
	network.Nodes[1].Off = true
	c := startCapture(t, network)
	c.Run(5*second + 10*ms)
	asked := c.Now()
	c.requestIntervals(0, ptp.IntervalRequest{Sync: 0, Pdelay: ptp.IntervalStop, Announce: ptp.IntervalStop})
	c.Run(10 * second)
	c.wantSpacing(c.sent(0, 0, ptp.Sync, asked+250*ms), 0)
	c.wantSpacing(c.sent(0, 0, ptp.PdelayReq, 0), 0)
	if !c.state(0).ASCapable {
		t.Error("lost responses cleared asCapable")
	}
}

// The parent keeps its old header and pace for a moment, and then falls silent for a whole new interval.
func TestAParentThatSlowsDownAtOnceIsNotTimedOut(t *testing.T) {
	for _, moreAtOldPace := range []int{0, 2} {
		c := startCapture(t, slowAutomotive())
		var asked time.Duration
		var slowFrom time.Duration
		c.spoil = func(p *sim.Packet, m *ptp.Message) {
			if m.Request.Present && asked == 0 {
				asked = p.Now
				slowFrom = asked + time.Duration(moreAtOldPace)*32*ms
				p.Delay = ptp.SpanOf(slowFrom - asked)
			}
			// The first Sync with the new header would give warning.
			timing := m.Type == ptp.Sync || m.Type == ptp.FollowUp
			p.Drop = timing && m.Interval == 0 && p.Now < slowFrom+500*ms
		}
		c.Run(10 * second)
		if asked == 0 || c.state(1).SyncTimeouts > 0 {
			c.fail("asked at %v, and the port has %+v", asked, c.state(1))
		}
		c.wantNotices(0, 1, notice.StateChanged, second)
	}
}

func TestAutomotiveTakesSyncFromAnySource(t *testing.T) {
	c := startCapture(t, automotive(2))
	c.Run(10 * second)
	renamed := ptp.ClockIdentity{9}
	c.spoil = func(_ *sim.Packet, m *ptp.Message) {
		if m.Type == ptp.Sync || m.Type == ptp.FollowUp {
			m.Source.Clock = renamed
		}
	}
	before := c.Hosts[1].Snapshot().Domains[0].Samples
	c.Run(2 * second)
	if d := c.Hosts[1].Snapshot().Domains[0]; d.Samples-before < 16 || d.Parent.Clock != renamed {
		t.Errorf("%d of 16 Syncs were used, and the parent is %v", d.Samples-before, d.Parent)
	}
	c.wantNotices(0, 1, notice.StateChanged, 10*second)
}

func TestAnAutomotiveBridgeServesItsOwnTimeAfter20Seconds(t *testing.T) {
	network := automotive(3)
	network.Nodes[0].Off = true
	c := startCapture(t, network)
	c.Run(8 * second)
	c.wantReason(1, 1, true, "no_time_to_send", "eth0", "20s")
	c.Run(15 * second)
	syncs := c.sent(1, 1, ptp.Sync, 0)
	if len(syncs) == 0 || syncs[0].at < 20*second || syncs[0].at > 21*second {
		c.fail("the bridge sent %d Syncs, want them from 20 s", len(syncs))
	}
	c.wantReason(1, 1, true, "")
	c.wantState(status.Freerun, 1)
	c.staysWithin(50, 5*second, 1, 2)

	c.Hosts[0].Start()
	c.Run(3 * second)
	c.staysWithin(50, 5*second, 0, 1, 2)

	// A bridge that loses its grandmaster carries on without a gap.
	lost := c.Now()
	c.Hosts[0].Crash()
	c.Run(30 * second)
	c.wantSpacing(c.sent(1, 1, ptp.Sync, lost+second), -3)
	c.staysWithin(50, second, 1, 2)
}

func TestAutomotiveOwnsUpToAnUnmeasuredLink(t *testing.T) {
	c := startCapture(t, automotive(2))
	c.Hosts[1].Cable(0).Delay = 500
	c.spoil = func(p *sim.Packet, m *ptp.Message) { p.Drop = m.Type == ptp.PdelayReq }
	c.Run(5 * second)
	c.wantState(status.Locked, 1)
	c.staysWithin(c.Hosts[1].Snapshot().ErrorBound, second, 0, 1)
}
