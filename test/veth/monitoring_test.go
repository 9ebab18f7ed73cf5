package veth

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gptpd/internal/serve/exporter"
	"gptpd/internal/serve/statustest"
	"gptpd/test/harness"
)

const shipped = "../../monitoring/"

// Between them the three daemons use all that the dashboard shows and veth can do. The bridge has a port
// that is missing, and an alarm, as nothing listens for chrony. The series that need a hardware clock, or
// minutes of watching a neighbour, come from a fixed snapshot instead.
const (
	monitoredGrandmaster = `
clock.priority1 = 100
domain = [{number = 0}, {number = 1}]
authentication.key_file = "KEYS"
port = [{interface = "gm0", role = "transmitter", spp = 1, key_id = 1}, {interface = "gm1", protocol = "1588-l2"}]
`
	monitoredBridge = `
domain = [{number = 0}, {number = 1}]
redundancy = {mode = "hot-standby", domains = [0, 1], threshold = "1s"}
system_clock = {mode = "chrony", chrony_socket = "TEMP/chrony", allow_arbitrary = true}
authentication.key_file = "KEYS"
port = [{interface = "br0", role = "receiver", spp = 1, key_id = 1}, {interface = "br1", role = "transmitter"}, {interface = "missing"}]
`
	monitoredStation = `
clock.priority1 = 255
port = [{interface = "end0", slot = 1, slot_length = "1ms"}]
`
	monitoredKeys = `
[security_association]
spp 1
1 SHA256-128 ASCII:0123456789abcdef0123456789abcdef
`
	prometheusConfig = `
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs:
  - job_name: gptpd
    static_configs: [{targets: ["127.0.0.1:9801", "127.0.0.1:9802", "127.0.0.1:9803"]}]
  - job_name: snapshot
    static_configs: [{targets: [%q]}]
    metric_relabel_configs:
      - {action: keep, source_labels: [__name__], regex: "gptp_(pps_.*|clock_read.*|port_neighbour_offset_seconds)"}
`
)

func TestRulesAndDashboardOnLiveDaemons(t *testing.T) {
	harness.Isolated(t, watchLiveDaemons, "prometheus")
}

// prometheusAddress is on the namespace's own loopback.
const prometheusAddress = "127.0.0.1:9090"

func watchLiveDaemons(w *harness.World) {
	w.Cable("gm0", "br0")
	w.Cable("br1", "end0")
	w.Cable("gm1", "sensor0")
	w.Must(w.Net.SetUp("lo", true))
	paths := strings.NewReplacer("TEMP", w.TempDir(), "KEYS", w.WriteFile("keys", monitoredKeys))
	var daemons []*harness.Daemon
	for i, config := range []string{monitoredGrandmaster, monitoredBridge, monitoredStation} {
		d := w.NewDaemon()
		d.Metrics = fmt.Sprint("127.0.0.1:", 9801+i)
		d.Configure(paths.Replace(config))
		d.Start(d.RunCommand())
		daemons = append(daemons, d)
	}
	rules, err := filepath.Abs(shipped + "alerts.yml")
	w.Must(err)
	snapshot, err := exporter.Listen("127.0.0.1:0", statustest.Source(statustest.Full()))
	w.Must(err)
	defer snapshot.Close()
	config := w.WriteFile("prometheus.yml", fmt.Sprintf(prometheusConfig, rules, snapshot.Addr()))
	w.Spawn(exec.Command("prometheus", "--config.file="+config, "--storage.tsdb.path="+w.TempDir(), "--web.listen-address="+prometheusAddress))
	await := func(query string) {
		w.Helper()
		w.Retry(func() error { return hasData(query) })
	}

	await("sum(gptp_synchronised) == 3")
	queries := dashboardQueries(w)
	for _, query := range queries {
		await(query)
	}
	selectors := checkRules(w)
	for _, selector := range selectors {
		await(selector)
	}
	w.Logf("%d dashboard queries and %d selectors of rules have data", len(queries), len(selectors))
	await(`ALERTS{alertname="GptpAlarm", alertstate="firing", name="chrony_unreachable"}`)
	await(`ALERTS{alertname="GptpLinkUnusable", interface="missing"}`)
	await(`absent(ALERTS{alertname=~"GptpDown|GptpNotSynchronised|GptpLinkLost|GptpNotRedundant"})`)

	daemons[0].Kill()
	await(`ALERTS{alertname="GptpDown", instance="127.0.0.1:9801"}`)
	await(`ALERTS{alertname="GptpNotRedundant", instance="127.0.0.1:9802"}`)
	await(`ALERTS{alertname="GptpNotSynchronised"}`)
}

// dashboardQueries fills in the variables as Grafana would.
func dashboardQueries(w *harness.World) []string {
	w.Helper()
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
	}
	text, err := os.ReadFile(shipped + "dashboard.json")
	w.Must(err)
	w.Must(json.Unmarshal(text, &dashboard))
	var queries []string
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).ReplaceAllString(variable.Query, `$1{$2!=""}`))
		}
	}
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			w.Errorf("panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	return queries
}

// checkRules waits until Prometheus has run every rule with no error, and returns the series that they select.
func checkRules(w *harness.World) (selectors []string) {
	w.Helper()
	type rule struct{ Name, Query, Health, LastError string }
	w.Retry(func() error {
		data, err := askPrometheus[struct{ Groups []struct{ Rules []rule } }]("rules", nil)
		if err != nil {
			return err
		}
		selectors = nil
		for _, group := range data.Groups {
			for _, r := range group.Rules {
				if r.Health != "ok" {
					return fmt.Errorf("rule %s is %s: %s", r.Name, r.Health, r.LastError)
				}
				selectors = append(selectors, regexp.MustCompile(`\b(up|gptp_\w+)\b(\{[^}]*\})?`).FindAllString(r.Query, -1)...)
			}
		}
		return nil
	})
	if len(selectors) == 0 {
		w.Fatal("Prometheus has no rules")
	}
	return selectors
}

// askPrometheus calls Prometheus, and returns the data of its answer.
func askPrometheus[T any](path string, parameters url.Values) (T, error) {
	var answer struct {
		Error string
		Data  T
	}
	response, err := http.Get("http://" + prometheusAddress + "/api/v1/" + path + "?" + parameters.Encode())
	if err != nil {
		return answer.Data, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Error != "" {
		return answer.Data, fmt.Errorf("%s %v: %s %s", path, parameters, response.Status, answer.Error)
	}
	return answer.Data, nil
}

// hasData returns nil if the query gives at least one number.
func hasData(query string) error {
	data, err := askPrometheus[struct {
		Result []struct{ Value [2]json.RawMessage }
	}]("query", url.Values{"query": {query}})
	if err != nil {
		return err
	}
	for _, series := range data.Result {
		if string(series.Value[1]) != `"NaN"` {
			return nil
		}
	}
	return fmt.Errorf("no data for %s", query)
}
