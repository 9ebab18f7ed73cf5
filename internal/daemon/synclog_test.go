package daemon

import (
	"bytes"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"gptpd/internal/config"
	"gptpd/internal/node/gauge"
	"gptpd/ptp"
)

func TestSummaryFigures(t *testing.T) {
	var out bytes.Buffer
	log := slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{ReplaceAttr: dropTime}))
	var summary syncSummary
	summary.add(gauge.Sync{Count: 1, Offset: 1, LinkDelay: 199, Frequency: -20_003 * ptp.PPB})
	summary.add(gauge.Sync{Count: 2, Offset: -7, LinkDelay: 201, Frequency: -19_997 * ptp.PPB})
	summary.write(log, 3)
	summary.write(log, 3)
	const want = "level=INFO msg=summary event=summary domain=3 syncs=2 offset_rms_ns=5.0 offset_max_ns=7.0 " +
		"frequency_ppb=-20000.0 frequency_sd_ppb=3.0 delay_ns=200.0 delay_sd_ns=1.0\n"
	if out.String() != want {
		t.Errorf("got  %swant %s", out.String(), want)
	}
}

func TestOnlyTheFirstLockStartsTheSummaryAgain(t *testing.T) {
	s := syncLog{domains: make([]syncSummary, 1)}
	s.domains[0].add(gauge.Sync{Count: 1, Offset: 1e18})
	s.locked()
	s.domains[0].add(gauge.Sync{Count: 2, Offset: 5e6})
	s.locked()
	if offsets := s.domains[0].offset; offsets.count != 1 || offsets.largest != 5e6 {
		t.Errorf("the summary holds %+v", offsets)
	}
}

// lineCounter is a log that several daemons may write.
type lineCounter struct {
	mu   sync.Mutex
	text strings.Builder
}

func (c *lineCounter) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.text.Write(line)
}

func (c *lineCounter) count(word string) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return strings.Count(c.text.String(), word)
}

func TestAReloadTurnsOnSummariesAndSyncLines(t *testing.T) {
	log := &lineCounter{}
	daemons := chain(t, 2, log)
	awaitLock(t, daemons)
	if lines := log.count("event=sync ") + log.count("event=summary"); lines != 0 {
		t.Errorf("%d lines that nobody asked for", lines)
	}
	next := *daemons[1].settings
	next.LogLevel = slog.LevelDebug
	next.SummaryInterval = time.Second
	daemons[1].Reload(t.Context(), func() (*config.Config, error) { return &next, nil })
	eventually(t, "both kinds of line come", func() bool { return log.count("event=summary") >= 2 && log.count("event=sync ") >= 64 })
	shown, err := daemons[1].showSettings(t.Context())
	if err != nil || !strings.Contains(shown, "level = \"debug\"\nsummary_interval = \"1s\"") {
		t.Errorf("the settings in force are %s, %v", shown, err)
	}
}
