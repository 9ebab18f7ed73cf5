package statusview

import (
	"fmt"
	"strings"

	"gptpd/status"
)

// Behaviour says what has been learnt about a hardware clock. It is empty if nothing has.
func Behaviour(c *status.Clock) string {
	m := &c.Model
	var parts []string
	if m.Readings > 0 {
		parts = append(parts, readings(c))
	}
	if c.Slow {
		parts = append(parts, "it is slow, so no port waits for it")
	}
	if m.Discarded > 0 {
		parts = append(parts, fmt.Sprintf("%d of %s were discarded", m.Discarded, count(m.Readings, "reading")))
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

func (r *report) clocks(s *status.Snapshot) {
	r.heading("Clocks")
	var rows [][]string
	for _, c := range s.Clocks {
		use := "not steered"
		if c.Steered {
			use = "steered"
		} else if !c.Hardware {
			use = "kept inside gptpd"
		}
		rows = append(rows, []string{c.Name, use, ppm(c.Frequency), "offset " + signed(c.Offset), count(c.Steps, "step") + ", " + count(c.Jumps, "jump")})
	}
	r.table(append(rows, systemRow(s.SystemClock)))
	if c := s.SystemClock; c != nil && c.Reason != "" {
		r.field("  ", "Problem", "%s", c.Reason)
	}
	for i := range s.Clocks {
		if learnt := Behaviour(&s.Clocks[i]); learnt != "" {
			r.field("  ", "Learnt", "%s: %s", s.Clocks[i].Name, learnt)
		}
	}
}

func systemRow(c *status.SystemClock) []string {
	switch {
	case c == nil:
		return []string{"system", "not steered"}
	case !c.Active:
		return []string{"system", c.Mode + ", not active"}
	}
	use := map[string]string{"follow": "steered", "source": "served", "chrony": "left to chrony"}[c.Mode]
	return []string{"system", fmt.Sprintf("%s (%s)", use, c.Mode), ppm(c.Frequency), "offset " + signed(c.Offset), count(c.Steps, "step")}
}
