package monitoring

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gptpd/internal/netns"
	"gptpd/test/private"
)

const shipped = "../../monitoring/"

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(shipped + name)
	must(t, err)
	return string(data)
}

func TestRulesPassTheirUnitTests(t *testing.T) {
	promtool := private.Tool(t, "promtool")
	for _, args := range [][]string{{"check", "rules", shipped + "alerts.yml"}, {"test", "rules", shipped + "alerts_test.yml"}} {
		if output, err := exec.Command(promtool, args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, output)
		}
	}
}

func TestEveryAlertIsTestedAndInTheManual(t *testing.T) {
	tests, manual := read(t, "alerts_test.yml"), read(t, "../docs/metrics.md")
	alerts := regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "alerts.yml"), -1)
	for _, m := range alerts {
		if !strings.Contains(tests, "alertname: "+m[1]+"\n") || !strings.Contains(manual, "| `"+m[1]+"` |") {
			t.Errorf("%s has no test, or no row in the manual", m[1])
		}
	}
	if rows := strings.Count(manual, "| `Gptp"); rows != len(alerts) || rows == 0 {
		t.Errorf("the manual has %d alerts, and the rules %d", rows, len(alerts))
	}
}

// Between them the three daemons use all that the dashboard shows. The bridge
// has a port that is missing, and an alarm, as nothing listens for chrony.
const (
	grandmaster = `
clock.priority1 = 100
domain = [{number = 0}, {number = 1}]
port = [{interface = "gm0", role = "transmitter"}]
`
	bridge = `
domain = [{number = 0}, {number = 1}]
redundancy = {mode = "hot-standby", domains = [0, 1], threshold = "1s"}
system_clock = {mode = "chrony", chrony_socket = "TEMP/chrony", allow_arbitrary = true}
port = [{interface = "br0", role = "receiver"}, {interface = "br1", role = "transmitter"}, {interface = "missing"}]
`
	endStation = `
clock.priority1 = 255
port = [{interface = "end0", slot = 1, slot_length = "1ms"}]
`
	service = `
metrics.listen = "127.0.0.1:%d"
control.socket = "off"
management.sockets = "off"
state.directory = "off"
`
	prometheus = `
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs:
  - job_name: gptpd
    static_configs: [{targets: ["127.0.0.1:9801", "127.0.0.1:9802", "127.0.0.1:9803"]}]
`
)

func TestRulesAndDashboardOnLiveDaemons(t *testing.T) {
	private.Enter(t, func(network *netns.Network) { watchLiveDaemons(t, network) }, "prometheus")
}

func watchLiveDaemons(t *testing.T, network *netns.Network) {
	must(t, network.AddCable(netns.End{Name: "gm0"}, netns.End{Name: "br0"}))
	must(t, network.AddCable(netns.End{Name: "br1"}, netns.End{Name: "end0"}))
	must(t, network.SetUp("lo", true))
	var daemons []*private.Process
	for i, config := range []string{grandmaster, bridge, endStation} {
		config = strings.Replace(config, "TEMP", t.TempDir(), 1) + fmt.Sprintf(service, 9801+i)
		daemons = append(daemons, start(t, config, private.Gptpd(t), "run", "--config", "CONFIG"))
	}
	rules, err := filepath.Abs(shipped + "alerts.yml")
	must(t, err)
	start(t, fmt.Sprintf(prometheus, rules), "prometheus", "--config.file=CONFIG", "--storage.tsdb.path=data", "--web.listen-address="+prometheusAddress)
	await := func(query string) {
		t.Helper()
		eventually(t, func() error { return hasData(query) })
	}

	await("sum(gptp_synchronised) == 3")
	queries := dashboardQueries(t)
	for _, query := range queries {
		await(query)
	}
	selectors := checkRules(t)
	for _, selector := range selectors {
		await(selector)
	}
	t.Logf("%d dashboard queries and %d selectors of rules have data", len(queries), len(selectors))
	await(`ALERTS{alertname="GptpAlarm", alertstate="firing", name="chrony_unreachable"}`)
	await(`ALERTS{alertname="GptpLinkUnusable", interface="missing"}`)
	await(`absent(ALERTS{alertname=~"GptpDown|GptpNotSynchronised|GptpLinkLost|GptpNotRedundant"})`)

	daemons[0].Kill()
	await(`ALERTS{alertname="GptpDown", instance="127.0.0.1:9801"}`)
	await(`ALERTS{alertname="GptpNotRedundant", instance="127.0.0.1:9802"}`)
	await(`ALERTS{alertname="GptpNotSynchronised"}`)
}

// dashboardQueries fills in the variables as Grafana would.
func dashboardQueries(t *testing.T) []string {
	t.Helper()
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
	}
	must(t, json.Unmarshal([]byte(read(t, "dashboard.json")), &dashboard))
	var queries []string
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" {
			queries = append(queries, regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).ReplaceAllString(variable.Query, `$1{$2!=""}`))
		}
	}
	for _, panel := range dashboard.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	return queries
}

// checkRules waits until Prometheus has run every rule with no error, and returns the series that they select.
func checkRules(t *testing.T) (selectors []string) {
	t.Helper()
	type rule struct{ Name, Query, Health, LastError string }
	eventually(t, func() error {
		data, err := api[struct{ Groups []struct{ Rules []rule } }]("rules", nil)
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
		t.Fatal("Prometheus has no rules")
	}
	return selectors
}
