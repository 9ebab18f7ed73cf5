package avnu

import (
	"bytes"
	"os"
	"regexp"
	"slices"
	"testing"
	"time"

	"gptpd/internal/node/settings"
)

// procedure is named by Avnu's number where it has one.
type procedure struct {
	name     string
	profiles []settings.Profile
	try      func(*bench)
}

// The automotive profile has no Announce, and its ports are always asCapable.
var (
	elected    = []settings.Profile{settings.Standard, settings.Milan}
	automotive = []settings.Profile{settings.Automotive}
	all        = []settings.Profile{settings.Standard, settings.Milan, settings.Automotive}
)

var procedures = []procedure{
	{"6.1", elected, ignoresAnnounce(func(f frame) frame { copy(f[sourceAt:], device[:]); return f })},
	{"6.2", elected, stepsRemoved},
	{"6.3", elected, ignoresAnnounce(func(f frame) frame {
		return newAnnounce(identity(f[sourceAt:]), f.sequence(), 100, identity{9}, device, identity{8})
	})},
	{"12.5", elected, timescale},
	{"13.1-C", all, timesOut(lateFollowUp)},
	{"13.2", all, timesOut(func(n *neighbour) { n.spoil(renumber, followUp) })},
	{"14.2", all, grandmastersCorrection},
	{"15.1", all, linkDelay},
	{"15.2", all, requestsCountUp},
	{"15.2-C", elected, endsASCapable(func(n *neighbour) { n.spoil(renumber, pdelayResp, pdelayFUp) })},
	{"15.3-A", elected, endsASCapable(func(n *neighbour) { n.replace(lose, pdelayResp, pdelayFUp) })},
	{"15.3-A-late", elected, endsASCapable(lateResponses)},
	{"15.3-B", elected, endsASCapable(func(n *neighbour) { n.replace(lose, pdelayFUp) })},
	{"15.3-C", elected, endsASCapable(mixedLosses)},
	{"15.4-requesting-clock", elected, endsASCapable(func(n *neighbour) { n.spoil(flip(requesterAt), pdelayResp) })},
	{"15.4-requesting-port", elected, endsASCapable(func(n *neighbour) { n.spoil(flip(requesterAt+9), pdelayResp) })},
	{"15.4-follow-up-sequence", elected, endsASCapable(func(n *neighbour) { n.spoil(renumber, pdelayFUp) })},
	{"15.4-follow-up-requester", elected, endsASCapable(func(n *neighbour) { n.spoil(flip(requesterAt), pdelayFUp) })},
	{"15.4-follow-up-source", elected, endsASCapable(func(n *neighbour) { n.spoil(flip(sourceAt+9), pdelayFUp) })},
	{"15.5", elected, nothingBeforeASCapable},
	{"15.6", elected, delayOf(900, false)},
	{"15.6-G", elected, delayOf(-5000, false)},
	{"15.6-G-300ns", elected, delayOf(-300, false)},
	{"15.6-G-80ns", elected, delayOf(-80, true)},
	{"15.7-A", elected, severalResponses(0, flip(sourceAt+7))},
	{"15.7-B", elected, severalResponses(5*second, flip(sourceAt+7))},
	{"15.7-A-one-port", elected, severalResponses(0, func(frame) {})},
	{"15.7-B-one-port", elected, severalResponses(5*second, func(frame) {})},
	{"15.8", elected, ownIdentity},
	{"15.9", elected, rateOf(150, true)},
	{"15.9-invalid", elected, rateOf(5000, false)},
	{"15.10", all, requestsKeepTheirInterval},
	{"18.1", all, fiveMinutes},
	{"24.1", elected, pathTrace(178, 179)},
	{"24.2", elected, pathTrace(179, 0)},
	{"unknown-TLV", all, unknownTLV},
	{"headers", all, headers},
	{"turnaround-and-residence", all, turnaroundAndResidence},
	{"election", elected, election},
	{"passive-port", elected, passivePort},
	{"priority1-255", elected, neverLeads},
	{"announce-timeout", elected, announceTimeout},
	{"sync-timeout", all, timesOut(func(n *neighbour) { n.replace(lose, sync, followUp) })},
	{"sync-from-another-port", elected, timesOut(func(n *neighbour) { n.spoil(flip(sourceAt+9), sync, followUp) })},
	{"sync-of-another-domain", all, timesOut(func(n *neighbour) { n.spoil(flip(domainAt), sync, followUp) })},
	{"sync-of-another-sdoId", all, timesOut(func(n *neighbour) { n.spoil(func(f frame) { f[0] &= 0xF }, sync, followUp) })},
	{"announce-after-sync-timeout", elected, announceAfterSyncTimeout},
	{"first-sync", elected, firstSync},
	{"interval-requests", elected, intervalRequests},
	{"computeMeanLinkDelay", elected, computeMeanLinkDelay},
	{"relay", all, relay},
	{"automotive-start", automotive, automotiveStart},
	{"automotive-intervals", automotive, automotiveIntervals},
	{"automotive-request", automotive, automotiveRequest},
	{"automotive-any-source", automotive, automotiveAnySource},
	{"automotive-holdover", automotive, automotiveHoldover},
	{"automotive-own-time", automotive, automotiveOwnTime},
	{"automotive-test-mode", automotive, automotiveTestMode},
}

func (p procedure) run(profile settings.Profile) (failed failure) {
	defer func() {
		if cause := recover(); cause != nil {
			var ours bool
			if failed, ours = cause.(failure); !ours {
				panic(cause)
			}
		}
	}()
	p.try(&bench{profile: profile})
	return ""
}

// Under the default profile, a procedure fails if and only if the manual lists it as a deviation.
func TestProcedures(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/standard.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := bytes.Cut(manual, []byte("### Where the default profile differs"))
	firstColumn := bytes.Join(regexp.MustCompile(`(?m)^\| [^|]*`).FindAll(section, -1), nil)
	for _, p := range procedures {
		for _, profile := range p.profiles {
			t.Run(p.name+"/"+string(profile), func(t *testing.T) {
				deviates := profile == settings.Standard && bytes.Contains(firstColumn, []byte("`"+p.name+"`"))
				if failed := p.run(profile); failed != "" && !deviates {
					t.Error(failed)
				} else if failed == "" && deviates {
					t.Error("it passes, but the manual lists it as a deviation")
				}
			})
		}
	}
}

func renumber(f frame) { f.setSequence(f.sequence() + 100) }

func flip(offset int) func(frame) { return func(f frame) { f[offset] ^= 2 } }

// wantSpacing holds messages to an interval, less a tenth and plus a half.
func (b *bench) wantSpacing(messages []heard, interval int8) {
	b.want(len(messages) >= 3, "only %d messages came", len(messages))
	for i, m := range messages[1:] {
		gap, due := m.at-messages[i].at, period(interval)
		b.want(gap >= due*9/10 && gap <= due*3/2 && m.interval() == interval, "type %d came after %v and states 2^%d s, want %v", m.kind(), gap, m.interval(), due)
	}
}

func last(messages []heard) heard { return messages[len(messages)-1] }

func has(messages []heard, matches func(heard) bool) bool {
	return slices.ContainsFunc(messages, matches)
}

// lostAllowed is allowedLostResponses, which 802.1AS-2020 has raised.
func (b *bench) lostAllowed() int {
	if b.profile == settings.Standard {
		return 9
	}
	return 3
}

const settled = 5 * time.Second
