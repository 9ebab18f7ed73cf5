package lab

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"gptpd/status"
)

// Claims holds what the status of a node in [Scenario.Watch] said against the
// truth. It judges each answer that said "locked" to the given grandmaster, and
// returns the figures [FalseClaims] and [WorstClaim].
func (r *Result) Claims(node, grandmaster int) (Figures, error) {
	figures := Figures{FalseClaims: 0}
	judged := false
	for line := range strings.Lines(r.File(fmt.Sprint("claims", node))) {
		// The verb "watch" reads the clocks just before and just after it asks.
		before, rest, _ := strings.Cut(line, "|")
		end := strings.LastIndex(rest, "|")
		if end <= 0 {
			continue // the daemon did not answer
		}
		var answer status.Snapshot
		if err := json.Unmarshal([]byte(rest[:end]), &answer); err != nil {
			return nil, fmt.Errorf("read the status of node %d: %w", node, err)
		}
		if answer.State != status.Locked || answer.Grandmaster != r.plan.nodes[grandmaster].identity {
			continue
		}
		trueError := math.Inf(1)
		for _, readings := range []string{before, rest[end+1:]} {
			offset, err := offsetIn(readings, r.Clock(node), r.Clock(grandmaster))
			if err != nil {
				return nil, err
			}
			trueError = min(trueError, float64(offset.Abs()))
		}
		ratio := trueError / float64(answer.ErrorBound)
		if ratio > 1 {
			figures[FalseClaims]++
		}
		figures[WorstClaim] = max(figures[WorstClaim], ratio)
		judged = true
	}
	if !judged {
		figures[WorstClaim] = math.Inf(1)
	}
	return figures, nil
}

// offsetIn returns one clock minus another, from a line of /proc/labnic_now.
func offsetIn(line string, clock, reference int) (time.Duration, error) {
	var readings []time.Duration
	for word := range strings.FieldsSeq(line) {
		ns, err := strconv.ParseInt(word, 10, 64)
		if err != nil {
			return 0, fmt.Errorf("read the clocks: %w", err)
		}
		readings = append(readings, time.Duration(ns))
	}
	if len(readings) <= 1+max(clock, reference) {
		return 0, fmt.Errorf("a clock is missing from %q", line)
	}
	clocks := readings[1:] // the system clock comes first
	return clocks[clock] - clocks[reference], nil
}

var (
	// gptpdRole matches a line that gives a port's role, which gptpd also logs when only the reason changes.
	gptpdRole   = regexp.MustCompile(`(domain \d+: )?role is (\w+).* interface=(\S+)`)
	ptp4lChange = regexp.MustCompile(`\bport \d.*: \w+ to \w+ on`)
)

// RoleChanges counts the changes of port role that a node logged in the window.
func (r *Result) RoleChanges(node int) int {
	roles := map[string]string{}
	count := func(log string) int {
		changes := len(ptp4lChange.FindAllString(log, -1))
		for _, match := range gptpdRole.FindAllStringSubmatch(log, -1) {
			port := match[1] + match[3]
			if roles[port] != match[2] {
				changes++
			}
			roles[port] = match[2]
		}
		return changes
	}
	window := r.plan.Window.Seconds()
	count(r.LogBetween(node, 0, window))
	return count(r.LogBetween(node, window, r.plan.Duration.Seconds()))
}
