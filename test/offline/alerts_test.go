package offline

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"gptpd/test/harness"
)

const shipped = "../../monitoring/"

func readShipped(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(shipped + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestRulesPassTheirUnitTests(t *testing.T) {
	promtool := harness.Tool(t, "promtool")
	for _, args := range [][]string{{"check", "rules", shipped + "alerts.yml"}, {"test", "rules", shipped + "alerts_test.yml"}} {
		if output, err := exec.Command(promtool, args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, output)
		}
	}
}

func TestEveryAlertIsTestedAndInTheManual(t *testing.T) {
	tests, manual := readShipped(t, "alerts_test.yml"), readShipped(t, "../docs/metrics.md")
	alerts := regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(readShipped(t, "alerts.yml"), -1)
	for _, m := range alerts {
		if !strings.Contains(tests, "alertname: "+m[1]+"\n") || !strings.Contains(manual, "| `"+m[1]+"` |") {
			t.Errorf("%s has no test, or no row in the manual", m[1])
		}
	}
	if rows := strings.Count(manual, "| `Gptp"); rows != len(alerts) || rows == 0 {
		t.Errorf("the manual has %d alerts, and the rules %d", rows, len(alerts))
	}
}
