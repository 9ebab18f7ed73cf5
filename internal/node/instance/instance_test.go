package instance

import (
	"slices"
	"testing"
	"time"

	"gptpd/bmca"
	"gptpd/internal/node/cadence"
	"gptpd/internal/node/drop"
	"gptpd/ptp"
	"gptpd/servo"
)

const (
	upstream, downstream = 0, 1
	syncPeriod           = 125 * time.Millisecond
	// The grandmaster is gmAhead of our crystal time, which is monotonic time.
	gmAhead   = 1e18
	linkDelay = 300
)

// bridge is an instance with two working ports.
type bridge struct {
	*Instance
	now      ptp.Mono
	local    Local
	sequence uint16
}

func identity(n byte) ptp.ClockIdentity { return ptp.ClockIdentity{n} }

// neighbourOn returns the identity at the other end of a port.
func neighbourOn(port int) ptp.PortIdentity {
	return ptp.PortIdentity{Clock: identity(byte(10 + port)), Port: 1}
}

func newBridge() *bridge {
	own := servo.Line(ptp.Time{}, ptp.Time{}, 0)
	b := &bridge{now: ptp.Mono(time.Hour), local: Local{Time: &own}}
	b.Instance = New(Config{Identity: identity(1), Holdover: time.Hour}, cadence.Grid(b.now), nil)
	for port := range 2 {
		b.AddPort(b.now, PortConfig{
			Identity: ptp.PortIdentity{Clock: identity(1), Port: uint16(port + 1)}, Role: Auto,
			SyncInterval: -3, OperatingSyncInterval: -3, SyncReceiptTimeout: 3, AnnounceReceiptTimeout: 3, Noise: 30,
		}, 0, 0)
		b.SetLink(b.now, port, LinkState{Up: true, Capable: true})
	}
	b.elect()
	return b
}

func (b *bridge) elect() Election {
	return b.Elect(b.now, &Candidacy{Eligible: true, Grandmaster: ptp.Grandmaster{Priority1: 200, Identity: identity(1)}})
}

func (b *bridge) crystal() ptp.Time { return ptp.TimeOf(int64(b.now)) }

// announce gives a port an Announce that has come along path from its first clock.
func (b *bridge) announce(port int, priority1 uint8, path ...ptp.ClockIdentity) Result {
	msg := ptp.Message{
		Header:   ptp.Header{Type: ptp.Announce, Source: neighbourOn(port)},
		Announce: ptp.AnnounceBody{Grandmaster: ptp.Grandmaster{Priority1: priority1, Identity: path[0]}, StepsRemoved: uint16(len(path) - 1), Path: path},
	}
	result := b.Receive(b.now, port, &msg, Frame{})
	b.elect()
	return result
}

// timing moves on one period, and returns a port's Sync and Follow_Up with a time that is wrong by that much.
func (b *bridge) timing(port int, wrongBy ptp.Span) []ptp.Message {
	b.now = b.now.Add(syncPeriod)
	b.sequence++
	sync := ptp.Message{Header: ptp.Header{Type: ptp.Sync, Source: neighbourOn(port), Sequence: b.sequence, Interval: -3}}
	followUp := sync
	sync.Flags = ptp.TwoStep
	followUp.Type = ptp.FollowUp
	followUp.Timestamp = ptp.TimeOf(int64(b.now) + gmAhead - linkDelay).Add(wrongBy)
	followUp.Info.Present = true
	return []ptp.Message{sync, followUp}
}

// receive gives a port messages, and returns what became of the sample that they make, if any.
func (b *bridge) receive(port int, messages []ptp.Message) Sample {
	for i := range messages {
		if b.Receive(b.now, port, &messages[i], Frame{Arrival: b.crystal(), Stamped: true}).Paired {
			return b.Measure(b.now, &Link{MeanLinkDelay: linkDelay, DelayMeasured: true, DelaySettled: true, RateKnown: true})
		}
	}
	return Sample{}
}

// followingBridge returns a bridge that has followed a grandmaster for a second.
func followingBridge() *bridge {
	b := newBridge()
	b.announce(upstream, 100, identity(5), neighbourOn(upstream).Clock)
	for range 8 {
		b.receive(upstream, b.timing(upstream, 0))
	}
	return b
}

// relay sends a Sync on after a millisecond, and returns its Follow_Up and the error of the time in that.
func (b *bridge) relay(sample Sample) (FollowUp, ptp.Span) {
	sync, _ := b.Sync(b.now, downstream, sample.Good)
	left := b.crystal().Add(1e6)
	followUp := b.FollowUp(downstream, sync.Sequence, left, b.local)
	told := ptp.TimeOf(followUp.Message.Timestamp.Nanoseconds()).Add(followUp.Message.Correction.Span())
	return followUp, told.Sub(ptp.TimeOf(left.Nanoseconds() + gmAhead))
}

func (b *bridge) wantRoles(t *testing.T, want ...bmca.Role) {
	t.Helper()
	if got := []bmca.Role{b.ports[0].role, b.ports[1].role}; !slices.Equal(got, want) {
		t.Fatalf("the roles are %v, want %v", got, want)
	}
}

func TestTheBestGrandmasterByTheShortestWayWins(t *testing.T) {
	b := newBridge()
	b.announce(upstream, 210, identity(5))
	b.wantRoles(t, bmca.Transmitter, bmca.Transmitter)
	b.announce(upstream, 100, identity(5), identity(6))
	b.wantRoles(t, bmca.Receiver, bmca.Transmitter)
	b.announce(downstream, 100, identity(5))
	b.wantRoles(t, bmca.Transmitter, bmca.Receiver)
	b.announce(upstream, 100, identity(5))
	b.wantRoles(t, bmca.Receiver, bmca.Passive)
}

func TestAnAnnounceIsPassedOnOneStepFurther(t *testing.T) {
	b := followingBridge()
	body := b.Announce(b.now, downstream).Announce
	path := []ptp.ClockIdentity{identity(5), neighbourOn(upstream).Clock, identity(1)}
	if body.Grandmaster.Identity != identity(5) || body.StepsRemoved != 2 || !slices.Equal(body.Path, path) {
		t.Errorf("announced %+v", body)
	}
}

func TestAnAnnounceThatHasBeenHereIsRefused(t *testing.T) {
	b := followingBridge()
	if result := b.announce(upstream, 100, identity(5), identity(1), identity(6)); result.Drop != drop.Loop || !b.Leading() {
		t.Errorf("got %+v, and leading is %v", result, b.Leading())
	}
}

func TestAPortThatIsNotCapableTakesNoPart(t *testing.T) {
	b := followingBridge()
	b.SetLink(b.now, upstream, LinkState{Up: true})
	if result := b.announce(upstream, 100, identity(5)); result.Drop != drop.NotASCapable {
		t.Errorf("got %+v", result)
	}
	b.wantRoles(t, bmca.Disabled, bmca.Transmitter)
}

func TestSyncReceiptTimeoutEndsAParent(t *testing.T) {
	b := followingBridge()
	if b.Expire(b.now.Add(3 * syncPeriod)) {
		t.Fatal("the third Sync was not waited for")
	}
	b.now = b.now.Add(3*syncPeriod + syncPeriod/8)
	if !b.Expire(b.now) || !b.elect().LostParent || !b.Leading() {
		t.Error("the node did not take over")
	}
}

func TestASyncAndItsFollowUpPairInEitherOrder(t *testing.T) {
	b := followingBridge()
	messages := b.timing(upstream, 0)
	slices.Reverse(messages)
	if sample := b.receive(upstream, messages); !sample.Accepted || sample.Time != ptp.TimeOf(int64(b.now)+gmAhead) {
		t.Errorf("got %+v", sample)
	}
	messages = b.timing(upstream, 0)
	messages[1].Sequence++
	if sample := b.receive(upstream, messages); sample != (Sample{}) {
		t.Errorf("two sequenceIds made the sample %+v", sample)
	}
}

func TestOnlyTheParentsSyncCounts(t *testing.T) {
	b := followingBridge()
	stranger := b.timing(downstream, 0)
	for port := range 2 {
		if sample := b.receive(port, stranger); sample != (Sample{}) {
			t.Errorf("port %d took %+v", port, sample)
		}
	}
}

func TestARelayedSyncGainsTheLinkDelayAndTheResidence(t *testing.T) {
	b := followingBridge()
	sample := b.receive(upstream, b.timing(upstream, 5))
	if !b.Relay(b.now, downstream, b.local) || b.Relay(b.now, upstream, b.local) {
		t.Fatal("want the Sync relayed downstream only")
	}
	if followUp, wrongBy := b.relay(sample); !followUp.Relayed || followUp.Residence != 1e6 || (wrongBy-5).Abs() > 0.1 {
		t.Errorf("the parent's 5 ns became %v in %+v", wrongBy, followUp)
	}
}

func TestTheEstimateStandsInForAWrongSync(t *testing.T) {
	b := followingBridge()
	sample := b.receive(upstream, b.timing(upstream, 50e3))
	if followUp, wrongBy := b.relay(sample); !sample.Rejected || !followUp.Send || followUp.Relayed || wrongBy.Abs() > 0.1 {
		t.Errorf("%+v went on %v wrong, as %+v", sample, wrongBy, followUp)
	}
}

func TestStepsRemovedEndsAt254(t *testing.T) {
	for steps, taken := range map[uint16]bool{254: true, 255: false, 256: false, 0xFFFF: false} {
		b := newBridge()
		msg := ptp.Message{
			Header:   ptp.Header{Type: ptp.Announce, Source: neighbourOn(upstream)},
			Announce: ptp.AnnounceBody{Grandmaster: ptp.Grandmaster{Priority1: 1, Identity: identity(9)}, StepsRemoved: steps},
		}
		b.Receive(b.now, upstream, &msg, Frame{})
		b.elect()
		if (b.Parent() == upstream) != taken {
			t.Errorf("with stepsRemoved %d the parent is %d", steps, b.Parent())
		}
	}
}

func TestAGrandmastersCorrectionIsUnderOneNanosecond(t *testing.T) {
	b := newBridge()
	left := ptp.TimeOf(5).Add(1 - 1e-6)
	if correction := b.FollowUp(downstream, 1, left, b.local).Message.Correction.Span(); correction < 0.999 || correction >= 1 {
		t.Errorf("correctionField is %v", correction)
	}
}
