package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"gptpd/internal/linux/pins"
	"gptpd/internal/node/settings"
)

// pinKeeper is the one owner of all pins. It finds out which clock each is on now, and has that clock's pins mended.
type pinKeeper struct {
	loop    *loop
	log     *slog.Logger
	keeper  *keeper
	inputs  []*pulseInput
	outputs []*pulseOutput
	// clocks is by the path of the device.
	clocks  map[string]*pinClock
	readers sync.WaitGroup
	// alarm pokes the keeper when an output needs it sooner than its next look.
	alarm *time.Timer
}

type pinClock struct {
	*pins.Owner
	reading bool
}

// pinPlace is where a port's pins are.
type pinPlace struct {
	// path is that of the clock's device, or empty. Several ports have it if it is shared.
	path   string
	shared bool
	resets uint64
	// problem says why the port has no clock now. It last had one at seen.
	problem string
	seen    time.Time
}

// update takes the place as it is now. A port that has lost its clock, as it does while it has
// another name, keeps its place for a while, so that its pins are not stopped and started.
func (p *pinPlace) update(found pinPlace, now time.Time, patience time.Duration) {
	found.seen = now
	if found.problem != "" && now.Sub(p.seen) < patience {
		p.problem = found.problem
		return
	}
	*p = found
}

// keepPins keeps the pins, and listens to the receivers, until ctx ends.
func (d *Daemon) keepPins(ctx context.Context) {
	k := &pinKeeper{loop: d.loop, log: d.log, outputs: d.loop.outputs, clocks: map[string]*pinClock{}}
	for index, settings := range d.settings.Node.PulseInputs {
		k.inputs = append(k.inputs, &pulseInput{loop: d.loop, index: index, settings: settings, receiver: d.settings.Receivers[index]})
	}
	if len(k.inputs)+len(k.outputs) == 0 {
		return
	}
	k.keeper = newKeeper(k)
	k.alarm = time.AfterFunc(lookEvery, k.keeper.poke)
	d.keepers = append(d.keepers, k.keeper)
	d.services.running.Go(func() {
		defer k.release()
		k.keeper.look(ctx)
		// By now the node has the leap table, without which the first times of day could be counted wrongly.
		for _, in := range k.inputs {
			k.readers.Go(func() { in.watchReceiver(ctx) })
		}
		k.keeper.run(ctx)
	})
}

func (k *pinKeeper) release() {
	k.alarm.Stop()
	for _, c := range k.clocks {
		c.Release()
	}
	k.readers.Wait()
}

// portWithPins returns a port if it has a hardware clock.
func (l *loop) portWithPins(name string) (*port, error) {
	id := slices.IndexFunc(l.config.Ports, func(p settings.PortConfig) bool { return p.Interface == name })
	switch {
	case id < 0 || l.ports[id].clock == nil:
		return nil, fmt.Errorf("%s cannot be used", name)
	case l.ports[id].clock.hardware == nil:
		return nil, fmt.Errorf("%s has no hardware clock, and so no pins", name)
	}
	return &l.ports[id], nil
}

func (l *loop) placeOf(name string) pinPlace {
	p, err := l.portWithPins(name)
	if err != nil {
		return pinPlace{problem: err.Error()}
	}
	place := pinPlace{path: p.clock.hardware.Path(), resets: p.resets}
	for i := range l.ports {
		place.shared = place.shared || (&l.ports[i] != p && l.ports[i].clock == p.clock)
	}
	return place
}

// wanted runs on the loop, while the pinKeeper waits. It returns how the pins should be, by the path of their clock.
func (k *pinKeeper) wanted(now time.Time) map[string]*pins.Wanted {
	l := k.loop
	wanted := map[string]*pins.Wanted{}
	at := func(place *pinPlace, name string) *pins.Wanted {
		place.update(l.placeOf(name), now, l.config.Clock.Holdover)
		if wanted[place.path] == nil {
			wanted[place.path] = &pins.Wanted{Shared: place.shared}
		}
		return wanted[place.path]
	}
	for _, in := range k.inputs {
		w := at(&in.place, in.settings.Interface)
		w.Inputs = append(w.Inputs, in.wish())
	}
	for index, out := range k.outputs {
		out.keeper = k.keeper
		l.direct(out)
		w := at(&out.place, out.settings.Interface)
		if out.place.path == "" {
			out.order.on = false
		}
		w.Outputs = append(w.Outputs, out.wish(index, out.order))
	}
	return wanted
}

func (k *pinKeeper) mend(ctx context.Context) bool {
	for _, in := range k.inputs {
		in.readLeaps(ctx)
	}
	var wanted map[string]*pins.Wanted
	if k.loop.call(ctx, func() { wanted = k.wanted(time.Now()) }) != nil {
		return true // the daemon is stopping
	}
	for path, c := range k.clocks {
		if wanted[path] == nil || c.Gone() {
			c.Release()
			delete(k.clocks, path)
		}
	}
	right := true
	soonest := time.Now().Add(lookEvery)
	k.alarm.Stop()
	for path, w := range wanted {
		found := k.mendClock(ctx, path, w)
		for i, in := range w.Inputs {
			k.inputs[in.ID].tell(ctx, found.Inputs[i])
		}
		for i, out := range w.Outputs {
			k.outputs[out.ID].note(found.Outputs[i], k.log)
		}
		right = right && found.Settled
		if !found.Due.IsZero() && found.Due.Before(soonest) {
			soonest = found.Due
			k.alarm.Reset(time.Until(soonest))
		}
	}
	return right
}

func (k *pinKeeper) mendClock(ctx context.Context, path string, wanted *pins.Wanted) pins.Found {
	if path == "" {
		return wanted.Failed(nil) // the places say why
	}
	c := k.clocks[path]
	if c == nil {
		device, err := pins.Open(path)
		if err != nil {
			return wanted.Failed(advise(err, needClock))
		}
		c = &pinClock{Owner: pins.Own(device)}
		k.clocks[path] = c
	}
	// Before Linux 6.7 all readers of a clock share one queue, so a clock with only outputs is not read.
	if len(wanted.Inputs) > 0 && !c.reading {
		c.reading = true
		k.readers.Go(func() { k.readEdges(ctx, path, c.Owner) })
	}
	return c.Mend(time.Now(), wanted)
}
