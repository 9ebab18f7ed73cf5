package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/linux/nic"
	"gptpd/internal/node/input"
	"gptpd/phc"
	"gptpd/ptp"
)

const (
	// While timestamps keep going missing, the setting is made again after firstPause, and then ever more rarely.
	firstPause = time.Second
	lastPause  = 32 * time.Second
	// quietSpell without a miss ends such a run.
	quietSpell = 10 * time.Second
	// A link that drops within bounceWindow of the setting, maxBounces times in a row, is taken to drop because of it.
	bounceWindow = time.Second
	maxBounces   = 2
)

var (
	errDisabled   = errors.New("the interface is down, and its driver offers timestamps only when it is up")
	errNoHardware = errors.New(`the NIC has no hardware timestamps; use another, or remove timestamping = "hardware"`)
	errClockGone  = errors.New("the NIC's clock is gone, as while its driver resets it")
	errNoClockYet = errors.New("the NIC has hardware timestamps, but its clock's driver is not loaded")
)

// stamping decides when a port's timestamping setting is made. Reading it back
// proves nothing, but making it can cost timestamps or reload the clock.
type stamping struct {
	// mode is 0 until the setting has been made. It was last made at madeAt, on the interface with the index madeOn.
	mode   nic.TxType
	madeOn int
	madeAt ptp.Mono
	// due asks for it to be made again, and fresh is true until the loop has heard that it was.
	due, fresh bool

	pause    time.Duration
	lastMiss ptp.Mono
	bounces  int
}

// missed notes that the port's timestamps are going missing.
func (s *stamping) missed(now ptp.Mono) {
	if now.Sub(s.lastMiss) > quietSpell {
		s.pause = 0
	}
	s.lastMiss = now
	if now.Sub(s.madeAt) >= s.pause {
		s.due = true
		s.pause = min(max(2*s.pause, firstPause), lastPause)
	}
}

// linkDropped notes the loss of the link.
func (s *stamping) linkDropped(now ptp.Mono) {
	if now.Sub(s.madeAt) < bounceWindow {
		s.bounces++
	} else {
		s.bounces = 0
	}
}

// needed reports whether the setting should be made, now that the interface has gone from was to is.
func (s *stamping) needed(was, is nic.Info) bool {
	cameUp := is.Up && !was.Up && s.bounces < maxBounces
	return s.due || cameUp || s.madeOn != nicIndex(is) || is.PHC != was.PHC
}

func (s *stamping) made(now ptp.Mono, info nic.Info, mode nic.TxType) {
	s.mode = mode
	s.madeOn = nicIndex(info)
	s.madeAt = now
	s.due = false
	s.fresh = true
}

// nicIndex returns the index of the interface that takes the timestamps, or 0.
func nicIndex(info nic.Info) int {
	if len(info.Stack) == 0 {
		return 0
	}
	return info.Stack[len(info.Stack)-1]
}

// txType returns the mode as the node knows it.
func (s *stamping) txType() input.TxType {
	switch s.mode {
	case nic.OneStepSync:
		return input.OneStepSync
	case nic.OneStepP2P:
		return input.OneStepP2P
	default:
		return input.TwoStep
	}
}

// modesFor lists the modes to try, best first.
func modesFor(setting config.OneStep, offered []nic.TxType) ([]nic.TxType, error) {
	var wanted nic.TxType
	switch setting {
	case config.OneStepSync:
		wanted = nic.OneStepSync
	case config.OneStepP2P:
		wanted = nic.OneStepP2P
	default:
		return offered, nil
	}
	if !slices.Contains(offered, wanted) {
		return nil, fmt.Errorf("the NIC does not offer %v, but %v; remove one_step = %q", wanted, offered[0], setting)
	}
	return []nic.TxType{wanted}, nil
}

// chooseTimestamps switches hardware timestamps on, or else clears p.info.CanStamp and says why in p.software.
func (k *links) chooseTimestamps(p *link, was nic.Info) (err error) {
	p.hopeful = false
	switch {
	case p.settings.Timestamping == config.SoftwareTimestamps:
		p.software = "the config asks for it"
	case p.info.Hardware():
		if err = k.switchOn(p, was); err == nil {
			return nil
		}
		err = p.refused(err)
	default:
		err = p.lacksHardware()
	}
	p.info.CanStamp = false
	return err
}

// switchOn makes the setting if there is cause to.
func (k *links) switchOn(p *link, was nic.Info) error {
	s := &p.stamping
	wasOff := s.madeOn == nicIndex(p.info) && p.info.StampingOff(s.mode)
	if !wasOff && !s.needed(was, p.info) {
		return nil
	}
	modes, err := modesFor(p.settings.OneStep, p.info.TxTypes)
	if err != nil {
		return err
	}
	mode, err := p.info.EnableStamping(modes)
	if err != nil {
		s.due = true
		return passing{err}
	}
	s.made(phc.Monotonic(), p.info, mode)
	if wasOff && was.Up && p.info.Up {
		k.say(p, slog.LevelWarn, "another program or the driver switched hardware timestamps off; they are on again")
	}
	return nil
}

// insists reports whether the config rules out software timestamps.
func (p *link) insists() bool {
	return p.settings.Timestamping == config.HardwareTimestamps || p.settings.OneStep != config.OneStepAuto
}

// refused returns nil if the port may go on with software timestamps although switchOn failed.
func (p *link) refused(err error) error {
	refusal, mayPass := errors.AsType[passing](err)
	switch {
	case !mayPass:
		return err
	case errors.Is(err, os.ErrPermission):
		return advise(refusal.error, needAdmin)
	case !p.info.Enabled:
		return errDisabled
	case p.insists() || p.stamping.madeOn == nicIndex(p.info):
		return err
	}
	p.software = "the NIC refused to " + err.Error()
	p.hopeful = true
	return nil
}

// lacksHardware returns nil if the port may go on with software timestamps although the NIC offers no other.
func (p *link) lacksHardware() error {
	hadHardware := p.stamping.madeOn == nicIndex(p.info)
	switch {
	case !p.info.Enabled && (p.info.CanStamp || p.insists() || hadHardware):
		return errDisabled
	case hadHardware:
		return passing{errClockGone}
	case p.insists() && p.info.CanStamp:
		return passing{errNoClockYet}
	case p.settings.OneStep != config.OneStepAuto:
		return fmt.Errorf("the NIC has no hardware timestamps, which one_step = %q needs; use another, or remove that", p.settings.OneStep)
	case p.insists():
		return errNoHardware
	case p.info.CanStamp:
		p.software = "the NIC's clock has no driver yet"
	case p.info.Kind == "bond" && p.info.NIC == p.info.Name:
		p.software = "a bond has a hardware clock only in the modes that have an active port, such as active-backup"
	default:
		p.software = "the NIC has no hardware timestamps"
	}
	return nil
}
