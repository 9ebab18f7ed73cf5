package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node"
	"gptpd/internal/node/input"
	"gptpd/internal/node/settings"
	"gptpd/internal/serve/observe"
	"gptpd/phc"
	"gptpd/ptp"
)

// links is the part that keeps every port supplied with a socket and a clock, as interfaces and clocks come and go.
type links struct {
	loop    *loop
	log     *slog.Logger
	keeper  *keeper
	watcher *nic.Watcher
	ports   []link
	// clocks holds the open PHCs by index, and retired those that wait for the loop to let go.
	clocks  map[int]*phc.Clock
	retired []*phc.Clock
	// readOnly holds those that could not be opened for steering, which is allowed while steer is false.
	readOnly map[*phc.Clock]bool
	steer    atomic.Bool
	closing  sync.WaitGroup

	// These wait for the next look. lookedAt is when every port last had one.
	events      chan []nic.Event
	inspections chan inspection
	recheck     atomic.Bool
	lookedAt    ptp.Mono
}

// link is one interface, and what is open on it.
type link struct {
	name     string
	settings config.NIC
	launch   bool
	udp      bool

	info   nic.Info
	claim  *nic.Claim
	socket *nic.Socket
	clock  *phc.Clock
	// err is why there is no socket.
	err error
	// published is the clock that the loop has for the port.
	published *phc.Clock
	stamping  stamping
	// software is why the timestamps are not the hardware's, and hopeful is true if trying again may change that.
	software string
	hopeful  bool
	// offered is what the NIC offered when it was last probed, and disturbed is true until the loop has heard of a change of info.Setup.
	offered   nic.Offer
	disturbed bool
	// told is the last thing said about the interface's timestamps or absence.
	told    string
	notices throttle
}

// inspection asks for a look at a port whose timestamps go missing.
type inspection struct {
	port node.PortID
	// lost, if set, is a warning to be completed and logged with attributes.
	lost       string
	attributes []slog.Attr
}

func newLinks(given *config.Config, log *slog.Logger) *links {
	k := &links{
		log: log, clocks: map[int]*phc.Clock{}, readOnly: map[*phc.Clock]bool{},
		events: make(chan []nic.Event, 1), inspections: make(chan inspection, 2*len(given.NICs)),
	}
	k.keeper = newKeeper(k)
	k.steer.Store(given.Node.Clock.Steer)
	for i, port := range given.Node.Ports {
		k.ports = append(k.ports, link{name: port.Interface, settings: given.NICs[i], launch: port.LaunchLead != 0, udp: port.Protocol == settings.IEEE1588UDP4})
	}
	return k
}

func (k *links) inspectLater(request inspection) {
	select {
	case k.inspections <- request:
	default: // enough are waiting
	}
	k.keeper.poke()
}

func (k *links) recheckLater() {
	k.recheck.Store(true)
	k.keeper.poke()
}

// start opens what can be opened. It fails on whatever waiting would not mend.
func (k *links) start(ctx context.Context) (err error) {
	if err := nic.CheckPrivilege(); err != nil {
		return advise(err, needRaw)
	}
	k.watcher, err = nic.Watch()
	if err != nil {
		return err
	}
	if slices.ContainsFunc(k.ports, func(p link) bool { return p.udp }) {
		if err := k.watcher.FollowAddresses(); err != nil {
			return err
		}
	}
	for id := range k.ports {
		p := &k.ports[id]
		k.open(p)
		if lasting(p.err) {
			return fmt.Errorf("%s: %w", p.name, p.err)
		}
	}
	if first := slices.IndexFunc(k.ports, func(p link) bool { return !errors.Is(p.err, nic.ErrMissing) }); first >= 0 {
		if err := k.loop.call(ctx, func() { k.loop.identify(k.ports[first].info.Address) }); err != nil {
			return err
		}
	}
	// The first clock attached is the node's crystal, so hardware goes first.
	for _, hardware := range []bool{true, false} {
		for id := range k.ports {
			if (k.ports[id].clock != nil) == hardware {
				k.publish(ctx, node.PortID(id))
			}
		}
	}
	return nil
}

// watch passes link events on until ctx ends.
func (k *links) watch(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { _ = k.watcher.Close() })()
	for {
		batch, err := k.watcher.Next()
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		select {
		case k.events <- batch:
			k.keeper.poke()
		case <-ctx.Done():
		}
	}
}

func (k *links) mend(ctx context.Context) bool {
	for range len(k.events) {
		for _, event := range <-k.events {
			k.handle(ctx, event)
		}
	}
	for range len(k.inspections) {
		k.inspect(ctx, <-k.inspections)
	}
	if k.recheck.Swap(false) {
		k.refreshWhere(ctx, func(p link) bool { return p.clock != nil })
	}
	// A storm of events must not bring as many looks at every port.
	if now := phc.Monotonic(); now.Sub(k.lookedAt) > retryEvery/2 {
		k.lookedAt = now
		k.refreshWhere(ctx, k.outdated)
	}
	// Link events tell of most changes, and the node asks for a look when a port's timestamps or clock go wrong.
	k.keeper.watched = !slices.ContainsFunc(k.ports, link.mayGetClock)
	return !slices.ContainsFunc(k.ports, link.unsettled)
}

// mayGetClock reports whether a port makes do with software timestamps, and its driver could bring a clock with no event.
func (p link) mayGetClock() bool {
	return p.err == nil && p.clock == nil && p.info.Up && !p.info.Virtual && p.settings.Timestamping != config.SoftwareTimestamps
}

// unsettled reports whether a port lacks something that may come with no event, as when udev has yet to see to its clock.
func (p link) unsettled() bool {
	if p.err != nil {
		return !awaited(p.err)
	}
	return p.hopeful
}

// outdated reports whether a port may need mending although no event has said so. A driver can
// replace its clock or bring it late, and ethtool can move a port's timestamps to another.
func (k *links) outdated(p link) bool {
	switch {
	case p.unsettled():
		return true
	case p.clock != nil && (removed(p.clock) || k.needsReopening(p.clock)):
		return true
	case p.err != nil || p.info.Virtual || p.settings.Timestamping == config.SoftwareTimestamps:
		return false
	}
	// Asking a NIC that has no link could wake it, on which some reset their clock.
	return p.info.Up && nic.OfferOf(p.info.NIC) != p.offered
}

func (k *links) handle(ctx context.Context, event nic.Event) {
	for id := range k.ports {
		// The link may be up again by now, but it may lead somewhere else.
		if p := &k.ports[id]; event.Down && p.info.Up && slices.Contains(p.info.Stack, event.Index) {
			p.stamping.linkDropped(phc.Monotonic())
			p.info.Up = false
			k.publish(ctx, node.PortID(id))
		}
	}
	k.refreshWhere(ctx, func(p link) bool {
		return event.Index == 0 || slices.Contains(p.info.Stack, event.Index) || p.socket == nil
	})
}

func (k *links) refreshWhere(ctx context.Context, chosen func(link) bool) {
	shift := observe.StartShift()
	for id := range k.ports {
		if chosen(k.ports[id]) {
			k.refresh(ctx, node.PortID(id))
		}
		shift.Rest()
	}
	// Ports that shared a clock which is gone need its successor too.
	for id := range k.ports {
		if slices.Contains(k.retired, k.ports[id].clock) {
			k.refresh(ctx, node.PortID(id))
		}
	}
	if ctx.Err() == nil {
		k.closeUnusedClocks()
	}
}

func (k *links) refresh(ctx context.Context, id node.PortID) {
	p := &k.ports[id]
	old := p.socket
	k.open(p)
	k.publish(ctx, id)
	if old != p.socket {
		k.closeSocket(old)
	}
}

// publish tells the loop how a port stands. When it returns, the loop has let go of anything older, or has stopped.
func (k *links) publish(ctx context.Context, id node.PortID) {
	p := &k.ports[id]
	k.tell(p)
	next := p.attachment()
	var refused error
	if k.loop.call(context.WithoutCancel(ctx), func() { refused = k.loop.attach(id, next) }) == nil && refused != nil {
		k.closeSocket(p.socket)
		p.socket = nil
		p.clock = nil
		p.err = refused
		k.tell(p)
	}
	p.published = p.clock
	p.stamping.fresh = false
	p.disturbed = false
}

func (p *link) attachment() attachment {
	next := attachment{address: p.info.Address, nic: nicIndex(p.info)}
	if p.err != nil {
		next.link.Problem = problem(p.name, p.err)
	} else {
		next.link = input.Link{Up: p.info.Up, Speed: p.info.Speed}
		next.wire = p.socket
	}
	if p.clock == nil {
		return next
	}
	next.device = p.clock
	next.setup = p.info.Setup
	next.link.TxType = p.stamping.txType()
	next.reloaded = p.stamping.fresh || p.disturbed
	if p.clock != p.published && p.clock.Slow() {
		next.reading, _ = readHardware(p.clock) // without one, the loop tries and reports the error
	}
	return next
}

func (k *links) inspect(ctx context.Context, request inspection) {
	p := &k.ports[request.port]
	if request.lost == "" {
		// Opening again makes the setting, and checks everything else.
		p.stamping.missed(phc.Monotonic())
		k.refreshWhere(ctx, func(other link) bool { return other.name == p.name })
		return
	}
	if kinds, err := nic.Qdiscs(p.info.Index); err == nil {
		request.attributes = append(request.attributes, slog.String("qdisc", strings.Join(kinds, ",")))
	}
	if p.socket != nil {
		request.attributes = append(request.attributes, slog.Int("socket_priority", p.socket.Priority()))
	}
	logAt(k.log, slog.LevelWarn, request.lost, request.attributes)
}

// close releases everything. The loop must have stopped.
func (k *links) close() {
	if k.watcher != nil {
		_ = k.watcher.Close()
	}
	for id := range k.ports {
		k.closeSocket(k.ports[id].socket)
		k.ports[id].clock = nil
		k.ports[id].claim.Release()
	}
	k.closeUnusedClocks()
	k.closing.Wait()
}

// closeSocket does not wait for the kernel, which would hold up the other ports' events.
func (k *links) closeSocket(socket *nic.Socket) {
	if socket != nil {
		k.closing.Go(func() { _ = socket.Close() })
	}
}
