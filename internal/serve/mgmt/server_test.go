package mgmt

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gptpd/internal/node/settings"
	"gptpd/ptp"
	"gptpd/status"
)

var self, leader = ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 2}), ptp.IdentityOf(ptp.MAC{2, 0, 0, 0, 0, 1})

// daemon is a locked bridge in domains 0 and 5, whose first port receives.
type daemon struct {
	mu        sync.Mutex
	config    settings.Config
	state     status.State
	samples   uint64
	snapshots int
}

func newDaemon(ports int) *daemon {
	d := &daemon{config: settings.DefaultConfig(settings.Standard), state: status.Locked}
	d.config.Domains = append(d.config.Domains, settings.DomainConfig{Number: 5, Priority1: 55, Priority2: 248})
	for i := range ports {
		d.config.Ports = append(d.config.Ports, settings.DefaultPort(settings.Standard, fmt.Sprint("swp", i)))
	}
	return d
}

func (d *daemon) with(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	f()
}

func (d *daemon) snapshot() *status.Snapshot {
	d.snapshots++
	s := &status.Snapshot{Sync: status.Sync{State: d.state}, Identity: self, Clocks: []status.Clock{{Name: "/dev/ptp3", Hardware: true, Steered: true}}}
	var states []status.PortState
	for i, port := range d.config.Ports {
		state := status.PortState{
			Interface: port.Interface, Role: []status.Role{"receiver", "transmitter"}[min(i, 1)], ASCapable: true,
			SyncInterval: 125e6, AnnounceInterval: 1e9, AnnounceTimeout: 3,
		}
		states = append(states, state)
		s.Ports = append(s.Ports, status.Port{
			PortState: state, Identity: ptp.PortIdentity{Clock: self, Port: uint16(i + 1)}, Up: true, Clock: "/dev/ptp3", Hardware: true,
			LinkDelay: 100.5, RateRatio: 1 + 0x1p-20, PdelayInterval: 1e9, Received: map[string]uint64{"sync": 258},
		})
	}
	for _, domain := range d.config.Domains {
		own := status.Candidate{Priority1: domain.Priority1, Class: 248, Accuracy: 0xFE, Variance: 0x436A, Priority2: domain.Priority2}
		s.Domains = append(s.Domains, status.Domain{
			Number: domain.Number, Own: own, Best: status.Candidate{Priority1: 100}, Ports: states, Samples: d.samples,
			Parent: ptp.PortIdentity{Clock: leader, Port: 1}, Path: []ptp.ClockIdentity{leader, self}, RateRatio: 1,
			Sync: status.Sync{
				State: d.state, Grandmaster: leader, StepsRemoved: 1, Offset: -2,
				Timescale: status.Timescale{TAI: true, UTCOffset: 37, UTCOffsetValid: true, Leap: 1, Source: 0x20},
			},
		})
	}
	return s
}

func (d *daemon) options() Options {
	return Options{
		Log: slog.New(slog.DiscardHandler),
		Snapshot: func(context.Context) (s *status.Snapshot, _ error) {
			d.with(func() { s = d.snapshot() })
			return s, nil
		},
		Config: func(context.Context) (settings.Config, error) { return d.config, nil },
		Update: func(_ context.Context, change func(*settings.Config)) error {
			d.with(func() { change(&d.config) })
			return nil
		},
	}
}

// serve returns the folder that holds the sockets "rw" and "ro".
func serve(t *testing.T, d *daemon) string {
	dir := t.TempDir()
	options := d.options()
	options.Sockets, options.ReadOnlySockets = []string{dir + "/rw"}, []string{dir + "/ro"}
	server, err := Listen(options)
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { server.Serve(t.Context()) })
	t.Cleanup(running.Wait)
	return dir
}

func encode(act action, id managementID, data string) []byte {
	raw, err := hex.DecodeString(strings.ReplaceAll(data, " ", ""))
	if err != nil {
		panic(err)
	}
	b := (&request{source: ptp.AllPorts(), id: id, sequence: 77}).reply(ptp.PortIdentity{Port: 9}, raw)
	b[46] = byte(act)
	return b
}

func subscription(seconds uint16, wanted events) []byte {
	return encode(actionSet, idSubscribe, fmt.Sprintf("%04x%02x%0126x", seconds, wanted, 0))
}

type peer struct {
	*net.UnixConn
	t      *testing.T
	server *net.UnixAddr
}

func dial(t *testing.T, path, name string) peer {
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: filepath.Join(filepath.Dir(path), name)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return peer{conn, t, &net.UnixAddr{Name: path, Net: "unixgram"}}
}

func (p peer) send(b []byte) {
	p.t.Helper()
	if _, err := p.WriteToUnix(b, p.server); err != nil {
		p.t.Fatal(err)
	}
}

func (p peer) next() []byte {
	p.t.Helper()
	b := make([]byte, maxMessage)
	n, from, err := p.ReadFromUnix(b)
	if err != nil {
		p.t.Fatal(err)
	}
	if from == nil || !isSocket(from.Name) {
		p.t.Errorf("a reply came from %v, where linuxptp's clients would send their next request", from)
	}
	return b[:n]
}

// want checks the next message's TLV value: the id and data, or the error and id.
func (p peer) want(value string) []byte {
	p.t.Helper()
	b := p.next()
	if got := hex.EncodeToString(b[52:]); got != strings.ReplaceAll(value, " ", "") {
		p.t.Errorf("got  %s\nwant %s", got, value)
	}
	return b
}

func TestDataSets(t *testing.T) {
	const us, gm, port = " 020000fffe000002 ", " 020000fffe000001 ", " 020000fffe000002 0001 "
	p := dial(t, serve(t, newDaemon(1))+"/rw", "c")
	for id, want := range map[managementID]string{
		0x2000: "01 00 0001 f8 f8 fe 436a f8" + us + "00 00",
		0x2001: "0001 fffffffffffe0000 0000000000648000",
		0x2002: gm + "0001 00 00 ffff 7fffffff 64 00 00 0000 00" + gm,
		0x2003: "0025 0d 20",
		0x2004: port + "09 00 0000000000648000 00 03 fd 02 00 02",
		0x2015: gm + us,
		0x401C: gm + us,
		0xC000: "fffffffffffffffe 0000000000000000 00000000 00000000 0000 000000000000000000000000 00000001" + gm,
		0xC001: "f8 fe 436a 0025 08 a0",
		0xC002: "00000320 00000001",
		0xC004: port + "09 01 04 73777030 00",
		0xC005: port + "0201" + strings.Repeat("0", 2*254),
		0xC007: port + strings.Repeat("0", 2*80),
		0xC009: port + "00000003 00 00",
		0x3001: "0000",
		0xC006: "ff00",
		0xC00C: strings.Repeat("0", 2*24),
		0xC00B: "0000000000648000 00200000 00000001",
	} {
		p.send(encode(actionGet, id, ""))
		p.want(fmt.Sprintf("%04x", id) + want)
	}
}

func TestNoPortIsReadyWhileAcquiring(t *testing.T) {
	d := newDaemon(2)
	for state, want := range map[status.State][2]uint8{status.Acquiring: {stateUncalibrated, statePreMaster}, status.Locked: {stateSlave, stateMaster}} {
		d.state = state
		v, _ := viewOf(d.snapshot(), 0)
		if got := [2]uint8{v.ports(1)[0].portState(), v.ports(2)[0].portState()}; got != want {
			t.Errorf("%s: states %v, want %v", state, got, want)
		}
	}
}

func TestHeaderIsEchoedAndDomainChosen(t *testing.T) {
	p := dial(t, serve(t, newDaemon(1))+"/ro", "c")
	ask := encode(actionGet, 0x2005, "0000")
	ask[4] = 6 // no such domain: no reply
	p.send(ask)
	ask[0], ask[4], ask[34], ask[44], ask[45] = 0x1D, 5, 1, 3, 1 // another clock: no reply
	p.send(ask)
	ask[34] = 0xFF
	p.send(ask)
	b := p.want("2005 3700")
	if b[0] != 0x1D || b[4] != 5 || wire.Uint16(b[30:]) != 77 || portAt(b[34:]).Port != 9 || b[44] != 2 || b[45] != 2 {
		t.Errorf("header %x", b[:48])
	}
}

func TestSettingsAndRefusals(t *testing.T) {
	d := newDaemon(1)
	dir := serve(t, d)
	rw, ro := dial(t, dir+"/rw", "a"), dial(t, dir+"/ro", "b")
	raw, _ := binary.Append(nil, binary.NativeEndian, []int64{100 << 16, 401 << 15, -3 << 16})
	corrections := hex.EncodeToString(raw)
	noPort := encode(actionGet, idPort, "")
	noPort[42] = 0
	for _, test := range []struct {
		peer    peer
		request []byte
		want    string
	}{
		{ro, encode(actionSet, 0x2005, "0100"), "0006 2005 00000000"},
		{ro, subscription(10, eventParent), "0006 c003 00000000"},
		{ro, encode(actionGet, 0xC009, ""), "0006 c009 00000000"},
		{ro, encode(actionGet, 0x2005, ""), "2005 f800"},
		{rw, encode(actionSet, 0x2005, "0100"), "2005 0100"},
		{rw, encode(actionSet, 0x2006, "0200"), "2006 0200"},
		{rw, encode(actionSet, 0xC001, "06 21 4e5d 0026 3d 20"), "c001 06 21 4e5d 0026 3d 20"},
		{rw, encode(actionSet, 0xC002, "00002710 00000000"), "c002 00002710 00000001"},
		{rw, encode(actionSet, 0xC001, "0000"), "0003 c001 00000000"},
		{rw, encode(actionSet, 0x2007, "0100"), "0005 2007 00000000"},
		{rw, encode(actionGet, 0x7777, ""), "0002 7777 00000000"},
		{rw, encode(actionSet, 0xC00C, corrections), "c00c" + corrections},
		{rw, encode(actionSet, 0xC00C, "7f7f7f7f7f7f7f7f"+corrections[16:]), "0004 c00c 00000000"},
		{rw, encode(actionSet, 0xC006, "0100"), "c006 0100"},
		{rw, encode(actionSet, 0xC006, "0200"), "0004 c006 00000000"},
		{ro, encode(actionCommand, 0x200E, ""), "0006 200e 00000000"},
		{rw, encode(actionGet, 0x200E, ""), "0006 200e 00000000"},
		{rw, encode(actionCommand, 0x2005, ""), "0006 2005 00000000"},
		{rw, encode(actionCommand, 0x200E, ""), "200e"},
		{rw, noPort, "0004 2004 00000000"},
	} {
		test.peer.send(test.request)
		test.peer.want(test.want)
	}
	d.with(func() {
		if d.config.Domains[1].Priority1 != 55 {
			t.Error("a setting reached another domain")
		}
		if p := d.config.Ports[0]; !p.Disabled || p.Latency != (settings.Latency{Egress: 100, Ingress: 200.5}) || p.Asymmetry != -3 {
			t.Errorf("the port is %+v", p)
		}
	})
}

func TestASettingIsLoggedInWords(t *testing.T) {
	var log bytes.Buffer
	s := &Server{options: newDaemon(1).options()}
	s.options.Log = slog.New(slog.NewTextHandler(&log, nil))
	r, _ := parse(encode(actionSet, 0xC001, "06 21 4e5d 0025 3c 20"))
	s.answer(t.Context(), &r, client{via: &socket{}})
	if want := "id=GRANDMASTER_SETTINGS_NP domain=0 class=6 accuracy=0x21 variance=0x4E5D timescale=tai utc_offset=37 utc_offset_valid=true"; !strings.Contains(log.String(), want) {
		t.Errorf("logged %s", log.String())
	}
}

func TestEveryPortOfALargeBridgeAnswers(t *testing.T) {
	p := dial(t, serve(t, newDaemon(settings.MaxPorts))+"/ro", "c")
	p.send(encode(actionGet, idPort, ""))
	for want := range uint16(settings.MaxPorts) {
		if got := portAt(p.next()[20:]).Port; got != want+1 {
			t.Fatalf("reply from port %d, want %d", got, want+1)
		}
	}
}

func TestConnectedClientIsAnswered(t *testing.T) {
	dir := serve(t, newDaemon(1))
	conn, err := net.DialUnix("unixgram", &net.UnixAddr{Name: dir + "/c"}, &net.UnixAddr{Name: dir + "/ro"})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err := conn.Write(encode(actionGet, 0x2007, "")); err != nil {
		t.Fatal(err)
	}
	peer{UnixConn: conn, t: t}.want("2007 0000")
}

// A connected client's queue has no limit, so it can fill any send buffer.
func TestStalledClientBlocksNobody(t *testing.T) {
	dir := serve(t, newDaemon(settings.MaxPorts))
	stalled, err := net.DialUnix("unixgram", &net.UnixAddr{Name: dir + "/s"}, &net.UnixAddr{Name: dir + "/rw"})
	if err != nil {
		t.Fatal(err)
	}
	defer stalled.Close()
	for deadline := time.Now().Add(time.Minute); err == nil; time.Sleep(time.Millisecond) {
		if _, err = stalled.Write(encode(actionGet, 0xC005, "")); time.Now().After(deadline) {
			t.Fatal("the stalled client was never cut off")
		}
	}
	p := dial(t, dir+"/rw", "c")
	p.send(encode(actionGet, 0x2007, ""))
	p.want("2007 0000")
}

func TestSubscription(t *testing.T) {
	d := newDaemon(2)
	p := dial(t, serve(t, d)+"/rw", "c")
	p.send(subscription(44032, eventPortState|eventClockUpdate))
	p.want(fmt.Sprintf("c003 ac00 03 %0126x", 0))

	d.with(func() { d.state = status.Holdover })
	if b := p.next(); wire.Uint16(b[52:]) != uint16(idPort) || b[64] != stateUncalibrated || wire.Uint16(b[30:]) != 0 {
		t.Errorf("first push %x", b)
	}
	d.with(func() { d.samples++ })
	if b := p.next(); wire.Uint16(b[52:]) != uint16(idTimeStatus) || wire.Uint16(b[30:]) != 1 {
		t.Errorf("second push %x", b)
	}

	p.send(subscription(10, 0))
	p.want(fmt.Sprintf("c003 %0132x", 0))
	d.with(func() { d.snapshots = 0 })
	time.Sleep(4 * fastPoll)
	d.with(func() {
		if d.snapshots != 0 {
			t.Errorf("%d snapshots taken with no subscriber", d.snapshots)
		}
	})
}

func TestSubscriberLimit(t *testing.T) {
	dir := serve(t, newDaemon(1))
	granted := fmt.Sprintf("c003 ffff 04 %0126x", 0)
	var last peer
	for i := range MaxSubscribers {
		last = dial(t, dir+"/rw", fmt.Sprint("s", i))
		last.send(subscription(neverExpires, eventParent))
		last.want(granted)
	}
	extra := dial(t, dir+"/rw", "extra")
	extra.send(subscription(neverExpires, eventParent))
	extra.want("fffe c003 00000000")
	_ = last.Close()
	extra.send(subscription(neverExpires, eventParent))
	extra.want(granted)
}

func TestSubscribersExpireOrVanish(t *testing.T) {
	start := time.Now()
	if sub := (subscriber{expires: start.Add(time.Second), probed: start}); sub.gone(start) || !sub.gone(start.Add(2*time.Second)) {
		t.Error("the subscription did not end on time")
	}
	sub := subscriber{client: client{address: t.TempDir() + "/none"}, probed: start}
	if sub.gone(start.Add(probeEvery)) || !sub.gone(start.Add(2*probeEvery)) {
		t.Error("a missing socket must end a subscription at the second look")
	}
}

func TestPaths(t *testing.T) {
	dir := t.TempDir()
	options := newDaemon(1).options()
	options.Sockets, options.ReadOnlySockets = []string{dir + "/link", dir + "/new/rw", dir + "/old"}, []string{dir + "/ro", dir + "/file"}
	if err := errors.Join(os.Symlink(dir+"/new/rw", dir+"/link"), os.WriteFile(dir+"/file", []byte("kept"), 0o600)); err != nil {
		t.Fatal(err)
	}
	ptp4l := dial(t, dir+"/x", "old")
	if _, err := Listen(options); !errors.Is(err, ErrInUse) || isSocket(dir+"/ro") {
		t.Fatalf("with a live socket: %v", err)
	}
	_ = ptp4l.Close()

	server, err := Listen(options)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]os.FileMode{"link": 0o660, "old": 0o660, "ro": 0o666} {
		if info, err := os.Stat(dir + "/" + name); err != nil || info.Mode().Perm() != want || !bound(dir+"/"+name) {
			t.Errorf("%s: %v, %v", name, info, err)
		}
	}
	_ = os.Remove(dir + "/old")
	dial(t, dir+"/x", "old") // a ptp4l that starts later takes its path
	server.close()
	entries, _ := os.ReadDir(dir)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	if kept, _ := os.ReadFile(dir + "/file"); !slices.Equal(names, []string{"file", "link", "new", "old"}) || !bytes.Equal(kept, []byte("kept")) {
		t.Errorf("left %v", names)
	}
}

func FuzzRequest(f *testing.F) {
	for id, set := range dataSets {
		f.Add(encode(actionGet, id, ""), true)
		f.Add(encode(actionCommand, id, ""), false)
		if set.set != nil {
			f.Add(encode(actionSet, id, strings.Repeat("01", set.set.size)), false)
		}
	}
	f.Add(subscription(1, allEvents), false)
	f.Fuzz(func(t *testing.T, datagram []byte, readOnly bool) {
		r, ok := parse(datagram)
		if !ok {
			return
		}
		options := newDaemon(2).options()
		if readOnly {
			options.Update = nil
		}
		server, _ := Listen(options)
		for _, b := range server.answer(t.Context(), &r, client{via: &socket{readOnly: readOnly}}) {
			if _, again := parse(b); again || len(b)%2 != 0 || int(wire.Uint16(b[2:])) != len(b) || int(wire.Uint16(b[50:])) != len(b)-52 {
				t.Errorf("bad reply %x", b)
			}
		}
		if readOnly && len(server.subscribers) > 0 {
			t.Error("subscribed on the read-only socket")
		}
	})
}

func TestARemovedSocketIsBoundAgainBesideTheOthers(t *testing.T) {
	dir := t.TempDir()
	server, err := Listen(Options{Sockets: []string{dir + "/sub/rw"}, ReadOnlySockets: []string{dir + "/ro"}})
	if err != nil {
		t.Fatal(err)
	}
	defer server.close()
	other, _ := os.Stat(dir + "/ro")
	if err := os.RemoveAll(dir + "/sub"); err != nil || server.Intact() {
		t.Fatalf("the removal gave %v, or went unseen", err)
	}
	err = server.Mend()
	if now, _ := os.Stat(dir + "/ro"); err != nil || !server.Intact() || !answered(dir+"/sub/rw") || !os.SameFile(now, other) {
		t.Errorf("it was not mended, or the other was touched: %v", err)
	}
}
