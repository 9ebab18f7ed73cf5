package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node"
	"gptpd/phc"
)

const (
	// retryEvery paces attempts on an interface that exists but cannot be used, as until udev has seen to its clock.
	retryEvery = time.Second
	// A port that makes do with software timestamps asks for the hardware's ever more rarely, down to once in hopeEvery.
	hopeEvery = time.Minute
)

// links keeps every port supplied with a socket and a clock as interfaces come
// and go. That takes calls that can wait for the kernel, so it has its own goroutine.
type links struct {
	loop    *loop
	log     *slog.Logger
	watcher *nic.Watcher
	ports   []link
	// clocks holds the open PHCs by index, and retired those that wait for the loop to let go.
	clocks      map[int]*phc.Clock
	retired     []*phc.Clock
	steer       bool
	inspections chan inspection
	closing     sync.WaitGroup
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
	// software is why the timestamps are not the hardware's, and hopeful is true if that may change with no event.
	software string
	hopeful  bool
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

func newLinks(settings *config.Config, log *slog.Logger) *links {
	k := &links{
		log: log, steer: settings.Node.Clock.Steer, clocks: map[int]*phc.Clock{},
		inspections: make(chan inspection, 2*len(settings.NICs)),
	}
	for i, port := range settings.Node.Ports {
		k.ports = append(k.ports, link{name: port.Interface, settings: settings.NICs[i], launch: port.LaunchLead != 0, udp: port.Protocol == node.IEEE1588UDP4})
	}
	return k
}

func (k *links) inspectLater(request inspection) {
	select {
	case k.inspections <- request:
	default: // enough are waiting
	}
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

// run follows the interfaces until ctx ends.
func (k *links) run(ctx context.Context) error {
	events, failed := make(chan []nic.Event), make(chan error, 1)
	go func() { failed <- k.forward(ctx, events) }()
	var retry, hope <-chan time.Time
	patience := retryEvery
	for {
		if hope == nil && slices.ContainsFunc(k.ports, link.hoping) {
			hope = time.After(patience)
		}
		if retry == nil && slices.ContainsFunc(k.ports, link.failing) {
			retry = time.After(retryEvery)
		}
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case batch := <-events:
			for _, event := range batch {
				k.handle(ctx, event)
			}
		case request := <-k.inspections:
			k.inspect(ctx, request)
		case <-retry:
			retry = nil
			k.refreshWhere(ctx, link.failing)
		case <-hope:
			hope = nil
			patience = min(patience+patience/4, hopeEvery)
			k.refreshWhere(ctx, link.hoping)
		}
	}
}

func (k *links) forward(ctx context.Context, events chan<- []nic.Event) error {
	for {
		batch, err := k.watcher.Next()
		if err != nil {
			return err
		}
		select {
		case events <- batch:
		case <-ctx.Done():
			return nil
		}
	}
}

func (p link) failing() bool { return p.err != nil && !awaited(p.err) }

func (p link) hoping() bool { return p.err == nil && p.hopeful }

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
	for id := range k.ports {
		if chosen(k.ports[id]) {
			k.refresh(ctx, node.PortID(id))
		}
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
	if old != nil && old != p.socket {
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
}

func (p *link) attachment() attachment {
	if p.err != nil {
		return attachment{link: node.Link{Problem: problem(p.name, p.err)}}
	}
	next := attachment{link: node.Link{Up: p.info.Up, Speed: p.info.Speed}, address: p.info.Address, wire: p.socket, nic: nicIndex(p.info)}
	if p.clock == nil {
		return next
	}
	next.device = p.clock
	next.link.TxType = p.stamping.txType()
	next.reloaded = p.stamping.fresh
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
		if p := &k.ports[id]; p.socket != nil {
			k.closeSocket(p.socket)
		}
		k.ports[id].clock = nil
		k.ports[id].claim.Release()
	}
	k.closeUnusedClocks()
	k.closing.Wait()
}

// closeSocket does not wait for the kernel, which would hold up the other ports' events.
func (k *links) closeSocket(socket *nic.Socket) { k.closing.Go(func() { _ = socket.Close() }) }
