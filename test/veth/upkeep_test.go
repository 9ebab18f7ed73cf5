package veth

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/serve/control"
	"gptpd/internal/serve/publish"
	"gptpd/nettime"
	"gptpd/status"
	"gptpd/test/harness"
)

// surroundings is a daemon with a gPTP port b0 and a sensors' port s0, and what has been done to the world around it.
type surroundings struct {
	*harness.World
	daemon *harness.Daemon
	random *rand.Rand
	ports  [2]portState
	// address is that of s0, or empty.
	address   string
	priority2 int
}

type portState struct {
	name, peer          string
	exists, renamed, up bool
}

func (p *portState) currentName() string {
	if p.renamed {
		return "x" + p.name
	}
	return p.name
}

func newSurroundings(w *harness.World, seed uint64) *surroundings {
	s := &surroundings{World: w, daemon: w.NewDaemon(), random: rand.New(rand.NewPCG(seed, 0))}
	s.ports = [2]portState{{name: "b0", peer: "a0"}, {name: "s0", peer: "t0"}}
	s.plug(&s.ports[0])
	s.plug(&s.ports[1])
	w.Gptpd(harness.Leader + harness.Port("a0"))
	s.daemon.Management = s.daemon.Path("pmc/socket")
	s.configure()
	s.daemon.Start(s.daemon.RunCommand())
	return s
}

func (s *surroundings) configure() {
	s.priority2 = s.random.IntN(256)
	s.daemon.Configure(fmt.Sprintf("[publish]\nfile = %q\nfbclock = %q\n[clock]\npriority2 = %d\n", s.daemon.Path("files/time"), s.daemon.Path("files/fb_v2"), s.priority2) +
		harness.Port("b0") + harness.Port("s0", `protocol = "1588-udp4"`))
}

func (s *surroundings) plug(p *portState) {
	if p.exists {
		s.Must(s.Net.Remove(p.currentName()))
	} else {
		s.Cable(p.name, p.peer)
	}
	*p = portState{name: p.name, peer: p.peer, exists: !p.exists, up: true}
	if p.name == "s0" {
		s.address = ""
	}
}

func (s *surroundings) rename(p *portState) {
	old := p.currentName()
	p.renamed = !p.renamed
	s.Must(s.Net.SetUp(old, false))
	runIP(s.World, "link", "set", "dev", old, "name", p.currentName())
	s.Must(s.Net.SetUp(p.currentName(), p.up))
}

func (s *surroundings) readdress() {
	name := s.ports[1].currentName()
	runIP(s.World, "-4", "address", "flush", "dev", name)
	s.address = ""
	if label := []string{"", name, name + ":1"}[s.random.IntN(3)]; label != "" {
		s.address = fmt.Sprint("192.0.2.", 1+s.random.IntN(200))
		runIP(s.World, "address", "add", s.address+"/24", "dev", name, "label", label)
	}
}

// spoilFile ignores errors, as the file may not have been made again yet.
func (s *surroundings) spoilFile() string {
	name := []string{"files/time", "files/fb_v2", "files", "status", "pmc/socket", "pmc"}[s.random.IntN(6)]
	path := s.daemon.Path(name)
	switch s.random.IntN(4) {
	case 0:
		_ = os.Truncate(path, 0)
		return "empty " + name
	case 1:
		if name == "files/time" {
			_ = os.Truncate(path, 100)
			return "cut " + name
		}
	case 2:
		_ = os.Rename(path, fmt.Sprint(path, ".", s.random.Uint32()))
		return "move " + name
	}
	_ = os.RemoveAll(path)
	return "remove " + name
}

// disturb does one thing at random, and says what.
func (s *surroundings) disturb() string {
	p := &s.ports[s.random.IntN(len(s.ports))]
	switch choice := s.random.IntN(12); {
	case choice < 4:
		return s.spoilFile()
	case choice == 4:
		s.configure()
		s.daemon.Signal(syscall.SIGHUP)
		return "reload"
	case choice == 5:
		s.daemon.Kill()
		what := s.spoilFile()
		s.daemon.Start(s.daemon.RunCommand())
		return "kill, " + what + " and start"
	case choice == 6 || !p.exists:
		s.plug(p)
	case choice == 7 || p.renamed:
		s.rename(p)
	case choice == 8 || !p.up:
		p.up = !p.up
		s.Must(s.Net.SetUp(p.currentName(), p.up))
	case p.name == "s0":
		s.readdress()
		return "address " + s.address
	default:
		runIP(s.World, "link", "set", "dev", p.name, "address", fmt.Sprintf("02:00:00:00:01:%02x", s.random.IntN(256)))
		return "new MAC address"
	}
	return fmt.Sprintf("%+v", *p)
}

// check says how the daemon differs from what the state of the world calls for.
func (s *surroundings) check() error {
	snapshot, err := control.Status(s.Context(), s.daemon.Path("status"))
	if err != nil {
		return err
	}
	for i, p := range s.ports {
		usable := p.exists && !p.renamed && (p.name == "b0" || s.address != "")
		if got := snapshot.Ports[i]; (got.ReasonCode != "unavailable") != usable || got.Up != (usable && p.up) {
			return fmt.Errorf("%+v has the reason %q, and its being up is %v", p, got.Reason, got.Up)
		}
	}
	// A node that has had no usable port since its start has no clock, and stands for election with nothing.
	stands := len(snapshot.Clocks) > 0
	if snapshot.Ports[0].Up != (snapshot.State == status.Locked) || (stands && int(snapshot.Domains[0].Own.Priority2) != s.priority2) {
		return fmt.Errorf("it is %s, with priority2 %d", snapshot.State, snapshot.Domains[0].Own.Priority2)
	}
	for _, file := range snapshot.Publications {
		if info, err := os.Stat(file.Path); err != nil || info.Size() == 0 || (!file.Active && file.Format != "fbclock") {
			return errors.Join(fmt.Errorf("%+v is not published", file), err)
		}
	}
	pmc, err := net.Dial("unixgram", s.daemon.Management)
	if err != nil {
		return err
	}
	return errors.Join(pmc.Close(), checkTimeFile(s.daemon.Path("files/time")))
}

func checkTimeFile(path string) error {
	clock, err := nettime.Open(path)
	if err != nil {
		return err
	}
	defer clock.Close()
	if clock.Now().State == nettime.Stale {
		return errors.New("the time file is stale")
	}
	return nil
}

func testUpkeep(t *testing.T, seed uint64, rounds int) {
	harness.Isolated(t, func(w *harness.World) {
		s := newSurroundings(w, seed)
		for range rounds {
			var done []string
			for range 12 {
				done = append(done, s.disturb())
				time.Sleep(time.Duration(s.random.IntN(3)) * 40 * time.Millisecond)
			}
			w.Log(strings.Join(done, "; "))
			w.Retry(s.check)
		}
		// What the daemon has come to is what a fresh one comes to, and it holds no more descriptors.
		disturbed := s.daemon.Descriptors()
		s.daemon.Stop()
		s.daemon.Start(s.daemon.RunCommand())
		w.Retry(s.check)
		// Removed files are still written for those who have them open, and a probe may be under way.
		const spare = 2*4 + 4
		if fresh := s.daemon.Descriptors(); disturbed > fresh+spare {
			w.Errorf("it had %d descriptors, and a fresh one has %d", disturbed, fresh)
		}
	}, "ip")
}

func TestAfterAnyDisturbanceTheDaemonIsAsAFreshOne(t *testing.T) { testUpkeep(t, 1, 4) }

func TestAReaderOfARemovedTimeFileKeepsItsTime(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		_, d := w.Pair()
		path := d.Status().Publications[0].Path
		clock, err := nettime.Open(path)
		w.Must(err)
		defer clock.Close()
		w.Must(os.Remove(path))
		w.Retry(func() error { return checkTimeFile(path) })
		// The old file would be stale by now.
		time.Sleep(publish.Life)
		w.Eventually("the old file is live", func() bool { return clock.Now().State == status.Locked })
	})
}

func TestALabelledAddressServesSensors(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("s0", "t0")
		runIP(w, "address", "add", "169.254.7.7/16", "dev", "s0", "scope", "link", "label", "s0:avahi")
		d := w.Gptpd(harness.Port("s0", `protocol = "1588-udp4"`))
		d.Await("the port is up", func(s *status.Snapshot) bool { return s.Ports[0].Up })
	}, "ip")
}
