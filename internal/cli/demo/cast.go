package demo

import (
	"context"
	"fmt"
	"io"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/daemon"
	"gptpd/internal/linux/netns"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node/settings"
	"gptpd/phc"
	"gptpd/ptp"
	"gptpd/status"
)

// member is a node's place in cast.
type member int

const (
	grandmaster member = iota
	backup
	bridge
	camera
	lidar
	members
)

// cast lists the nodes. Each has a cable to the bridge.
var cast = [members]struct {
	name     string
	priority uint8
	crystal  daemon.Crystal
}{
	grandmaster: {"primary", 100, daemon.Crystal{Rate: 12 * ptp.PPM}},
	backup:      {"backup", 110, daemon.Crystal{Rate: -47 * ptp.PPM, Offset: 1700 * time.Millisecond}},
	bridge:      {"bridge", 248, daemon.Crystal{Rate: 83 * ptp.PPM, Offset: -420 * time.Millisecond}},
	camera:      {"camera", 255, daemon.Crystal{Rate: -91 * ptp.PPM, Offset: 64 * time.Second}},
	lidar:       {"lidar", 255, daemon.Crystal{Rate: 35 * ptp.PPM, Offset: -9 * time.Second}},
}

var leaves = []member{grandmaster, backup, camera, lidar}

func (m member) String() string { return cast[m].name }

func (m member) identity() ptp.ClockIdentity {
	return ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, byte(m + 1)})
}

// cable returns a leaf's interface, and the bridge's that faces it.
func (m member) cable() (own, far netns.End) {
	return netns.End{Name: m.String(), Address: ptp.MAC{2, 0, 0, 0, 0, byte(m + 1)}},
		netns.End{Name: "to-" + m.String(), Address: ptp.MAC{2, 0, 0, 0, 1, byte(m + 1)}}
}

// config has no socket, no metrics and no state, so the daemon touches no file.
func (m member) config() *config.Config {
	given := &config.Config{Node: settings.DefaultConfig(settings.Standard), SystemClock: config.SystemClock{Mode: config.SystemClockOff}}
	given.Node.Identity, given.Node.Domains[0].Priority1 = m.identity(), cast[m].priority
	add := func(end netns.End) {
		card := config.DefaultNIC()
		card.Timestamping = config.SoftwareTimestamps
		given.NICs = append(given.NICs, card)
		given.Node.Ports = append(given.Node.Ports, settings.DefaultPort(settings.Standard, end.Name))
	}
	for _, leaf := range leaves {
		switch own, far := leaf.cable(); m {
		case leaf:
			add(own)
		case bridge:
			add(far)
		default:
		}
	}
	return given
}

func (m member) start(pipes []*nic.Pipe) (*daemon.Daemon, error) {
	d, err := daemon.Start(m.config(), daemon.Options{Log: io.Discard, Crystal: cast[m].crystal, Pipes: pipes})
	if err != nil {
		return nil, fmt.Errorf("start the %v: %w", m, err)
	}
	return d, nil
}

// beat is the time between reports. Every node reads its clock for the same
// instants of the machine's monotonic clock, which makes the differences true errors.
const beat = 250 * time.Millisecond

// report is how one node stood at a beat, or the error that ended it.
type report struct {
	Member member
	At     ptp.Mono
	Clock  int64 // nanoseconds
	State  status.State
	Leader ptp.ClockIdentity
	Bound  ptp.Span
	Error  string `json:",omitempty"`
}

// watch reports on a daemon until it stops or ctx ends.
func (m member) watch(ctx context.Context, d *daemon.Daemon, send func(report)) {
	for {
		now := phc.Monotonic()
		at := (now / ptp.Mono(beat) * ptp.Mono(beat)).Add(beat)
		select {
		case <-ctx.Done():
			return
		case <-time.After(at.Sub(now) + time.Millisecond):
		}
		clock, err := d.SoftwareTime(ctx, at)
		if err != nil {
			return
		}
		if s, err := d.Snapshot(ctx); err == nil {
			send(report{Member: m, At: at, Clock: clock.Nanoseconds(), State: s.State, Leader: s.Grandmaster, Bound: s.ErrorBound})
		}
	}
}
