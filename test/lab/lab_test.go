package lab

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func series(values ...time.Duration) Series {
	var s Series
	for i, value := range values {
		s = append(s, Point{time.Duration(i) * time.Second, value})
	}
	return s
}

func TestSeries(t *testing.T) {
	s := series(900, 0, -70, 3, -4, 3, -4)
	if got := s.Between(3, 6).RMS(); got != math.Sqrt(12.5) {
		t.Errorf("RMS = %v", got)
	}
	if got := s.Between(1, 6).Max(); got != 70 {
		t.Errorf("Max = %v", got)
	}
	if got := s.Settled(10); got != 3 {
		t.Errorf("settled at %v, want 3: after the last excursion", got)
	}
	if got := s.Settled(3); !math.IsInf(got, 1) {
		t.Errorf("a series that ends outside the limit settled at %v", got)
	}
	if got := s.Changes().Between(2, 6).Max(); got != 73 {
		t.Errorf("largest change = %v", got)
	}
	if empty := s.Between(8, 9); empty.Max() < time.Hour || empty.RMS() < 1e9 || empty.Settled(10) < 1e9 {
		t.Error("an empty series meets a limit")
	}
}

func TestOverNamesEachMissedLimit(t *testing.T) {
	got := Figures{Lock: math.Inf(1), RMS: 3, Max: 99}.Over(Figures{Lock: 3, RMS: 3})
	if want := []string{"lock_s +Inf > 3"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestClaimsAreHeldAgainstTheTruth(t *testing.T) {
	p, err := newPlan(Scenario{Links: Chain(1), Duration: time.Second})
	if err != nil {
		t.Fatal(err)
	}
	const locked = `{"state": "locked", "grandmaster": "020000.fffe.000001", "error_bound_ns": 10}`
	claims := strings.Join([]string{
		`0 100 900||0 100 900`,
		`0 100 900|{"state": "acquiring", "grandmaster": "020000.fffe.000001"}|0 100 900`,
		`0 100 900|{"state": "locked", "grandmaster": "020000.fffe.000002"}|0 100 900`,
		`0 100 900|` + locked + `|0 200 205`,
		`0 100 70|` + locked + `|0 200 160`,
	}, "\n")
	r := Result{plan: p, files: map[string][]byte{"claims1": []byte(claims)}}
	if got, err := r.Claims(1, 0); err != nil || got[FalseClaims] != 1 || got[WorstClaim] != 3 {
		t.Errorf("got %v, %v; want one false claim, three times its bound", got, err)
	}
	if got, _ := r.Claims(0, 1); !math.IsInf(got[WorstClaim], 1) {
		t.Errorf("a node that never said locked has %v", got)
	}
}

func TestRoleChangesAreCountedInTheWindow(t *testing.T) {
	p, err := newPlan(Scenario{Links: Chain(1), Window: time.Second, Duration: 2 * time.Second})
	if err != nil {
		t.Fatal(err)
	}
	const log = `msg="role is transmitter" interface=n1p0
msg="role is receiver" interface=n1p0
--- lab at 1000ms
msg="role is receiver: transmit timestamps have stopped" interface=n1p0
msg="role is disabled: the link is down" interface=n1p0
ptp4l[1.5]: port 1: SLAVE to FAULTY on FAULT_DETECTED
`
	r := Result{plan: p, files: map[string][]byte{"node1.log": []byte(log)}}
	if got := r.RoleChanges(1); got != 2 {
		t.Errorf("%d changes, want 2", got)
	}
}

func TestSeedDecidesTheScript(t *testing.T) {
	for _, s := range Catalog() {
		script := func(seed uint64) string {
			s.Seed = seed
			p, err := newPlan(s)
			if err != nil {
				t.Fatalf("%s: %v", s.Name, err)
			}
			return p.files["script.sh"]
		}
		if first := script(1); first != script(1) || first == script(2) {
			t.Errorf("%s: the script does not follow the seed", s.Name)
		}
	}
}

func TestBadScenariosAreRefused(t *testing.T) {
	for want, s := range map[string]Scenario{
		"outside the run":     {Links: Chain(1)},
		"node 1 has no link":  {Links: []Link{{0, 2}}, Duration: time.Second},
		"no daemon is called": {Links: Chain(1), Duration: time.Second, Daemon: "ptpd"},
	} {
		if _, err := newPlan(s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
