package diagnose

import (
	"time"

	"gptpd/ptp"
)

// No clock that counts from boot reaches the first of these years.
const firstYear, lastYear = 2020, 2099

// PlausibleDate reports whether t could be today's date.
func PlausibleDate(t ptp.Time) bool {
	year := time.Unix(0, t.Nanoseconds()).UTC().Year()
	return year >= firstYear && year <= lastYear
}
