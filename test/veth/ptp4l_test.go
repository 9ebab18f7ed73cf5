package veth

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
	"gptpd/status"
	"gptpd/test/harness"
)

// ptp4l runs free, so it adjusts no clock even if it could.
const ptp4lCommon = `[global]
free_running 1
time_stamping software
network_transport L2
delay_mechanism P2P
transportSpecific 1
ptp_dst_mac 01:80:C2:00:00:0E
follow_up_info 1
path_trace_enabled 1
assume_two_step 1
logAnnounceInterval 0
logSyncInterval -3
syncReceiptTimeout 3
neighborPropDelayThresh 20000000
min_neighbor_prop_delay -20000000
tx_timestamp_timeout 1000
summary_interval -10
freq_est_interval 0
`

const (
	ptp4lAutomotive = "BMCA noop\ninhibit_announce 1\nasCapable true\nignore_source_id 1\n"
	automotive      = "profile = \"automotive\"\n"
)

func startPtp4l(w *harness.World, name, settings string) *harness.Process {
	// Some versions make sockets in /run whatever they are told.
	w.Must(unix.Mount("tmpfs", "/run", "tmpfs", 0, ""))
	path := filepath.Join(w.TempDir(), "ptp4l.conf")
	w.Must(os.WriteFile(path, []byte(ptp4lCommon+"uds_address /run/ptp4l\n"+settings), 0o600))
	return w.Spawn(exec.Command(harness.Tool(w.T, "ptp4l"), "-f", path, "-i", name, "-m", "-q"))
}

// awaitOffsets waits until ptp4l has measured the system clock as close to gptpd's time, which started from it.
func awaitOffsets(p *harness.Process) {
	p.World.Helper()
	offsets := regexp.MustCompile(`master offset +(-?\d+)`)
	p.World.Eventually("ptp4l reports two small offsets", func() bool {
		small := 0
		for _, match := range offsets.FindAllStringSubmatch(p.Log(), -1) {
			if offset, _ := strconv.ParseInt(match[1], 10, 64); time.Duration(offset).Abs() < 20*time.Millisecond {
				small++
			}
		}
		return small >= 2
	})
	if strings.Contains(p.Log(), "bad message") || strings.Contains(p.Log(), "FAULTY") {
		p.World.Error("ptp4l objected")
	}
}

// checkFollows checks that d has the time that ptp4l serves, which is the system's.
func checkFollows(d *harness.Daemon) *status.Snapshot {
	d.World.Helper()
	s := d.AwaitLock()
	if behind := time.Since(time.Unix(0, s.Domains[0].LastSyncTime)); behind.Abs() > 10*time.Second {
		d.World.Errorf("the last Sync's time is %v behind the system's", behind)
	}
	d.Await("the offset is under 100 us", func(s *status.Snapshot) bool { return s.Offset.Abs() < ptp.SpanOf(100*time.Microsecond) })
	return s
}

func TestPtp4lFollows(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		d, p := w.Gptpd(harness.Leader+harness.Port("a0")), startPtp4l(w, "b0", "priority1 248\n")
		p.AwaitLog(fmt.Sprint("selected best master clock ", d.Status().Identity))
		awaitOffsets(p)
		d.Await("it leads", func(s *status.Snapshot) bool { return s.State == status.Grandmaster && s.Ports[0].ASCapable })
	}, "ptp4l")
}

func TestPtp4lLeads(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		startPtp4l(w, "a0", "priority1 100\nclockIdentity 020000.fffe.0000aa\n")
		if s := checkFollows(w.Gptpd(harness.Port("b0"))); s.Grandmaster.String() != "020000.fffe.0000aa" {
			w.Errorf("the grandmaster is %v", s.Grandmaster)
		}
	}, "ptp4l")
}

func TestAutomotivePtp4lFollows(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		wire := w.Sniff()
		w.Gptpd(automotive + "[clock]\ntimescale = \"arbitrary\"\n" + harness.Port("a0", `role = "transmitter"`))
		awaitOffsets(startPtp4l(w, "b0", ptp4lAutomotive+"slaveOnly 1\n"))
		if count := len(wire.Sent("a0", ptp.Announce)); count > 0 {
			w.Errorf("gptpd sent %d Announce messages", count)
		}
	}, "ptp4l")
}

func TestAutomotivePtp4lLeads(t *testing.T) {
	harness.Isolated(t, func(w *harness.World) {
		w.Cable("a0", "b0")
		startPtp4l(w, "a0", ptp4lAutomotive+"masterOnly 1\ninhibit_delay_req 1\n")
		checkFollows(w.Gptpd(automotive + harness.Port("b0", `role = "receiver"`)))
	}, "ptp4l")
}
