package demo

import (
	"bytes"
	"context"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"gptpd/ptp"
	"gptpd/status"
)

func TestMain(m *testing.M) {
	if !RunPart() {
		os.Exit(m.Run())
	}
}

// until ends the demo once it has printed a phrase.
type until struct {
	bytes.Buffer
	phrase string
	cancel context.CancelFunc
}

func (u *until) Write(text []byte) (int, error) {
	if bytes.Contains(text, []byte(u.phrase)) {
		u.cancel()
	}
	return u.Buffer.Write(text)
}

func TestFailover(t *testing.T) {
	for name, inProcess := range map[string]bool{"namespace if allowed": false, "in process": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			out := &until{phrase: "the backup is grandmaster", cancel: cancel}
			err := Run(ctx, Options{Duration: 16 * time.Second, Out: out, InProcess: inProcess})
			if text := out.String(); err != nil || !strings.Contains(text, "The backup took over") || strings.Contains(text, "\x1b") {
				t.Errorf("%v after:\n%s", err, text)
			}
		})
	}
}

func TestTooShortARunFails(t *testing.T) {
	var out bytes.Buffer
	if err := Run(t.Context(), Options{Duration: time.Millisecond, Out: &out, InProcess: true}); err == nil || !strings.Contains(out.String(), "in-process links") {
		t.Errorf("%v after:\n%s", err, &out)
	}
}

func TestLockWithAWrongClockDoesNotCount(t *testing.T) {
	s := &story{duration: time.Minute}
	for m := range members {
		s.add(report{Member: m, At: ptp.Mono(time.Second), Clock: int64(m) * 1e6, State: status.Locked, Leader: grandmaster.identity()})
	}
	if _, err := s.verdict(); err == nil {
		t.Error("clocks that are milliseconds apart passed")
	}
}

func TestLiveViewNeverWraps(t *testing.T) {
	for _, columns := range []int{1, 40, 80, 200} {
		var out strings.Builder
		v := &liveView{out: &out, columns: func() int { return columns }}
		for range 2 * maxHistory {
			out.Reset()
			v.show(scene{rows: [members]row{camera: {state: status.Acquiring, error: -64e9}}})
		}
		_, screen, _ := strings.Cut(out.String(), "A")
		for line := range strings.Lines(strings.NewReplacer("\r", "", "\x1b[K", "").Replace(screen)) {
			if utf8.RuneCountInString(line) > columns {
				t.Errorf("%q is wider than %d", line, columns)
			}
		}
	}
}
