package exporter

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gptpd/internal/serve/observe"
	"gptpd/internal/serve/series"
	"gptpd/status"
)

var (
	helpEscapes  = strings.NewReplacer(`\`, `\\`, "\n", `\n`)
	labelEscapes = strings.NewReplacer(`\`, `\\`, "\n", `\n`, `"`, `\"`)
)

// render returns a snapshot and the process's own series in Prometheus's text format.
func render(snapshot *status.Snapshot) []byte {
	// The format wants all the series of one name together.
	families := map[string][]byte{}
	shift := observe.StartShift()
	add := func(s *series.Series) {
		text := families[s.Name]
		if text == nil {
			text = fmt.Appendf(text, "# HELP %s %s\n# TYPE %s %s\n", s.Name, helpEscapes.Replace(s.Help), s.Name, s.Type)
		}
		families[s.Name] = appendSeries(text, s)
		shift.Rest()
	}
	series.Each(snapshot, add)
	eachOfProcess(add)

	var parts [][]byte
	for _, name := range slices.Sorted(maps.Keys(families)) {
		parts = append(parts, families[name])
	}
	return slices.Concat(parts...)
}

func appendSeries(text []byte, s *series.Series) []byte {
	labels := make([]string, len(s.Labels))
	for i, name := range s.Labels {
		labels[i] = name + `="` + labelEscapes.Replace(s.Values[i]) + `"`
	}
	slices.Sort(labels)
	if s.Type != series.Histogram {
		return appendSample(text, s.Name, labels, s.Value)
	}
	for _, bucket := range append(s.Buckets, series.Bucket{Bound: math.Inf(1), Count: s.Count}) {
		limit := `le="` + strconv.FormatFloat(bucket.Bound, 'g', -1, 64) + `"`
		text = appendSample(text, s.Name+"_bucket", slices.Concat(labels, []string{limit}), float64(bucket.Count))
	}
	text = appendSample(text, s.Name+"_sum", labels, s.Value)
	return appendSample(text, s.Name+"_count", labels, float64(s.Count))
}

func appendSample(text []byte, name string, labels []string, value float64) []byte {
	text = append(text, name...)
	if len(labels) > 0 {
		text = append(text, "{"+strings.Join(labels, ",")+"}"...)
	}
	if value == 0 {
		// A zero that has a sign would be written as -0.
		value = 0
	}
	text = append(text, ' ')
	text = strconv.AppendFloat(text, value, 'g', -1, 64)
	return append(text, '\n')
}
