//go:build long

package guest

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"gptpd/internal/version"
	"gptpd/status"
	"gptpd/test/harness"
	"gptpd/test/lab"
)

// earlierPackage returns the package that $GPTPD_EARLIER_PACKAGE names, such as the last release's.
// Without it, the package under test is upgraded to itself, which still tries the package's scripts and the saved state.
func earlierPackage(t *testing.T, current string) string {
	t.Helper()
	path := os.Getenv("GPTPD_EARLIER_PACKAGE")
	if path == "" {
		t.Log("GPTPD_EARLIER_PACKAGE is not set, so the earlier release is this one")
		return current
	}
	_, deb := readPackage(t, path)
	return deb
}

// The line is earlier, Debian, current, earlier, current. Debian's bridge is upgraded while it runs, so
// that each release is at some time the parent of itself and of the other. Then the grandmaster dies, and the far end takes over.
func TestUpgradeInAMixedNetwork(t *testing.T) {
	const upgradeAt, failoverAt, end = 25, 55, 75
	_, current := buildPackage(t)
	earlier := lab.Node{NIC: lab.I210, Command: "exec /lab/earlier/usr/bin/gptpd run --config $config"}
	r := lab.Test(t, lab.Scenario{
		Links: lab.Chain(4), Duration: end * time.Second, Ignore: []int{0},
		Nodes: map[int]lab.Node{0: earlier, 1: {NIC: lab.I210, Systemd: true}, 3: earlier, 4: {Priority1: 150}},
		Files: map[string]string{"earlier.deb": earlierPackage(t, current), "current.deb": current},
		Setup: `until debian systemctl is-active -q multi-user.target; do sleep 0.5; done
			debian dpkg-deb -x /lab/earlier.deb /lab/earlier; debian dpkg -i /lab/earlier.deb
			debian install -D -m 644 -t /etc/systemd/system/gptpd.service.d /usr/share/gptpd/drop-ins/follow.conf
			printf '[system_clock]\nmode = "follow"\n' | cat /lab/node1.conf - | debian tee /etc/gptpd/gptpd.toml > /lab/config`,
		Events: []lab.Event{
			lab.At(0, "debian systemctl enable --now gptpd"),
			lab.At(upgradeAt-1, "save before1 debian gptpd status --json; save inode0 debian stat -c %i /run/gptpd/time; "+statuses("before", 2, 3, 4)),
			lab.At(upgradeAt, "save upgrade debian dpkg -i /lab/current.deb"),
			lab.At(failoverAt-5, `save after1 debian gptpd status --json; save inode1 debian stat -c %i /run/gptpd/time
				save enabled debian systemctl is-enabled gptpd; save config debian cmp /lab/config /etc/gptpd/gptpd.toml
				save history debian gptpd history; save pages debian dpkg -L gptpd
				save earlier-reads-status debian /lab/earlier/usr/bin/gptpd status; save earlier-reads-time debian /lab/earlier/usr/bin/gptpd time
				save current-reads-status on 3 gptpd status; save current-reads-time on 3 gptpd time
				`+statuses("after", 2, 3, 4)),
			// The map comes after the counters, as 0.2.0 counts its requests as malformed.
			lab.At(failoverAt-3, "save map debian gptpd network"),
			lab.At(failoverAt, "crash 0"),
			lab.At(end-1, "save failed-over1 debian gptpd status --json; "+statuses("failed-over", 2, 3, 4)),
			lab.At(end, "save node1.log debian journalctl -o short-monotonic -u gptpd"),
		},
	})
	succeeded(t, r, "upgrade", "map", "enabled", "config", "history", "earlier-reads-status", "earlier-reads-time", "current-reads-status", "current-reads-time")
	t.Logf("the map is\n%s", r.File("map"))
	t.Logf("upgraded from %s", inState(t, r, "before", 1, status.Locked).Version)

	upgraded := inState(t, r, "after", 1, status.Locked)
	if !strings.HasPrefix(upgraded.Version, version.Release) || upgraded.Uptime.Duration() > (failoverAt-upgradeAt)*time.Second {
		t.Errorf("the daemon is %s, and has been up for %v", upgraded.Version, upgraded.Uptime)
	}
	if upgraded.Clocks[0].Steps != 0 || upgraded.SystemClock.Steps != 0 || !upgraded.SystemClock.Active {
		t.Errorf("after the upgrade the clocks are %+v and %+v", upgraded.Clocks[0], *upgraded.SystemClock)
	}
	if r.File("inode0") != r.File("inode1") {
		t.Error("the upgrade replaced the time file, so its readers are left with a stale one")
	}
	harness.Says(t, r.File("pages"), "docs/running.md")
	neverMentions(t, r.File("pages"), "docs/evidence", "docs/design")

	for node := 2; node <= 4; node++ {
		for _, name := range []string{"before", "after"} {
			s := inState(t, r, name, node, status.Locked)
			if malformed := dropped(s.Ports[0], "malformed"); malformed > 0 || len(s.Alarms) > 0 {
				t.Errorf("%s: node %d has %d malformed frames, and the alarms %v", name, node, malformed, s.Alarms)
			}
		}
	}
	inState(t, r, "failed-over", 4, status.Grandmaster)
	for node := 1; node <= 3; node++ {
		inState(t, r, "failed-over", node, status.Locked)
		lab.Within(t, fmt.Sprintf("node %d's error through the failover", node), r.Offset(node, 4).Between(failoverAt, end), steady)
	}
	for node := 1; node <= 4; node++ {
		t.Logf("node %d is at most %v off through the upgrade", node, r.Offset(node, 0).Between(15, failoverAt).Max())
	}
	follow(t, r, 15, failoverAt, 1, 2, 3, 4)
	lab.Within(t, "the system clock's error", taiError(r).Between(15, failoverAt), time.Microsecond)
}
