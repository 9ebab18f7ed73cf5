package statusview

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"gptpd/internal/config/tomlfile"
	"gptpd/ptp"
)

const (
	plotHalfHeight = 3
	plotMargin     = 9
)

// plot draws the newest offsets that fit, one a column; NaN leaves a gap. It
// keeps to ASCII, for serial consoles.
func plot(offsets []ptp.Span, width int, step time.Duration) []string {
	columns := max(min(width, reportWidth)-plotMargin, 1)
	offsets = offsets[max(len(offsets)-columns, 0):]
	var peak ptp.Span
	for _, offset := range offsets {
		if offset.Abs() > peak {
			peak = offset.Abs()
		}
	}
	scale := roundUp(peak)
	rows := make([][]byte, 2*plotHalfHeight+1)
	for i := range rows {
		rows[i] = slices.Repeat([]byte{' '}, columns)
	}
	rows[plotHalfHeight] = slices.Repeat([]byte{'-'}, columns)
	for i, offset := range offsets {
		if !math.IsNaN(float64(offset)) {
			height := min(max(float64(offset/scale), -1), 1)
			rows[plotHalfHeight-int(math.Round(height*plotHalfHeight))][columns-len(offsets)+i] = '*'
		}
	}
	limit := tomlfile.FormatDuration(scale.Duration())
	labels := map[int]string{0: "+" + limit, plotHalfHeight: "0", 2 * plotHalfHeight: "-" + limit}
	lines := []string{"", fmt.Sprintf("Offset over the last %v", (time.Duration(columns) * step).Round(time.Second))}
	for i, row := range rows {
		lines = append(lines, strings.TrimRight(fmt.Sprintf("%*s |%s", plotMargin-2, labels[i], row), " "))
	}
	return lines
}

// roundUp returns the least of 1, 2, 5, 10, ... nanoseconds that is not below s.
func roundUp(s ptp.Span) ptp.Span {
	for decade := ptp.Span(1); decade < 1e18; decade *= 10 {
		for _, step := range []ptp.Span{1, 2, 5} {
			if s <= step*decade {
				return step * decade
			}
		}
	}
	return s
}
