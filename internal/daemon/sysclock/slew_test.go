package sysclock

import (
	"strings"
	"testing"
	"time"

	"gptpd/internal/config"
	"gptpd/ptp"
)

func TestAHighThresholdStillStepsAtFirstAndExplainsLaterSlews(t *testing.T) {
	w := newWorld(t, config.SystemClockFollow, today)
	w.settings.StepThreshold = time.Hour
	w.settings.FirstStepThreshold = 20 * time.Microsecond
	w.run(10 * time.Second)
	w.wantTracking(1)

	w.network.Time = w.network.Time.Add(ptp.Span(400 * time.Millisecond))
	w.run(5 * time.Second)
	clock := w.report().SystemClock
	if w.synchronised || !clock.Waiting || !strings.Contains(clock.Reason, "takes 1h6m") || !strings.Contains(clock.Reason, "clock.step_threshold") {
		t.Errorf("synchronised %t, status %+v", w.synchronised, clock)
	}

	w.settings.MaxSlew = config.FastestSlew
	w.run(20 * time.Second)
	w.wantTracking(1)
}
