package node_test

import (
	"bytes"
	"testing"

	"gptpd/internal/node/auth"
	"gptpd/internal/node/notice"
	"gptpd/internal/node/settings"
	"gptpd/internal/sim"
	"gptpd/ptp"
	"gptpd/status"
)

const (
	firstKey  = "spp 7\n1 SHA256-128 first\n"
	secondKey = "2 AES128 0123456789abcdef\n"
)

func keyed(t *testing.T, keyFile string, id auth.KeyID) auth.Config {
	t.Helper()
	associations, err := auth.ParseKeyFile(keyFile)
	if err != nil {
		t.Fatal(err)
	}
	return auth.Config{Association: associations[0], KeyID: id}
}

func signedLine(t *testing.T, n int) sim.Network {
	network := line(n)
	eachPort(&network, func(p *settings.PortConfig) { p.Auth = keyed(t, firstKey, 1) })
	return network
}

func (b bench) rekey(host int, keys auth.Config) {
	b.t.Helper()
	config := b.Hosts[host].Config()
	for i := range config.Ports {
		config.Ports[i].Auth = keys
	}
	if err := b.Hosts[host].Reconfigure(config); err != nil {
		b.t.Fatal(err)
	}
}

func (b bench) refusals(host, port int) uint64 {
	dropped := b.port(host, port).Dropped
	return dropped["auth_unsigned"] + dropped["auth_unknown_key"] + dropped["auth_altered"] + dropped["auth_replayed"]
}

// record returns the frames that a host sends in the next few seconds.
func (b bench) record(host int) (frames [][]byte) {
	b.Tap = func(p *sim.Packet) {
		if p.From == b.Hosts[host] {
			frames = append(frames, bytes.Clone(p.Payload))
		}
	}
	b.Run(10 * second)
	b.Tap = nil
	return frames
}

func TestKeysRollOverWithoutLosingAFrame(t *testing.T) {
	b := start(t, signedLine(t, 3), 10*second)
	since := b.Now()
	for _, keys := range []auth.Config{keyed(t, firstKey+secondKey, 1), keyed(t, firstKey+secondKey, 2), keyed(t, "spp 7\n"+secondKey, 2)} {
		for host := range b.Hosts {
			b.rekey(host, keys)
			b.staysWithin(30, 2*second, 0, 1, 2)
		}
	}
	b.wantNotices(0, 2, notice.StateChanged, since)
	if got := b.port(2, 0).Authentication; b.refusals(0, 0)+b.refusals(1, 0)+b.refusals(1, 1)+b.refusals(2, 0) != 0 || got.KeyID != 2 || got.ReceivedKeyID != 2 {
		b.fail("frames were refused, or the keys are %+v", got)
	}
}

func TestALinkWithUnequalKeysSaysWhy(t *testing.T) {
	for _, c := range []struct {
		keys       auth.Config
		code, word string
	}{
		{auth.Config{}, "auth_unsigned", "unsigned"},
		{keyed(t, "spp 8\n1 SHA256-128 first", 1), "auth_unknown_key", "spp 8"},
		{keyed(t, "spp 7\n"+secondKey, 2), "auth_unknown_key", "key 2"},
		{keyed(t, "spp 7\n1 SHA256-128 other", 1), "auth_altered", "ICV"},
	} {
		network := signedLine(t, 2)
		network.Nodes[0].Config.Ports[0].Auth = c.keys
		b := start(t, network, 20*second)
		b.wantReason(1, 0, false, c.code, c.word)
		if b.port(1, 0).Dropped[c.code] == 0 || b.Hosts[1].Snapshot().Domains[0].Samples > 0 {
			b.fail("it dropped %v", b.port(1, 0).Dropped)
		}
		if c.keys.Association == nil {
			b.wantReason(0, 0, false, "auth_needed", "spp")
		}
		b.rekey(0, keyed(t, firstKey, 1))
		b.Run(6 * second)
		b.wantState(status.Locked, 1)
		b.wantReason(1, 0, true, "")
	}
}

func TestReplayedAndAlteredFramesAreCountedAndChangeNothing(t *testing.T) {
	b := start(t, signedLine(t, 2), 5*second)
	since := b.Now()
	frames := b.record(0)
	for _, frame := range frames {
		b.Hosts[1].Inject(0, ptp.MAC{2}, frame)
		frame[15]++
		b.Hosts[1].Inject(0, ptp.MAC{2}, frame)
	}
	b.staysWithin(30, 3*second, 0, 1)
	b.wantReason(1, 0, true, "")
	b.wantNotices(1, 1, notice.FramesRefused, since)
	p := b.port(1, 0)
	if want := uint64(len(frames)); p.Dropped["auth_replayed"] != want || p.Dropped["auth_altered"] != want || p.Authentication.LastRefusal == "" {
		b.fail("of twice %d frames it dropped %v", want, p.Dropped)
	}
}

func TestARecordingCannotTakeADeadGrandmastersPlace(t *testing.T) {
	b := start(t, signedLine(t, 2), 5*second)
	frames := b.record(0)
	b.Run(20 * second)
	b.Hosts[0].Crash()
	b.Run(ms)
	samples := b.Hosts[1].Snapshot().Domains[0].Samples
	for range 4 {
		for _, frame := range frames {
			b.Hosts[1].Inject(0, ptp.MAC{2}, frame)
			b.Run(50 * ms)
		}
	}
	if now := b.Hosts[1].Snapshot().Domains[0].Samples; now != samples {
		b.fail("it took %d samples from the recording", now-samples)
	}
	b.staysWithin(2000, second, 0, 1)
}

func TestAuthenticationRidesOutLossAndARestart(t *testing.T) {
	network := signedLine(t, 2)
	network.Links[0].Loss = 0.1
	b := start(t, network, 120*second)
	if refused := b.refusals(0, 0) + b.refusals(1, 0); refused != 0 {
		b.fail("lost frames made it refuse %d others", refused)
	}
	b.Cables[0].Loss = 0
	b.Hosts[0].Crash()
	b.Run(500 * ms)
	b.Hosts[0].Start()
	b.staysWithin(200, 5*second, 0, 1)
	b.wantState(status.Locked, 1)
}
