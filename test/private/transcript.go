package private

import (
	"strings"
	"sync"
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
