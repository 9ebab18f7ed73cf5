package mgmt

import (
	"net"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

func TestAForwardedReplyComesFromTheDaemonsSocket(t *testing.T) {
	dir := t.TempDir()
	via := &socket{path: dir + "/rw"}
	if err := via.bind(); err != nil {
		t.Fatal(err)
	}
	defer via.close()
	forwarder, p := dial(t, via.path, "forwarder"), dial(t, via.path, "client")
	refusals := make(chan error, 1)
	var running sync.WaitGroup
	running.Go(func() { _ = Forward(forwarder.UnixConn, func(err error) { refusals <- err }) })
	defer running.Wait()
	defer forwarder.Close()

	to := client{via: via, address: dir + "/client", user: userID(os.Geteuid())}
	reply := (&request{id: 0x2005}).reply(ptp.PortIdentity{}, fields{7, 0})
	for _, message := range [][]byte{[]byte("not a reply"), reply} {
		if err := to.sendThrough(dir+"/forwarder", message); err != nil {
			t.Fatal(err)
		}
	}
	got := make([]byte, maxMessage)
	n, from, err := p.ReadFromUnix(got)
	if err != nil || !slices.Equal(got[:n], reply) || *from != (net.UnixAddr{Name: via.path, Net: "unixgram"}) || len(refusals) != 1 {
		t.Errorf("got %x from %v after %d refusals, %v", got[:n], from, len(refusals), err)
	}
}

func TestAClientThatHasGoneIsNotForTheForwarder(t *testing.T) {
	if (client{address: "/run/pmc.1"}).outOfReach(unix.ENOENT) || !(client{address: "/run/pmc.1"}).outOfReach(unix.EACCES) ||
		!(client{address: "/tmp/pmc"}).outOfReach(unix.ENOENT) {
		t.Error("only a closed socket, or one in the real /tmp, is for the forwarder")
	}
}

func FuzzParcel(f *testing.F) {
	f.Add(append([]byte("\x01\x00\x00\x00\x00/run/a\x00"), (&request{}).reply(ptp.PortIdentity{}, nil)...))
	f.Add(append([]byte("\x01\x00\x00\x00\x00/run/a\x00"), encode(actionSet, 0x2005, "0100")...))
	f.Fuzz(func(t *testing.T, parcel []byte) {
		_, reply, ok := openParcel(parcel)
		if _, isRequest := parse(reply); ok && isRequest {
			t.Errorf("the request %x would be forwarded", reply)
		}
	})
}

func TestTheForwarderWaitsForAClientWhoseSocketIsFull(t *testing.T) {
	dir := t.TempDir()
	via := &socket{path: dir + "/rw"}
	if err := via.bind(); err != nil {
		t.Fatal(err)
	}
	defer via.close()
	forwarder, p := dial(t, via.path, "forwarder"), dial(t, via.path, "client")
	var running sync.WaitGroup
	running.Go(func() { _ = Forward(forwarder.UnixConn, func(err error) { t.Error(err) }) })
	defer running.Wait()
	defer forwarder.Close()

	// Another socket fills the client's first.
	filler, to := dial(t, via.path, "filler"), client{via: via, address: dir + "/client", user: userID(os.Geteuid())}
	other := client{via: &socket{conns: []*net.UnixConn{filler.UnixConn}}, address: to.address}
	const replies = 5
	waiting := replies
	for other.send([]byte{0}) == nil {
		waiting++
	}
	for range replies {
		if err := to.sendThrough(dir+"/forwarder", (&request{id: 0x2005}).reply(ptp.PortIdentity{}, fields{7, 0})); err != nil {
			t.Fatal(err)
		}
	}
	time.Sleep(20 * time.Millisecond)
	_ = p.SetReadDeadline(time.Now().Add(10 * time.Second))
	for ; waiting > 0; waiting-- {
		if _, err := p.Read(make([]byte, maxMessage)); err != nil {
			t.Fatalf("%d replies are missing: %v", waiting, err)
		}
	}
}
