package daemon

import (
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/suspend"
	encoded "gptpd/internal/node/wire"
	"gptpd/phc"
	"gptpd/ptp"
)

// Tokens of the poller's own descriptors. Ports use their PortID.
const (
	timerToken = -1
	bellToken  = -2
)

// poller waits for sockets, one deadline and a bell.
//
// A blocking system call or a Go timer wakes the runtime's monitor thread,
// which costs more than the protocol does. So the poller is an epoll set of its
// own that waits inside Go's poller, and makes only raw calls that return at once.
type poller struct {
	file               *os.File
	epoll, timer, bell int
	// waking rings like the bell when the machine wakes from a sleep.
	waking int
	armed  ptp.Mono
	events [64]unix.EpollEvent
	// expected is true while a timestamp or a follow-up is about to come. After a vain wait for one, rests counts those that are not waited for.
	expected bool
	rests    int
	// waiting is how many events linger has found for ready.
	waiting int
}

func newPoller() (*poller, error) {
	p := &poller{epoll: -1, timer: -1, bell: -1, waking: -1, armed: ptp.Never}
	if err := p.open(); err != nil {
		p.close()
		return nil, fmt.Errorf("set up the event loop: %w", err)
	}
	return p, nil
}

func (p *poller) open() (err error) {
	p.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return err
	}
	err = unix.SetNonblock(p.epoll, true) // so that NewFile hands it to Go's poller
	p.file = os.NewFile(uintptr(p.epoll), "epoll")
	if err != nil {
		return err
	}
	p.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return err
	}
	p.bell, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return err
	}
	p.waking, err = suspend.OpenBell()
	if err != nil {
		return err
	}
	// Edge triggering saves reading any of them.
	if err = p.control(unix.EPOLL_CTL_ADD, p.waking, bellToken, unix.EPOLLIN|unix.EPOLLET); err != nil {
		return err
	}
	if err = p.control(unix.EPOLL_CTL_ADD, p.timer, timerToken, unix.EPOLLIN|unix.EPOLLET); err != nil {
		return err
	}
	return p.control(unix.EPOLL_CTL_ADD, p.bell, bellToken, unix.EPOLLIN|unix.EPOLLET)
}

func (p *poller) close() {
	_, _, _, _ = p.file.Close(), unix.Close(p.timer), unix.Close(p.bell), unix.Close(p.waking)
}

func (p *poller) control(operation, fd int, token int32, events uint32) error {
	return unix.EpollCtl(p.epoll, operation, fd, &unix.EpollEvent{Events: events, Fd: token})
}

// run calls turn at once and after every new event, until it returns true.
func (p *poller) run(turn func() (done bool)) error {
	conn, err := p.file.SyscallConn()
	if err != nil {
		return fmt.Errorf("wait for events: %w", err)
	}
	// One Read for the whole life: starting another would forget an event that came in between.
	if err := conn.Read(func(uintptr) bool { return p.wake(turn) }); err != nil {
		return fmt.Errorf("wait for events: %w", err)
	}
	return nil
}

// wake takes the turns of one wake-up. A bridge waits for a Follow_Up, and then for the timestamp of its own Sync.
func (p *poller) wake(turn func() (done bool)) (done bool) {
	const mostLingers = 2
	done = turn()
	for lingers := 0; !done && lingers < mostLingers && p.linger(); lingers++ {
		done = turn()
	}
	return done
}

// expectTimestamp says that a frame has just been sent whose transmit timestamp is about to come.
func (p *poller) expectTimestamp() { p.expected = true }

// heard takes the last message to arrive, which may be one whose follow-up is about to come.
func (p *poller) heard(payload []byte) { p.expected = encoded.AwaitsFollowUp(payload) }

// linger waits a moment for an expected event, and reports whether any came. That is quicker and cheaper than
// a way through Go's scheduler. It keeps other goroutines from this processor, so it must not go on for long.
func (p *poller) linger() bool {
	const milliseconds, restsAfterVainWait = 1, 64
	if !p.expected {
		return false
	}
	p.expected = false
	if p.rests > 0 {
		p.rests--
		return false
	}
	p.waiting = p.wait(milliseconds)
	if p.waiting == 0 {
		p.rests = restsAfterVainWait
	}
	return p.waiting > 0
}

// ready returns the events that stand now. Whatever was expected may be among them.
func (p *poller) ready() []unix.EpollEvent {
	count := p.waiting
	p.waiting = 0
	p.expected = false
	if count == 0 {
		count = p.wait(0)
	}
	return p.events[:count]
}

func (p *poller) wait(milliseconds uintptr) int {
	count, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), milliseconds, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(count)
}

// ring causes a turn. Any goroutine may call it.
func (p *poller) ring() {
	one := uint64(1)
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, uintptr(p.bell), uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
}

// expired notes the timer's event, so that it is armed again even for the same
// deadline: it counts on CLOCK_MONOTONIC, which may be slewed to run ahead.
func (p *poller) expired() { p.armed = ptp.Never }

// arm asks for a turn at deadline.
func (p *poller) arm(deadline ptp.Mono) {
	if deadline == p.armed {
		return
	}
	p.armed = deadline
	var setting unix.ItimerSpec
	if deadline != ptp.Never {
		wait := min(max(deadline.Sub(phc.Monotonic()), 1), time.Hour) // 0 would disarm it
		setting.Value = unix.NsecToTimespec(int64(wait))
	}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(p.timer), 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
}
