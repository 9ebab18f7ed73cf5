package daemon

import (
	"context"
	"fmt"
	"time"

	"gptpd/internal/linux/rival"
	"gptpd/phc"
)

// rivalMemory is how long the alarm stands after another program last set a clock's frequency.
const rivalMemory = time.Minute

// noteRival raises the alarm about a program that has set c's frequency.
func (l *loop) noteRival(c *clock) {
	now := phc.Monotonic()
	if now >= c.contested {
		l.helpers.Go(func() { l.nameRivals(c) })
	}
	c.contested = now.Add(rivalMemory)
}

// nameRivals warns that another program steers c. It runs beside the loop.
func (l *loop) nameRivals(c *clock) {
	rivals := rival.Names(rival.Running(), func(p rival.Program) bool { return p.HardwareClock || p.Name == "chronyd" })
	l.log.Warn(rivalText(c.hardware.Path(), rivals), "event", "rival")
	_ = l.call(context.Background(), func() { c.rivals = rivals }) // it fails only at exit
}

func rivalText(path, rivals string) string {
	if rivals == "" {
		return fmt.Sprintf("another program is setting the frequency of %s; stop it", path)
	}
	return fmt.Sprintf("another program is setting the frequency of %s; running now: %s; stop the one that steers it", path, rivals)
}
