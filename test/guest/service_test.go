//go:build long

package guest

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// serviceVerbs add to the lab's own, for a node that systemd manages.
const serviceVerbs = `
show() { debian systemctl show gptpd --value -p "$1"; }
service_status() { save "$1" debian gptpd status --json; }
configure() { cat /lab/node1.conf - | debian tee /etc/gptpd/gptpd.toml > /dev/null; }
drop_in() {
	debian install -D -m 644 -t /etc/systemd/system/gptpd.service.d "/usr/share/gptpd/drop-ins/$1.conf"
	debian systemctl daemon-reload
}
until debian systemctl is-active -q multi-user.target; do sleep 0.5; done
debian dpkg -i /lab/gptpd.deb
for program in pmc ptp4l chronyd; do cp "/usr/bin/$program" /proc/1/root/usr/sbin/; done
configure < /dev/null
`

var packageFlag = flag.String("package", "", "test this Debian package of gptpd, and build none")

// buildPackage returns the file name and the contents of gptpd's Debian package.
func buildPackage(t *testing.T) (name, contents string) {
	t.Helper()
	if *packageFlag != "" {
		return readPackage(t, *packageFlag)
	}
	if _, err := exec.LookPath("dpkg-deb"); err != nil {
		t.Skip("dpkg-deb is not installed")
	}
	dist := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "../../packaging/build.sh", "-o", dist, "amd64").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	debs, _ := filepath.Glob(filepath.Join(dist, "gptpd_*.deb"))
	if len(debs) != 1 {
		t.Fatalf("the packages are %q", debs)
	}
	return readPackage(t, debs[0])
}

func readPackage(t *testing.T, path string) (name, contents string) {
	t.Helper()
	deb, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return filepath.Base(path), string(deb)
}

// withService makes node 1 a Debian system on which the package has just been installed.
func withService(t *testing.T, s lab.Scenario) *lab.Result {
	t.Helper()
	_, deb := buildPackage(t)
	s.Nodes = map[int]lab.Node{1: {Systemd: true}}
	s.Files = map[string]string{"gptpd.deb": deb}
	s.Programs = []string{"pmc", "ptp4l", "chronyd", "chrt"}
	s.Setup = serviceVerbs + s.Setup
	s.Events = append(s.Events, lab.Event{At: s.Duration, Do: "save node1.log debian journalctl -o short-monotonic -u 'gptpd*'"})
	return lab.Test(t, s)
}

func succeeded(t *testing.T, r *lab.Result, names ...string) {
	t.Helper()
	for _, name := range names {
		if number(t, r, name+".exit") != 0 {
			t.Errorf("%s failed: %s", name, r.File(name))
		}
	}
}

func TestServiceAsShipped(t *testing.T) {
	const (
		pmc     = "debian pmc -u -b 0 'GET PORT_DATA_SET'"
		nobody  = "debian setpriv --reuid=65534 --regid=65534 --clear-groups"
		userPmc = nobody + " pmc -u -b 0 -s /run/ptp4lro -i /tmp/pmc 'GET PORT_DATA_SET'"
	)
	r := withService(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 95 * time.Second,
		Events: []lab.Event{
			lab.At(0, "save installed show ActiveState; save wait debian systemctl start gptpd-wait; service_status waited1"),
			lab.At(6, `save line show StatusText; save pid0 show MainPID; save process cat /proc/$(show MainPID)/status
				save owner debian stat -c %U /proc/$(show MainPID)
				save security debian systemd-analyze security --threshold=25 gptpd.service
				save verify debian systemd-analyze verify --man=no gptpd.service gptpd-wait.service gptpd-reply.service
				save nobody `+nobody+` gptpd status
				save metrics wget -qO- http://127.0.0.1:9802/metrics
				save pmc `+pmc),
			lab.At(10, `echo 'max_link_delay = "2us"' | configure; save reload debian systemctl reload gptpd`),
			lab.At(12, `service_status reloaded1; echo 'max_link_dealy = "3us"' | configure; save refused debian systemctl reload gptpd`),
			lab.At(14, `service_status refused1; save pid1 show MainPID; configure < /dev/null`),
			lab.At(20, `kill -STOP $(show MainPID)`),
			lab.At(32, `service_status revived1; save restarts show NRestarts; save still debian systemctl is-active gptpd-wait
				save state debian ls /var/lib/gptpd; save pmc2 `+pmc),
			lab.At(34, "unplug n1p0"),
			lab.At(35, "nic port n1p0 present 1; ip link set n1p0 up"),
			lab.At(40, `service_status replugged1; debian systemctl stop gptpd; save result show Result
				debian systemd-run -u rival ptp4l -S -2 -i lo --free_running 1; sleep 1
				debian systemctl start gptpd; sleep 1; save rivals `+pmc+`
				debian systemctl stop rival`),
			lab.At(48, `drop_in follow; printf '[system_clock]\nmode = "follow"\n' | configure; debian systemctl restart gptpd`),
			lab.At(70, `service_status follow1; save pmc3 `+pmc),
			lab.At(71, `drop_in user-clients
				save stranger0 `+userPmc+`; debian systemctl restart gptpd; sleep 2; save stranger1 `+userPmc+`
				debian sh -c 'rm /etc/systemd/system/gptpd.service.d/*'; drop_in chrony
				printf 'refclock SOCK /run/chrony/gptpd.sock refid PTP poll 0\n' > /lab/chrony.conf
				debian systemd-run -u chrony chronyd -d -x -u nobody -f /lab/chrony.conf; sleep 1
				printf '[system_clock]\nmode = "chrony"\n' | configure; debian systemctl restart gptpd`),
			lab.At(90, "service_status chrony1; save chronyd debian journalctl -u chrony"),
			lab.At(94, `save purge debian dpkg --purge gptpd; save purged show ActiveState; save left debian ls /var/lib/gptpd /etc/gptpd/gptpd.toml`),
		},
	})
	t.Run("installing starts nothing", func(t *testing.T) { harness.Says(t, r.File("installed"), "inactive") })
	t.Run("the wait unit ends on lock", func(t *testing.T) {
		succeeded(t, r, "wait")
		inState(t, r, "waited", 1, status.Locked)
		harness.Says(t, r.File("line"), "locked to ")
	})
	t.Run("it is confined", func(t *testing.T) {
		succeeded(t, r, "security", "verify")
		harness.Says(t, r.File("owner"), "gptpd")
		harness.Says(t, r.File("process"), "CapBnd:\t0000000000003000", "NoNewPrivs:\t1", "Seccomp:\t2")
		t.Log(r.File("security")[strings.LastIndex(r.File("security"), "Overall"):])
	})
	t.Run("status, metrics and pmc are answered", func(t *testing.T) {
		succeeded(t, r, "nobody")
		harness.Says(t, r.File("metrics"), "gptp_offset_seconds")
		for _, name := range []string{"pmc", "pmc2", "pmc3"} {
			harness.Says(t, r.File(name), "SLAVE")
		}
	})
	t.Run("reload applies a good file and refuses a bad one", func(t *testing.T) {
		succeeded(t, r, "reload")
		for _, name := range []string{"reloaded", "refused"} {
			if limit := inState(t, r, name, 1, status.Locked).Ports[0].MaxLinkDelay; limit != 2000 {
				t.Errorf("%s: the limit is %v", name, limit)
			}
		}
		if number(t, r, "refused.exit") == 0 || number(t, r, "pid0") != number(t, r, "pid1") {
			t.Error("the bad file was taken, or the daemon restarted")
		}
		harness.Says(t, r.Log(1), "max_link_dealy")
	})
	t.Run("the watchdog ends a hang", func(t *testing.T) {
		inState(t, r, "revived", 1, status.Locked)
		succeeded(t, r, "still")
		if n := number(t, r, "restarts"); n != 1 {
			t.Errorf("%d restarts, want 1", n)
		}
		harness.Says(t, r.Log(1), "watchdog timeout")
		harness.Says(t, r.File("state"), "n1p0")
		follow(t, r, 5, 34, 1)
	})
	t.Run("udev hands over a new clock", func(t *testing.T) {
		inState(t, r, "replugged", 1, status.Locked)
		lab.Within(t, "the error", r.Offset(1, 0).Between(38, 40), lab.Locked)
	})
	t.Run("a live ptp4l keeps its socket", func(t *testing.T) {
		harness.Says(t, r.File("rivals"), "RESPONSE", "000000.fffe.000000")
	})
	t.Run("the drop-in lets it steer the system clock", func(t *testing.T) {
		inState(t, r, "follow", 1, status.Locked)
		tai := r.Series(func(s lab.Sample) time.Duration { return s.TAI - s.Clocks[0] })
		lab.Within(t, "CLOCK_TAI's error", tai.Between(60, 71), 200*time.Nanosecond)
	})
	t.Run("other users are answered, with the drop-in or without", func(t *testing.T) {
		harness.Says(t, r.File("stranger0"), "SLAVE")
		harness.Says(t, r.File("stranger1"), "SLAVE")
	})
	t.Run("the drop-in lets it feed chrony", func(t *testing.T) {
		if clock := inState(t, r, "chrony", 1, status.Locked).SystemClock; clock == nil || !clock.Active {
			t.Errorf("the system clock is %+v", clock)
		}
		harness.Says(t, r.File("chronyd"), "Selected source PTP")
	})
	t.Run("it stops and is purged cleanly", func(t *testing.T) {
		harness.Says(t, r.File("result"), "success")
		succeeded(t, r, "purge")
		harness.Says(t, r.File("purged"), "inactive")
		if n := strings.Count(r.File("left"), "No such file"); n != 2 {
			t.Errorf("left behind: %s", r.File("left"))
		}
	})
}

// Avnu's check_clocks, among others, binds a socket that only its owner may write to.
func TestServiceAnswersClosedSockets(t *testing.T) {
	const (
		ask      = " 'GET PORT_DATA_SET'"
		stranger = " debian setpriv --reuid=65534 --regid=65534 --clear-groups pmc -u -b 0 -s /run/ptp4lro -i /tmp/pmc" + ask
	)
	r := withService(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 20 * time.Second,
		Events: []lab.Event{
			lab.At(0, "debian systemctl start gptpd"),
			lab.At(5, "save usual debian pmc -u -b 0 -s /var/run/ptp4l"+ask+"; save first"+stranger),
			lab.At(6, `echo 'sleep 0.3; chown 0:0 /run/closed; chmod 700 /run/closed; echo GET PORT_DATA_SET; sleep 1' > /lab/closed.sh
				save closed debian sh -c 'sh /lab/closed.sh | pmc -u -b 0 -s /var/run/ptp4l -i /run/closed'`),
			lab.At(9, `save security debian systemd-analyze security --threshold=25 gptpd-reply.service
				save memory grep RssAnon /proc/$(debian systemctl show gptpd-reply --value -p MainPID)/status
				debian systemctl stop gptpd; sleep 1; save stopped debian systemctl is-active gptpd-reply
				debian systemctl mask gptpd-reply.service; debian systemctl start gptpd`),
			lab.At(18, "save masked debian pmc -u -b 0 -s /var/run/ptp4l"+ask+"; save without debian systemctl is-active gptpd-reply"),
		},
	})
	for _, name := range []string{"usual", "first", "closed", "masked"} {
		harness.Says(t, r.File(name), "SLAVE")
	}
	succeeded(t, r, "security")
	harness.Says(t, r.File("stopped"), "inactive")
	harness.Says(t, r.File("without"), "inactive")
	t.Log("the forwarder's own memory:", r.File("memory"))
}

func TestServicePublishesAndReadsAReceiver(t *testing.T) {
	const nobody = "debian setpriv --reuid=65534 --regid=65534 --clear-groups "
	r := withService(t, lab.Scenario{
		Links: lab.Chain(1), Duration: 24 * time.Second,
		Events: []lab.Event{
			lab.At(0, `drop_in fbclock; drop_in serial
				printf '[publish]\nfbclock = "/run/fbclock_data_v2"\n[[pps_in]]\ninterface = "n1p0"\ntime_of_day = "/dev/ttyS1"\n' | configure
				debian systemctl start gptpd`),
			lab.At(12, `save status debian gptpd status; save time `+nobody+`gptpd time; save before debian stat -c %i /run/gptpd/time
				save library `+nobody+`wc -c /run/fbclock_data_v2 /dev/fbclock/ptp
				debian systemctl stop gptpd; save stopped `+nobody+`gptpd time; debian systemctl start gptpd`),
			lab.At(22, "save after debian stat -c %i /run/gptpd/time; save again "+nobody+"gptpd time"),
		},
	})
	t.Log(r.File("status"))
	succeeded(t, r, "time", "library", "before", "again")
	harness.Says(t, r.File("status"), "/run/fbclock_data_v2, error bound", "no pulses reach pin 0")
	neverMentions(t, r.File("status"), "not permitted", "denied")
	harness.Says(t, r.File("stopped"), "stale")
	if r.File("before") != r.File("after") {
		t.Error("a restart replaced the time file, so its readers are left with a stale one")
	}
}

// The table that this logs is the one in docs/evidence/measurements.md.
func TestServiceUnderLoad(t *testing.T) {
	const hogs, settle, measure = 32, 10, 30
	cases := []struct {
		name, process string
		hogs          int
	}{
		{"idle, default", "", 0},
		{"loaded, default", "", hogs},
		{"loaded, lock_memory", `lock_memory = true`, hogs},
		{"loaded, realtime_priority", `realtime_priority = 10`, hogs},
		{"loaded, both", `realtime_priority = 10\nlock_memory = true`, hogs},
	}
	var events []lab.Event
	for i, c := range cases {
		start := float64(i * (settle + measure + 2))
		end := start + settle + measure
		events = append(events,
			lab.At(start, fmt.Sprintf(`printf '[process]\n%s\n' | configure; debian systemctl restart gptpd`, c.process)),
			lab.At(start+settle, fmt.Sprintf("nic clear; for i in $(seq %d); do (nic burn %.0f) & done", c.hogs, 1000*end)),
			lab.At(end-1, fmt.Sprintf(`save running%d awk '/^procs_running/ {print $2}' /proc/stat`, i)),
			lab.At(end, fmt.Sprintf(`save counters%[1]d cat /proc/labnic; service_status case%[1]d-1
				save memory%[1]d awk '/^Locked:/ {print $2}' /proc/$(show MainPID)/smaps_rollup
				save policies%[1]d sh -c "cat /proc/$(show MainPID)/task/*/stat | cut -d' ' -f41 | sort -u"`, i)))
	}
	r := withService(t, lab.Scenario{
		Links: lab.Chain(2), Duration: events[len(events)-1].At + time.Second, Events: events,
		// The neighbours stand for other machines, which the load would not reach.
		Setup: `drop_in realtime; sed -i 's/^exec gptpd/exec \/usr\/bin\/chrt -f 20 gptpd/' /lab/node0.sh /lab/node2.sh`,
	})
	t.Log("| Case | Residence, mean | worst | Turnaround, mean | worst | Error behind the bridge, rms | Locked |")
	for i, c := range cases {
		from := float64(i*(settle+measure+2) + settle)
		inState(t, r, fmt.Sprintf("case%d-", i), 1, status.Locked)
		follow(t, r, from, from+measure, 1, 2)
		if running := number(t, r, fmt.Sprint("running", i)); running < c.hogs {
			t.Errorf("%s: only %d processes want the CPU", c.name, running)
		}
		port, err := r.Counters(fmt.Sprint("counters", i), "n1p1")
		if err != nil {
			t.Fatal(err)
		}
		lockedKiB, realtime := number(t, r, fmt.Sprint("memory", i)), number(t, r, fmt.Sprint("policies", i)) == 1
		if realtime != strings.Contains(c.process, "realtime") || (lockedKiB > 0) != strings.Contains(c.process, "lock") {
			t.Errorf("%s: real-time is %t, and %d KiB are locked", c.name, realtime, lockedKiB)
		}
		if realtime && max(port.MaxResidence, port.MaxTurnaround) > time.Millisecond {
			t.Errorf("%s: the load still delays the daemon: %+v", c.name, port)
		}
		us := func(d time.Duration) string { return fmt.Sprint(d.Microseconds(), " µs") }
		t.Logf("| %s | %s | %s | %s | %s | %.1f ns | %.1f MiB |", c.name, us(port.MeanResidence), us(port.MaxResidence),
			us(port.MeanTurnaround), us(port.MaxTurnaround), r.Offset(2, 0).Between(from, from+measure).RMS(), float64(lockedKiB)/1024)
	}
}
