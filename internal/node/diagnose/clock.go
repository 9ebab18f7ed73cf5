package diagnose

import (
	"fmt"
	"strings"

	"gptpd/status"
)

// ClockBehaviour says what has been learnt about a hardware clock. It is empty if nothing has.
func ClockBehaviour(c *status.Clock) string {
	m := &c.Model
	var parts []string
	if m.Readings > 0 {
		parts = append(parts, readings(c))
	}
	if c.Slow {
		parts = append(parts, "it is slow, so no port waits for it")
	}
	if m.Discarded > 0 {
		parts = append(parts, fmt.Sprintf("%d of %d readings were discarded", m.Discarded, m.Readings))
	}
	if m.StepLoss != 0 {
		parts = append(parts, fmt.Sprintf("a step loses %v", m.StepLoss))
	}
	if m.RateGrain != 0 {
		parts = append(parts, fmt.Sprintf("its frequency moves in steps of %.0f ppb", m.RateGrain))
	}
	if m.NominalOffset != 0 {
		parts = append(parts, fmt.Sprintf("unadjusted, it runs at %+.0f ppm", m.NominalOffset/1e3))
	}
	return strings.Join(parts, "; ")
}

func readings(c *status.Clock) string {
	m := &c.Model
	text := fmt.Sprintf("a reading takes %v", m.ReadTime)
	switch c.ReadMethod {
	case "precise":
		text += ", as a cross timestamp"
	case "extended":
		text += fmt.Sprintf(", of which the driver brackets %v", m.ReadWindow)
	case "basic":
		text += fmt.Sprintf(", of which the kernel brackets %v", m.ReadWindow)
	}
	return text + fmt.Sprintf(", with a spread of %v", m.ReadSpread)
}
