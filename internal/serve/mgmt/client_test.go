package mgmt

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// listening returns a bound socket, and a client that has just sent it a request.
func listening(t *testing.T) (client, peer) {
	via := &socket{path: filepath.Join(t.TempDir(), "ro"), readOnly: true}
	if err := via.bind(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(via.close)
	sender := dial(t, via.path, "client")
	sender.send([]byte("request"))
	_, from, err := via.read(make([]byte, maxMessage))
	if err != nil {
		t.Fatal(err)
	}
	return from, sender
}

func TestReplyReachesTheSendersOwnSocket(t *testing.T) {
	from, sender := listening(t)
	if from.user != userID(os.Getuid()) {
		t.Fatalf("the sender is taken for user %d", from.user)
	}
	if err := from.sendIfOwned([]byte("reply")); err != nil {
		t.Fatal(err)
	}
	buffer := make([]byte, maxMessage)
	n, source, err := sender.ReadFromUnix(buffer)
	if err != nil || string(buffer[:n]) != "reply" || source.Name != from.via.path {
		t.Errorf("got %q from %v: %v", buffer[:n], source, err)
	}
}

// The test's own sockets stand for those of another user than the client's.
func TestReplyNeverReachesAnotherUsersSocket(t *testing.T) {
	for name, link := range map[string]func(target, path string) error{"symbolic link": os.Symlink, "hard link": os.Link, "renamed": os.Rename} {
		from, _ := listening(t)
		from.user++
		other := dial(t, from.via.path, "other")
		if err := errors.Join(os.Remove(from.address), link(other.LocalAddr().String(), from.address)); err != nil {
			t.Fatal(err)
		}
		if err := from.send([]byte("reply")); !errors.Is(err, errForeignSocket) {
			t.Errorf("%s: sending gave %v", name, err)
		}
		if err := from.via.sendTo(from.address, []byte("marker")); err != nil {
			t.Fatal(err)
		}
		buffer := make([]byte, maxMessage)
		if n, _ := other.Read(buffer); string(buffer[:n]) != "marker" {
			t.Errorf("%s: the other socket got %q", name, buffer[:n])
		}
	}
}
