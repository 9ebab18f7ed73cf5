//go:build long

package daemon

import (
	"context"
	"flag"
	"fmt"
	"io"
	"testing"
	"time"

	"gptpd/internal/cli/networkview"
	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node/settings"
	"gptpd/internal/serve/control"
	"gptpd/ptp"
)

var fanout = flag.Int("fanout", 3, "how many nodes are below each one in the map of a hundred; 1 makes a line, which needs idle cores")

// tree starts daemons, each with up to fanout below it. The first leads. One Sync a second leaves the cores that they share free.
func tree(t *testing.T, count, fanout int) (daemons []*Daemon) {
	pipes := make([][]*nic.Pipe, count)
	for i := 1; i < count; i++ {
		down, up, err := nic.NewPipe(ptp.MAC{2, 0, 0, 0, byte(i), 2}, ptp.MAC{2, 0, 0, 0, byte(i), 1})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _, _ = down.Close(), up.Close() })
		pipes[i] = append(pipes[i], up)
		pipes[(i-1)/fanout] = append(pipes[(i-1)/fanout], down)
	}
	for i := range count {
		given := &config.Config{Node: settings.DefaultConfig(settings.Standard), SystemClock: config.SystemClock{Mode: config.SystemClockOff}}
		given.Node.Domains[0].Priority1 = uint8(100 + i)
		for n := range pipes[i] {
			port := settings.DefaultPort(settings.Standard, fmt.Sprint("pipe", n))
			port.SyncInterval, port.OperatingSyncInterval, port.SyncTimeout, port.AnnounceTimeout = 0, 0, 200, 200
			given.Node.Ports = append(given.Node.Ports, port)
			given.NICs = append(given.NICs, config.DefaultNIC())
		}
		d, err := Start(given, Options{Log: io.Discard, Pipes: pipes[i]})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(d.Close)
		daemons = append(daemons, d)
	}
	return daemons
}

// The best of a few tries counts, as all of the nodes share this machine with whatever else runs.
func TestAHundredNodesAnswerWithinTwoSeconds(t *testing.T) {
	const nodes, limit = 100, 2 * time.Second
	last := tree(t, nodes, *fanout)[nodes-1]
	eventually(t, "the last node follows the first", func() bool { return snapshotOf(t, last).Domains[0].Best.Priority1 == 100 })
	best := time.Hour
	for range 5 {
		began := time.Now()
		m, err := networkview.Look(t.Context(), func(ctx context.Context) (*control.Survey, error) { return last.survey(ctx, nil) })
		if err != nil {
			t.Fatal(err)
		}
		took := time.Since(began)
		t.Logf("%d nodes answered in %v", len(m.Nodes), took.Round(time.Millisecond))
		if len(m.Nodes) == nodes && len(m.Ends) == 0 {
			best = min(best, took)
		}
	}
	if best > limit {
		t.Errorf("no whole map came within %v", limit)
	}
}
