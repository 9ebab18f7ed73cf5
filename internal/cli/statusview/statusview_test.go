package statusview

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"gptpd/internal/node/budget"
	"gptpd/internal/serve/statustest"
	"gptpd/ptp"
	"gptpd/status"
)

func TestReportAnswersTheUsualQuestions(t *testing.T) {
	report := Report(statustest.Full())
	for _, want := range []string{
		"State locked", "ALARM ptp4l steers /dev/ptp0 too", "020000.fffe.000001, 1 hop away", "-2.5ns, error bound 40.0ns",
		"TAI, UTC offset 37 s (valid)", "40.0ns 25.0ns of it is noise; a shorter", "Worst case 452.5ns from the source 312.5ns of it is asymmetry; calibrate",
		"Port eth1 Domain 0 disabled, not asCapable Problem the link delay is 2.10us; raise max_link_delay Domain 1 disabled, not asCapable Neighbour",
		"020000.fffe.000001-1 at 02:00:00:00:00:01, heard 300ms ago sent 91 Pdelay requests", "rate ratio 1.000001500",
		"/dev/ptp0 steered +1.500ppm", "system steered (follow)", "Domain 1: freerun Problem no grandmaster is heard",
		"Time 2026-01-01 00:00:37.000 TAI, 00:00:00.000 UTC", "priority1 100, class 6, accuracy 0x21", "Receives Sync every 125ms Sends Pdelay_Req every 1s", "with one-step Sync",
		"/dev/ptp0: a reading takes 1.00ms, of which the driver brackets 70.00us", "a step loses 1.50ms", "steps of 488 ppb", "-1600 ppm",
		"hot-standby, NOT redundant", "domain 1 none silent", "History File /var/lib/gptpd/history",
	} {
		if !strings.Contains(strings.Join(strings.Fields(report), " "), want) {
			t.Errorf("no %q in\n%s", want, report)
		}
	}
}

func TestOnlyBoundsThatExistAreShown(t *testing.T) {
	for want, sync := range map[string]status.Sync{
		"": {State: status.Grandmaster},
		"Error bound 80.0ns Worst case 80.0ns from the source": {State: status.Grandmaster, ErrorBound: 80, WorstCase: 80},
		"Error bound 80.0ns Worst case unknown":                {State: status.Grandmaster, ErrorBound: 80, WorstCase: budget.Unlimited + 80},
		"Error bound 2.00us holdover Worst case 3.00us from the source, over 2 unknown hops": {
			State: status.Holdover, ErrorBound: 2e3, WorstCase: 3e3, UnknownHops: 2,
			ErrorBudget: status.ErrorBudget{ErrorBoundNote: "holdover", WorstCaseNote: "holdover"},
		},
	} {
		var r report
		r.offset("", &sync)
		if got := strings.Join(strings.Fields(strings.Join(r.lines, " ")), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAPlainIEEE1588SourceIsNamed(t *testing.T) {
	s := statustest.Full()
	upstream := &status.Upstream{Domain: 24, DelayMechanism: "e2e"}
	s.Ports = []status.Port{{PortState: status.PortState{Interface: "eth3", Role: status.Receiver}, Up: true, Protocol: "1588-udp4", Upstream: upstream}}
	for _, want := range []string{"Port eth3: receiver, 1588-udp4 Source no grandmaster heard, domain 24, e2e", "grandmaster 020000.fffe.000001, class 6, domain 24"} {
		if report := Report(s); !strings.Contains(strings.Join(strings.Fields(report), " "), want) || strings.Contains(report, "Neighbour") {
			t.Errorf("no %q in\n%s", want, report)
		}
		upstream.Grandmaster, upstream.Best.Class = s.Grandmaster, 6
	}
}

func TestOneDomainIsNotSpelledOut(t *testing.T) {
	s := statustest.Full()
	s.Domains, s.Redundancy = s.Domains[:1], nil
	if report := Report(s); strings.Contains(report, "Domain") || !strings.Contains(report, "Port eth1: disabled, not asCapable\n  Problem") {
		t.Error(report)
	}
}

func TestAPortKeptOutOfADomainIsNoProblem(t *testing.T) {
	s := statustest.Full()
	off := status.PortState{Interface: "eth0", Role: "disabled", Reason: "its role is off", ReasonCode: keptOut}
	s.Ports[0].PortState, s.Domains[0].Ports[0] = off, off
	if report := Report(s); strings.Contains(report, off.Reason) {
		t.Error(report)
	}
}

func TestTextStaysText(t *testing.T) {
	const hostile = "\x1b[2J\r\u202e"
	s := statustest.Full()
	s.Reason, s.Version, s.Ports[0].Interface, s.Clocks[0].Name, s.Alarms[0].Text = hostile, hostile, hostile, hostile, hostile
	if text := Report(s) + line(time.Time{}, s, nil); strings.ContainsAny(text, "\x1b\r\u202e") {
		t.Errorf("%q", text)
	}
}

func TestPlot(t *testing.T) {
	got := strings.Join(plot([]ptp.Span{1e9, 18, 0, ptp.Span(math.NaN()), -7, -20}, plotMargin+5, time.Second), "\n")
	want := `
Offset over the last 5s
  +20ns |*
        |
        |
      0 |-*---
        |   *
        |
  -20ns |    *`
	if got != want {
		t.Errorf("got%s\nwant%s", got, want)
	}
}

func TestScreenFitsTheTerminal(t *testing.T) {
	var view screen
	for _, size := range [][2]int{{1, 1}, {40, 10}, {200, 100}} {
		lines := strings.Split(view.draw(statustest.Full(), nil, size[0], size[1]), "\r\n")
		for _, text := range lines {
			text = strings.NewReplacer("\x1b[H", "", "\x1b[2K", "", "\x1b[J", "").Replace(text)
			if len(text) > size[0] || len(lines) > size[1] {
				t.Fatalf("%v: %d lines, among them %q", size, len(lines), text)
			}
		}
	}
}

func TestWatchShowsTheOnePortWithAProblem(t *testing.T) {
	s := statustest.Full()
	s.Ports = append(slices.Repeat(s.Ports[:1], 20), s.Ports[1])
	var view screen
	for _, text := range []string{view.draw(s, nil, 80, 24), line(time.Time{}, s, nil)} {
		if !strings.Contains(text, "eth1: the link delay is 2.10us") || !strings.Contains(text, "ALARM") {
			t.Error(text)
		}
	}
}

// startingDaemon appears after a second, and locks after two.
func startingDaemon() func(context.Context) (*status.Snapshot, error) {
	start := time.Now()
	return func(ctx context.Context) (*status.Snapshot, error) {
		switch age := time.Since(start); {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case age < time.Second:
			return nil, errors.New("no daemon")
		case age < 2*time.Second:
			return &status.Snapshot{Sync: status.Sync{State: status.Acquiring, Reason: "too few samples"}}, nil
		}
		return statustest.Full(), nil
	}
}

func TestWait(t *testing.T) {
	for timeout, want := range map[time.Duration]string{500 * time.Millisecond: "no daemon", 1500 * time.Millisecond: "acquiring", time.Hour: "locked"} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			defer cancel()
			start := time.Now()
			s, err := Wait(ctx, startingDaemon(), Goal{})
			if got := line(start, s, err); !strings.Contains(got, want) || time.Since(start) > 2*time.Second {
				t.Errorf("timeout %v: got %s after %v", timeout, got, time.Since(start))
			}
		})
	}
}

func TestPipedWatchPrintsPlainLines(t *testing.T) {
	for asJSON, wants := range map[bool][]string{
		false: {"no daemon\n", "acquiring: too few samples\n", "locked, offset -2.5ns"},
		true:  {`{"error":"no daemon"}` + "\n", "\n" + `{"state":"locked"`},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
			defer cancel()
			var out strings.Builder
			if s, err := Watch(ctx, &out, startingDaemon(), asJSON); err != nil || s.State != status.Locked {
				t.Error(s, err)
			}
			for _, want := range wants {
				if !strings.Contains(out.String(), want) {
					t.Errorf("no %q in %.500q", want, &out)
				}
			}
		})
	}
}

func TestATimeThatNoClockFollowsHasNoOffset(t *testing.T) {
	var r report
	r.domain(&status.Snapshot{}, &status.Domain{Sync: status.Sync{State: status.Locked, Offset: -37e9, ErrorBound: 25}})
	if text := strings.Join(r.lines, "\n"); strings.Contains(text, "Offset") || !strings.Contains(text, "+37") || !strings.Contains(text, "25.0ns") {
		t.Error(text)
	}
}
