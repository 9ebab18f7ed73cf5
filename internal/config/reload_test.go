package config

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// ruleFor returns the rule that covers a key.
func ruleFor(key string) (reloadRule, bool) {
	i := slices.IndexFunc(reloadRules, func(rule reloadRule) bool { return key == rule.key || strings.HasPrefix(key, rule.key+".") })
	if i < 0 {
		return reloadRule{}, false
	}
	return reloadRules[i], true
}

func TestEveryKeyHasAReloadRule(t *testing.T) {
	for _, key := range knownKeys(t) {
		if _, ok := ruleFor(key); !ok {
			t.Errorf("reloadRules does not say how %s reloads", key)
		}
	}
}

func TestManualListsTheKeysThatRuleAReloadOut(t *testing.T) {
	_, rest, _ := strings.Cut(readFile(t, "docs/running.md"), "It applies nothing if")
	sentence, _, _ := strings.Cut(rest, "\n\n")
	var listed, want []string
	for _, match := range regexp.MustCompile("`([a-z_.]+)`").FindAllStringSubmatch(sentence, -1) {
		listed = append(listed, match[1])
	}
	for _, rule := range reloadRules {
		if rule.effect == refused {
			want = append(want, rule.key)
		}
	}
	if diff := cmp.Diff(slices.Compact(want), listed); diff != "" {
		t.Error(diff)
	}
}

func TestAReloadKeepsWhatNeedsARestartAndAppliesTheRest(t *testing.T) {
	const changes = "asymmetry='1ns'\n[clock]\npriority1=1\n"
	for key, text := range map[string]string{
		"clock.identity":               changes + "identity='020000.fffe.000001'",
		"port.launch_lead":             "launch_lead='1ms'\n" + changes,
		"port.destination":             "destination='01:1b:19:00:00:00'\n" + changes,
		"port.pdelay_destination":      "pdelay_destination='01:1b:19:00:00:00'\n" + changes,
		"port.vlan":                    "vlan=5\n" + changes,
		"port.socket_priority":         "socket_priority=1\n" + changes,
		"port.timestamping":            "timestamping='software'\n" + changes,
		"port.one_step":                "one_step='sync'\n" + changes,
		"system_clock.mode":            changes + "[system_clock]\nmode='follow'",
		"system_clock.chrony_socket":   changes + "[system_clock]\nmode='chrony'\nchrony_socket='/a'",
		"system_clock.allow_arbitrary": changes + "[system_clock]\nmode='follow'\nallow_arbitrary=true",
		"system_clock.utc_offset":      changes + "[system_clock]\nmode='follow'\nutc_offset=5",
		"system_clock.domain":          changes + "[system_clock]\nmode='follow'\ndomain=0",
		"domain.source":                changes + "[[domain]]\nnumber=0\nsource='system'",
		"domain.timescale":             changes + "[[domain]]\nnumber=0\ntimescale='tai'",
		"pps_in":                       changes + "[[pps_in]]\ninterface='eth0'",
		"pps_out":                      changes + "[[pps_out]]\ninterface='eth0'",
		"publish":                      changes + "[publish]\nfile='off'",
		"metrics.listen":               changes + "[metrics]\nlisten='off'",
		"control.socket":               changes + "[control]\nsocket='/a'",
		"management.sockets":           changes + "[management]\nsockets=['/a']",
		"management.read_only_sockets": changes + "[management]\nread_only_sockets=['/a']",
		"state.directory":              changes + "[state]\ndirectory='/a'",
		"process.realtime_priority":    changes + "[process]\nrealtime_priority=1",
		"process.lock_memory":          changes + "[process]\nlock_memory=true",
	} {
		next := parse(t, eth0+text)
		inForce, restart, err := Reloaded(parse(t, eth0), next)
		if err != nil || !slices.Contains(restart, key) {
			t.Fatalf("%s: %q, %v", key, restart, err)
		}
		if diff := cmp.Diff(parse(t, eth0+changes), inForce) + cmp.Diff(parse(t, eth0+text), next); diff != "" {
			t.Errorf("%s: %s", key, diff)
		}
	}
}

func TestAReloadIsRefusedWhole(t *testing.T) {
	const signed = "spp=1\nkey_id=1\n[authentication]\nkey_file='/keys'"
	for _, c := range []struct{ running, next, want string }{
		{eth0, eth0 + eth1, "port.interface"},
		{eth0, eth0 + "shared=true", "port.shared"},
		{eth0, "profile='milan'\n" + eth0, "profile"},
		{eth0 + "one_step='sync'", eth0 + signed, "port.one_step"},
	} {
		if _, restart, err := Reloaded(parse(t, c.running), parse(t, c.next)); err == nil || !slices.Contains(restart, c.want) {
			t.Errorf("%q: %q, %v", c.next, restart, err)
		}
	}
}
