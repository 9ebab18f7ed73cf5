package metrics

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	model "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"

	"gptpd/internal/serve/statustest"
	"gptpd/status"
)

func gather(t *testing.T, s *status.Snapshot) (families []*model.MetricFamily, page string) {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(NewCollector(statustest.Source(s)))
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&text, family); err != nil {
			t.Fatal(err)
		}
	}
	return families, text.String()
}

func TestValuesAreInBaseUnits(t *testing.T) {
	families, page := gather(t, statustest.Full())
	for _, want := range []string{
		`gptp_offset_seconds -2.5e-09`,
		`gptp_error_bound_seconds 4e-08`,
		`gptp_worst_case_seconds 4.525e-07`,
		`gptp_error_budget_seconds{term="asymmetry"} 3.125e-07`,
		`gptp_unknown_hops 0`,
		`gptp_frequency_adjustment_ratio 1.5e-06`,
		`gptp_state{state="locked"} 1`,
		`gptp_state{state="holdover"} 0`,
		`gptp_alarm{name="rival"} 1`,
		`gptp_absolute_offset_seconds_bucket{le="1e-06"} 7`,
		`gptp_absolute_offset_seconds_count 8`,
		`gptp_port_link_delay_seconds{interface="eth0"} 3.125e-07`,
		`gptp_port_dropped_total{interface="eth0",reason="sync_outlier"} 3`,
		`gptp_port_reason{interface="eth1",reason="delay_over_limit"} 1`,
		`gptp_clock_steered{clock="/dev/ptp0"} 1`,
		`gptp_domain_synchronised{domain="1"} 0`,
		`gptp_domain_port_role{domain="0",interface="eth0",role="receiver"} 1`,
		`gptp_redundancy_source_verdict{domain="1",verdict="silent"} 1`,
		`gptp_system_clock_offset_seconds 2.5e-08`,
	} {
		if !strings.Contains(page, "\n"+want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
	if strings.Contains(page, `gptp_domain_error_bound_seconds{domain="1"}`) {
		t.Error("a domain with no time has an error bound")
	}
	if problems, err := promlint.NewWithMetricFamilies(families).Lint(); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestABoundThatDoesNotExistIsAbsent(t *testing.T) {
	s := statustest.Full()
	s.Sync = status.Sync{State: status.Grandmaster}
	_, page := gather(t, s)
	for _, name := range []string{"gptp_error_bound_seconds", "gptp_worst_case_seconds", "gptp_error_budget_seconds"} {
		if strings.Contains(page, name) {
			t.Errorf("a grandmaster with its own time has %s", name)
		}
	}
}

func TestEveryTermHasASeries(t *testing.T) {
	s := statustest.Full()
	terms := reflect.ValueOf(&s.ErrorBudget).Elem()
	var want []string
	for i := range terms.NumField() {
		if name, isTerm := strings.CutSuffix(terms.Type().Field(i).Tag.Get("json"), "_ns"); isTerm {
			terms.Field(i).SetFloat(float64(i) * 1e9)
			want = append(want, fmt.Sprintf("\ngptp_error_budget_seconds{term=%q} %d\n", name, i))
		}
	}
	_, page := gather(t, s)
	for _, line := range want {
		if !strings.Contains(page, line) {
			t.Errorf("no line%s", line)
		}
	}
}

func TestSingleDomainQueriesKeepTheirMeaning(t *testing.T) {
	families, _ := gather(t, statustest.Full())
	for _, family := range families {
		byDomain := slices.Contains(labels(family), "domain")
		if name := family.GetName(); byDomain != (strings.HasPrefix(name, "gptp_domain_") || strings.HasPrefix(name, "gptp_redundancy_source_")) {
			t.Errorf("%s has the labels %v", name, labels(family))
		}
	}
}

func TestOddTextAndRepeatsDoNotFailTheScrape(t *testing.T) {
	s := statustest.Full()
	s.Ports[0].Interface = "a\"\n\xff"
	s.Alarms, s.Clocks = append(s.Alarms, s.Alarms...), append(s.Clocks, s.Clocks...)
	if _, page := gather(t, s); !strings.Contains(page, `gptp_port_up{interface="a\"\n`+"\ufffd"+`"} 1`) {
		t.Error(page)
	}
}

func labels(family *model.MetricFamily) []string {
	var names []string
	for _, label := range family.GetMetric()[0].GetLabel() {
		names = append(names, label.GetName())
	}
	return names
}

func manual(t *testing.T, page string) string {
	t.Helper()
	data, err := os.ReadFile("../docs/" + page)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// The manual has a row for each series, but for those of a domain that repeat another's, which it marks with a dagger.
func TestManualHasEverySeries(t *testing.T) {
	text := manual(t, "metrics.md")
	snapshot := statustest.Full()
	snapshot.Name, snapshot.Domains[0].Parent = "front", snapshot.Ports[0].Neighbours[0].Identity
	families, _ := gather(t, snapshot)
	exists := func(name string) bool {
		return slices.ContainsFunc(families, func(f *model.MetricFamily) bool { return f.GetName() == name })
	}
	rows := 0
	for _, family := range families {
		name, mark := family.GetName(), ""
		if rest, ok := strings.CutPrefix(name, "gptp_domain_"); ok && exists("gptp_"+rest) {
			continue
		}
		if exists(strings.Replace(name, "gptp_", "gptp_domain_", 1)) {
			mark = " †"
		}
		rows++
		if (family.GetType() == model.MetricType_COUNTER) != strings.HasSuffix(name, "_total") {
			t.Errorf("%s is a %s, but the manual says that the counters are those that end in _total", name, family.GetType())
		}
		if names := labels(family); len(names) > 0 {
			name += "{" + strings.Join(names, ",") + "}"
		}
		meaning := family.GetHelp()
		if family.GetType() == model.MetricType_HISTOGRAM {
			meaning = "Histogram: " + meaning
		}
		row := fmt.Sprintf("| `%s`%s | %s |", name, mark, meaning)
		if !strings.Contains(text, row) {
			t.Errorf("the manual lacks the row\n%s", row)
		}
	}
	if got := strings.Count(text, "\n| `gptp_"); got != rows {
		t.Errorf("the manual has %d series, want %d", got, rows)
	}
}

func TestManualHasEveryStatusField(t *testing.T) {
	fields := map[string]bool{}
	var walk func(reflect.Type)
	walk = func(typ reflect.Type) {
		if typ.Kind() == reflect.Pointer || typ.Kind() == reflect.Slice {
			walk(typ.Elem())
		} else if typ.Kind() == reflect.Struct && typ.PkgPath() == "gptpd/status" {
			for field := range typ.Fields() {
				if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
					fields[name] = true
				}
				walk(field.Type)
			}
		}
	}
	walk(reflect.TypeFor[status.Snapshot]())
	_, section, _ := strings.Cut(manual(t, "design/status-format.md"), "\n## Status as JSON\n")
	section, _, _ = strings.Cut(section, "\n## ")
	listed := map[string]bool{}
	for _, cell := range regexp.MustCompile(`(?m)^\| [^|]+\|`).FindAllString(section, -1) {
		for _, m := range regexp.MustCompile("`(\\w+)`").FindAllStringSubmatch(cell, -1) {
			if listed[m[1]] = true; !fields[m[1]] {
				t.Errorf("%s is not a field", m[1])
			}
		}
	}
	for name := range fields {
		if !listed[name] {
			t.Errorf("the manual lacks the field %s", name)
		}
	}
}
