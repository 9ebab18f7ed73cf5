package daemon

import (
	"errors"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/phc"
	"gptpd/ptp"
)

// fussyPHC refuses frequencies with the errors in refusals, and records those that it takes.
type fussyPHC struct {
	fakePHC
	refusals []error
	taken    []ptp.Rate
	virtual  int
}

func (f *fussyPHC) VirtualClocks() int { return f.virtual }

func (f *fussyPHC) SetFrequency(rate ptp.Rate) (ptp.Rate, error) {
	if len(f.refusals) > 0 {
		err := f.refusals[0]
		f.refusals = f.refusals[1:]
		return rate, err
	}
	f.taken = append(f.taken, rate)
	return f.fakePHC.SetFrequency(rate)
}

func TestStepIsReportedWhenTheFrequencyFails(t *testing.T) {
	o := operator{device: &fussyPHC{refusals: []error{unix.EIO}}}
	before := phc.Monotonic()
	got := o.adjust(time.Second, ptp.PPM)
	if got.Step != time.Second || !errors.Is(got.Err, unix.EIO) || got.Began < before || got.Ended < got.Began {
		t.Errorf("got %+v", got)
	}
}

func TestBusyClock(t *testing.T) {
	busy := slices.Repeat([]error{unix.EBUSY}, busyTries)
	for _, virtual := range []int{0, 2} {
		o := operator{device: &fussyPHC{refusals: busy, virtual: virtual}}
		if err := o.adjust(0, ptp.PPM).Err; err == nil || strings.Contains(err.Error(), "virtual clocks") != (virtual > 0) {
			t.Errorf("with %d virtual clocks it says: %v", virtual, err)
		}
	}
	o := operator{device: &fussyPHC{refusals: busy[:1]}}
	if err := o.adjust(0, ptp.PPM).Err; err != nil {
		t.Errorf("one refusal gave %v", err)
	}
}

func TestNoFrequencyIsTooSmallToEndASlew(t *testing.T) {
	device := &fussyPHC{}
	o := operator{device: device}
	for _, rate := range []ptp.Rate{100 * ptp.PPM, 0, ptp.PPB / 2} {
		if got := o.adjust(0, rate); got.Frequency != rate || o.overwritten() {
			t.Errorf("%v gave %+v", rate, got)
		}
	}
	if want := []ptp.Rate{100 * ptp.PPM, leastFrequency, 0, ptp.PPB / 2}; !slices.Equal(device.taken, want) {
		t.Errorf("the driver was given %v", device.taken)
	}
}

// stuckPHC is slow once told to be, and its steps wait for the gate to open.
type stuckPHC struct {
	fakePHC
	slow  atomic.Bool
	gate  chan struct{}
	steps chan time.Duration
}

func (s *stuckPHC) Slow() bool { return s.slow.Load() }

func (s *stuckPHC) Step(by time.Duration) error {
	<-s.gate
	s.steps <- by
	return nil
}

func TestSlowClockIsServedBesideTheLoopAndInOrder(t *testing.T) {
	d := chain(t, 2, io.Discard)[0]
	l := d.loop
	device := &stuckPHC{gate: make(chan struct{}), steps: make(chan time.Duration, 2*maxJobs)}
	// The node does not know this clock, so every job is the test's own.
	c := &clock{id: 99, hardware: device, operator: operator{device: device}}
	var pending int
	err := l.call(t.Context(), func() {
		l.clocks = append(l.clocks, c)
		device.slow.Store(true)
		l.adjust(c, 1, ptp.PPM)
		device.slow.Store(false)
		for step := range time.Duration(2 * maxJobs) {
			l.adjust(c, step+2, ptp.PPM)
		}
		pending = c.worker.pending
	})
	if err != nil || pending != maxJobs {
		t.Fatalf("%d jobs wait, and the call gave %v", pending, err)
	}
	snapshotOf(t, d)
	close(device.gate)
	eventually(t, "the loop has every answer", func() bool {
		return l.call(t.Context(), func() { pending = c.worker.pending }) == nil && pending == 0
	})
	for want := range time.Duration(maxJobs) {
		if got := <-device.steps; got != want+1 {
			t.Fatalf("step %d came as number %d", got, want+1)
		}
	}
	// What the node asks for as it shuts down must still be done.
	_ = l.call(t.Context(), func() {
		device.slow.Store(true)
		l.adjust(c, time.Hour, 0)
	})
	d.Close()
	if len(device.steps) != 1 {
		t.Errorf("%d more steps were made, want the last one", len(device.steps))
	}
}

func TestWhenTheSettingIsMade(t *testing.T) {
	up := nic.Info{Up: true, Stack: []int{9, 4}, PHC: 1}
	down := nic.Info{Stack: up.Stack, PHC: 1}
	now := ptp.Mono(time.Hour)
	var s stamping
	if !s.needed(nic.Info{}, up) {
		t.Error("it is not made on opening")
	}
	s.made(now, up, nic.TwoStep)
	for name, c := range map[string]struct {
		was, is nic.Info
		want    bool
	}{
		"another event": {up, up, false},
		"link down":     {up, down, false},
		"link up":       {down, up, true},
		"failover":      {up, nic.Info{Up: true, Stack: []int{9, 5}, PHC: 1}, true},
		"a new clock":   {up, nic.Info{Up: true, Stack: up.Stack, PHC: 2}, true},
	} {
		if s.needed(c.was, c.is) != c.want {
			t.Errorf("%s: needed is %v", name, !c.want)
		}
	}

	var made []int
	for second := 1; second <= 100; second++ {
		at := now.Add(time.Duration(second) * time.Second)
		s.missed(at)
		if s.needed(up, up) {
			s.made(at, up, nic.TwoStep)
			made = append(made, second)
		}
	}
	if want := []int{1, 2, 4, 8, 16, 32, 64, 96}; !slices.Equal(made, want) {
		t.Errorf("with a miss each second it is made at %v", made)
	}

	for range maxBounces {
		s.linkDropped(s.madeAt.Add(time.Millisecond))
	}
	if s.needed(down, up) {
		t.Error("it is made on link-up although that drops the link each time")
	}
}

func TestNICThatHidesItsClockDoesNotFallToSoftware(t *testing.T) {
	p := link{settings: config.DefaultNIC(), info: nic.Info{Enabled: true, Stack: []int{2}}}
	if err := p.lacksHardware(); err != nil {
		t.Errorf("a NIC that never had a clock gives %v", err)
	}
	p.stamping.made(0, p.info, nic.TwoStep)
	if p.err = p.lacksHardware(); !p.unsettled() || lasting(p.err) {
		t.Errorf("one that had gives %v", p.err)
	}
}

func TestRefusalAtStartIsTriedAgain(t *testing.T) {
	info := nic.Info{Name: "eth0", NIC: "eth0", Enabled: true, Stack: []int{2}, CanStamp: true}
	auto := link{settings: config.DefaultNIC(), info: info}
	if err := auto.refused(passing{unix.EAGAIN}); err != nil || !auto.unsettled() {
		t.Errorf("by default it gives %v, and its being tried again is %v", err, auto.unsettled())
	}
	strict := link{settings: config.NIC{Timestamping: config.HardwareTimestamps, OneStep: config.OneStepAuto}, info: info}
	for name, err := range map[string]error{"a refusal": strict.refused(passing{unix.EAGAIN}), "a late clock": strict.lacksHardware()} {
		if strict.err = err; lasting(err) || !strict.unsettled() {
			t.Errorf("%s gives %v, which is not tried again", name, err)
		}
	}
	if err := auto.refused(passing{unix.EPERM}); !lasting(err) {
		t.Errorf("the lack of a capability gives %v", err)
	}
	if _, err := modesFor(config.OneStepP2P, []nic.TxType{nic.TwoStep}); !lasting(auto.refused(err)) {
		t.Errorf("a mode that the NIC lacks gives %v", err)
	}
}
