package veth

import (
	"regexp"
	"strings"
	"testing"

	"gptpd/test/harness"
)

// squeezed puts single spaces between pmc's columns.
func squeezed(text string) string { return strings.Join(strings.Fields(text), " ") + " " }

func TestPmc(t *testing.T) {
	t.Parallel()
	want := map[string]string{
		"DEFAULT_DATA_SET":             "twoStepFlag 1 slaveOnly 0 numberPorts 2 priority1 248 clockClass",
		"CURRENT_DATA_SET":             "stepsRemoved 1 offsetFromMaster",
		"PARENT_DATA_SET":              "parentPortIdentity 020000.fffe.000001-1 parentStats 0",
		"TIME_PROPERTIES_DATA_SET":     "currentUtcOffset 37 leap61 0 leap59 0 currentUtcOffsetValid 0 ptpTimescale 1",
		"PORT_DATA_SET":                "portIdentity 020000.fffe.000002-1 portState SLAVE",
		"PRIORITY1":                    "priority1 248",
		"PRIORITY2":                    "priority2 248",
		"DOMAIN":                       "domainNumber 0",
		"SLAVE_ONLY":                   "slaveOnly 0",
		"CLOCK_ACCURACY":               "clockAccuracy 0x",
		"TRACEABILITY_PROPERTIES":      "timeTraceable 0",
		"TIMESCALE_PROPERTIES":         "ptpTimescale 1",
		"USER_DESCRIPTION":             "userDescription",
		"CLOCK_DESCRIPTION":            "productDescription ;gptpd;",
		"LOG_ANNOUNCE_INTERVAL":        "logAnnounceInterval 0",
		"ANNOUNCE_RECEIPT_TIMEOUT":     "announceReceiptTimeout 10",
		"LOG_SYNC_INTERVAL":            "logSyncInterval -3",
		"VERSION_NUMBER":               "versionNumber 2",
		"DELAY_MECHANISM":              "delayMechanism 2",
		"LOG_MIN_PDELAY_REQ_INTERVAL":  "logMinPdelayReqInterval",
		"TIME_STATUS_NP":               "gmPresent true gmIdentity 020000.fffe.000001",
		"GRANDMASTER_SETTINGS_NP":      "clockClass 248 clockAccuracy 0xfe offsetScaledLogVariance 0x436a",
		"SUBSCRIBE_EVENTS_NP":          "duration 0",
		"SYNCHRONIZATION_UNCERTAIN_NP": "uncertain 255",
		"PORT_DATA_SET_NP":             "neighborPropDelayThresh 800 asCapable 1",
		"PORT_STATS_NP":                "rx_Sync",
		"PORT_PROPERTIES_NP":           "portState SLAVE timestamping SOFTWARE interface b0",
	}
	// ask keeps pmc's input open until the reply is in, as pmc alone waits only 100 ms.
	script := `
ask() {
	name=$1 socket=$2 request=$3; shift 3
	: > "$name"
	{ echo "$request"; for try in $(seq 600); do grep -q RESPONSE "$name" && break; sleep 0.02; done; } |
		stdbuf -oL pmc -u -b 0 -s "$socket" -i pmc.sock "$@" >> "$name" 2>&1
}
pair a0 b0; pair b1 spare
gptpd run --config a.toml & gptpd run --config b.toml &
gptpd status --socket b.status --wait --timeout 60s
gptpd status --socket a.status --wait --timeout 60s
ask read-only b.ro 'GET PARENT_DATA_SET' -t 1 -z
{ for id in DOMAIN PRIORITY2; do echo "GET $id"; for try in $(seq 600); do grep -qs "MANAGEMENT $id" second && break; sleep 0.02; done; done; } |
	stdbuf -oL pmc -u -b 0 -s b.rw -i pmc.sock > second
ask refused b.ro 'SET PRIORITY1 1'
`
	for id := range want {
		script += "ask " + id + " b.rw 'GET " + id + "'\n"
	}
	script += `
ask settings a.rw 'SET GRANDMASTER_SETTINGS_NP clockClass 6 clockAccuracy 0x21 offsetScaledLogVariance 0x4e5d currentUtcOffset 38 leap61 0 leap59 0 currentUtcOffsetValid 1 ptpTimescale 1 timeTraceable 1 frequencyTraceable 0 timeSource 0x20'
for try in $(seq 300); do ask announced b.ro 'GET TIME_PROPERTIES_DATA_SET'; grep -q 38 announced && break; sleep 0.1; done
ask priority b.rw 'SET PRIORITY1 7'
for try in $(seq 300); do ask overthrown a.ro 'GET PARENT_DATA_SET'; grep -q 'Priority1  *7' overthrown && break; sleep 0.1; done

printf '[global]\nfree_running 1\nuds_address c.rw\n' > ptp4l.conf
pair c0 c1
ptp4l -f ptp4l.conf -S -2 -q -i c1 --priority1 33 &
until [ -S c.rw ]; do sleep 0.05; done
gptpd run --config c.toml 2> c.log &
until grep -q 'another program is listening' c.log; do sleep 0.05; done
ask ptp4l c.rw 'GET PRIORITY1'
`
	out := harness.Script(t, script, map[string]string{
		"a.toml": harness.ScriptConfig("a") + "[clock]\npriority1 = 100\nidentity = \"020000.fffe.000001\"\n[[port]]\ninterface = \"a0\"\n",
		"b.toml": harness.ScriptConfig("b") + "[clock]\nidentity = \"020000.fffe.000002\"\n[[port]]\ninterface = \"b0\"\n[[port]]\ninterface = \"b1\"\n",
		"c.toml": harness.ScriptConfig("c") + "[[port]]\ninterface = \"c0\"\n",
	}, "pmc", "ptp4l", "stdbuf")

	want["read-only"] = "grandmasterPriority1 100"
	want["second"] = "priority2 248"
	want["refused"] = "MANAGEMENT_ERROR_STATUS"
	want["settings"] = "clockClass 6 clockAccuracy 0x21 offsetScaledLogVariance 0x4e5d currentUtcOffset 38"
	want["announced"] = "currentUtcOffset 38 leap61 0 leap59 0 currentUtcOffsetValid 1 ptpTimescale 1 timeTraceable 1"
	want["priority"] = "priority1 7"
	want["overthrown"] = "grandmasterIdentity 020000.fffe.000002"
	want["ptp4l"] = "priority1 33"
	for name, phrase := range want {
		harness.Says(t, squeezed(out.File(name)), phrase)
	}
	if stats := squeezed(out.File("PORT_STATS_NP")); !regexp.MustCompile(`000002-1 rx_Sync [1-9][0-9]{0,3} `).MatchString(stats) {
		t.Errorf("the receiving port's Syncs are miscounted: %s", stats)
	}
}
