package doctor

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// listen gives the account of a live link.
func (l *link) listen(ctx context.Context, length time.Duration, most int) Section {
	out := Section{Title: fmt.Sprintf("%s, on the wire", l.Name)}
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	switch t, err := hear(ctx, l.Index, most); {
	case errors.Is(err, unix.EPERM):
		out.add(Note, "run gptpd doctor as root to hear the link", "cannot listen without CAP_NET_RAW")
	case err != nil:
		out.add(Warning, "", "cannot listen: %v", err)
	case t.messages == 0 && !l.servesSensors():
		out.add(Warning, "switch gPTP on at the other end of the cable; a plain switch in between drops it", "heard no PTP message in %v", length)
	default:
		t.setUp = l.setUp
		t.explain(&out)
	}
	return out
}
