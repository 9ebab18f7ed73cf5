package statusview

import (
	"fmt"

	"gptpd/internal/node/diagnose"
	"gptpd/status"
)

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
		if learnt := diagnose.ClockBehaviour(&s.Clocks[i]); learnt != "" {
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
