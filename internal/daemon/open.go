package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"gptpd/internal/config"
	"gptpd/internal/doctor"
	"gptpd/internal/linux/nic"
	"gptpd/internal/linux/rival"
	"gptpd/phc"
)

// What to do about a missing privilege.
const (
	needRaw   = "run gptpd as root, or grant it CAP_NET_RAW and CAP_NET_ADMIN as its systemd unit does"
	needAdmin = "run gptpd as root, or grant it CAP_NET_ADMIN"
	needClock = "run gptpd as root, or give its user write access to the device with the udev rule that comes with it"
)

// passing marks an error that may end by itself, with no event to tell of it. It does not stop the daemon from starting.
type passing struct{ error }

func (p passing) Unwrap() error { return p.error }

// advise adds the remedy to an error that comes from a missing privilege.
func advise(err error, remedy string) error {
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("%w; %s", err, remedy)
	}
	return err
}

// awaited reports whether a link event will tell when err is over.
func awaited(err error) bool {
	return errors.Is(err, nic.ErrMissing) || errors.Is(err, nic.ErrNoActivePort) || errors.Is(err, nic.ErrNoIPv4) || errors.Is(err, errDisabled)
}

// lasting reports whether only a person can end err.
func lasting(err error) bool {
	_, mayPass := errors.AsType[passing](err)
	return err != nil && !mayPass && !awaited(err)
}

// problem words err for a port's status.
func problem(name string, err error) string {
	if errors.Is(err, nic.ErrMissing) {
		return fmt.Sprintf("interface %s does not exist", name)
	}
	return err.Error()
}

// open brings p up to date with its interface. It keeps the socket if that still serves, and never closes it.
func (k *links) open(p *link) {
	p.err = k.tryOpen(p)
	if p.err == nil {
		return
	}
	p.socket = nil
	if _, err := nic.Probe(p.name); errors.Is(err, nic.ErrMissing) {
		p.err = err // it went while we were at it
		p.claim.Release()
		p.claim = nil
	}
	// The clock and its pins need no address.
	if !errors.Is(p.err, nic.ErrNoIPv4) {
		p.clock = nil
	}
}

func (k *links) tryOpen(p *link) (err error) {
	was := p.info
	p.info, err = nic.Probe(p.name)
	p.offered = p.info.Offer()
	p.disturbed = p.disturbed || p.info.Setup != was.Setup
	if p.clockHidden(was, err) {
		// The clock holds the time over meanwhile.
		was.Up = p.info.Up && err == nil
		was.Setup = p.info.Setup
		p.info = was
		p.stamping.due = true
		p.hopeful = false
		return nil
	}
	if err != nil {
		return err
	}
	if err := p.claimInterface(); err != nil {
		return err
	}
	var unaddressed error
	if p.udp {
		unaddressed = p.info.UseUDP4()
	}
	if err := k.chooseTimestamps(p, was); err != nil {
		return err
	}
	p.clock = nil
	if p.info.Hardware() {
		p.clock, err = k.openClock(p.info.PHC)
		if err != nil {
			return explainClock(err)
		}
	}
	if unaddressed != nil || (p.socket != nil && p.socket.Serves(p.info)) {
		return unaddressed
	}
	p.socket, err = nic.Open(p.info, p.options())
	if err == nil && p.launch {
		k.checkLaunch(p)
	}
	return advise(err, needRaw)
}

// clockHidden reports whether the port's clock is still there, although a probe that gave err no longer shows it.
// That is so in a bond between two ports, with a PHY whose interface is down, and in a driver that is being reset.
func (p *link) clockHidden(was nic.Info, err error) bool {
	hidden := errors.Is(err, nic.ErrNoActivePort) || err == nil && !p.info.Hardware() && nicIndex(p.info) == nicIndex(was)
	return hidden && p.clock != nil && !removed(p.clock) && p.socket != nil && p.socket.Serves(was)
}

func removed(clock *phc.Clock) bool {
	_, err := clock.Frequency()
	return errors.Is(err, unix.ENODEV)
}

func (p *link) options() nic.Options {
	s := p.settings
	return nic.Options{
		Destination: s.Destination, PdelayDestination: s.PdelayDestination,
		Priority: s.Priority, Tagged: s.Tagged, VLAN: s.VLAN, Launch: p.launch,
	}
}

// claimInterface keeps a second daemon off the port, where it would answer with the same identity and steer the same clock.
func (p *link) claimInterface() (err error) {
	if p.claim != nil && p.claim.Index == p.info.Index {
		return nil
	}
	p.claim.Release()
	p.claim, err = nic.NewClaim(p.info, p.options())
	if !errors.Is(err, nic.ErrTaken) {
		return err
	}
	if others := rival.Names(rival.Running(), func(r rival.Program) bool { return r.Name == "gptpd" }); others != "" {
		return fmt.Errorf("%w; running now: %s; stop the one that has it", err, others)
	}
	return fmt.Errorf("%w; stop or remove one of them", err)
}

// explainClock adds the remedy to a failure to open a clock. At boot, udev may only be late with the device.
func explainClock(err error) error {
	if errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("%w; %s", err, doctor.MissingClockAdvice)
	}
	return passing{advise(err, needClock)}
}

// checkLaunch warns of a queue that would ignore launch times, which the kernel allows in silence.
func (k *links) checkLaunch(p *link) {
	kinds, err := nic.Qdiscs(p.info.Index)
	if err == nil && !slices.Contains(kinds, "etf") {
		k.say(p, slog.LevelWarn, "launch_lead needs the etf queue discipline, without which frames leave early; add it with tc, or remove launch_lead")
	}
}

// openClock returns the one handle on a PHC that all of its ports share.
func (k *links) openClock(index int) (*phc.Clock, error) {
	if clock := k.clocks[index]; clock != nil {
		// A new device can take the number of one that was removed.
		if !removed(clock) && !k.needsReopening(clock) {
			return clock, nil
		}
		k.retired = append(k.retired, clock)
		delete(k.clocks, index)
	}
	path := fmt.Sprintf("/dev/ptp%d", index)
	clock, err := phc.Open(path)
	readOnly := errors.Is(err, os.ErrPermission) && !k.steer.Load()
	if readOnly {
		clock, err = phc.OpenReadOnly(path)
	}
	if err != nil {
		return nil, err
	}
	k.readOnly[clock] = readOnly
	k.clocks[index] = clock
	return clock, nil
}

// needsReopening reports whether a reload has switched steering on for a clock that is open only for reading, and may now be written.
func (k *links) needsReopening(clock *phc.Clock) bool {
	return k.readOnly[clock] && k.steer.Load() && unix.Access(clock.Path(), unix.W_OK) == nil
}

func (k *links) closeUnusedClocks() {
	closeUnused := func(clock *phc.Clock) bool {
		if slices.ContainsFunc(k.ports, func(p link) bool { return p.clock == clock }) {
			return false
		}
		_ = clock.Close()
		delete(k.readOnly, clock)
		return true
	}
	k.retired = slices.DeleteFunc(k.retired, closeUnused)
	for index, clock := range k.clocks {
		if closeUnused(clock) {
			delete(k.clocks, index)
		}
	}
}

// tell logs how a port gets its timestamps, or why it does not, whenever that changes.
func (k *links) tell(p *link) {
	var text string
	level := slog.LevelWarn
	switch {
	case errors.Is(p.err, nic.ErrMissing):
		text = "waiting for the interface, which does not exist"
	case p.err != nil:
		text = "cannot use the interface yet: " + p.err.Error()
	case p.clock != nil:
		level, text = slog.LevelInfo, p.hardwareText()
	default:
		text = "using software timestamps, as " + p.software + "; expect microseconds of error, and no hardware clock is steered"
	}
	if text == p.told {
		return
	}
	p.told = text
	if errors.Is(p.err, nic.ErrMissing) {
		text += "; " + listInterfaces(nic.Names())
	}
	k.say(p, level, text)
}

func (p *link) hardwareText() string {
	text := "using hardware timestamps from " + p.clock.Path()
	if p.info.NIC != p.info.Name {
		text += fmt.Sprintf(", the clock of %s beneath this %s", p.info.NIC, p.info.Kind)
	}
	if mode := p.stamping.mode; mode != nic.TwoStep {
		text += fmt.Sprintf(", with %v", mode)
		if p.settings.OneStep == config.OneStepAuto {
			text += ", as the NIC does not do two-step"
		}
		text += "; " + mode.Neighbours()
	}
	return text
}

func listInterfaces(names []string) string {
	const most = 20
	switch {
	case len(names) == 0:
		return "there is no Ethernet interface here"
	case len(names) > most:
		names = append(names[:most:most], "and more")
	}
	return "these do: " + strings.Join(names, ", ")
}

func (k *links) say(p *link, level slog.Level, text string) {
	if attributes, ok := p.notices.admit(phc.Monotonic(), p.name); ok {
		logAt(k.log, level, text, attributes)
	}
}
