package harness

import (
	"strings"
	"sync"
	"testing"
)

// Transcript is a log that tests can read while it is written.
type Transcript struct {
	lock sync.Mutex
	text strings.Builder
}

func (t *Transcript) Write(line []byte) (int, error) {
	t.lock.Lock()
	defer t.lock.Unlock()
	return t.text.Write(line)
}

func (t *Transcript) String() string {
	t.lock.Lock()
	defer t.lock.Unlock()
	return t.text.String()
}

// Says fails the test unless the text holds every phrase, in any letter case.
func Says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.ToLower(text), strings.ToLower(phrase)) {
			t.Errorf("no %q in:\n%s", phrase, text)
		}
	}
}
