package inotify

import (
	"net"
	"os"
	"path/filepath"
	"testing"
)

func TestEveryWayToSpoilAFileIsTold(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"removed":   os.Remove,
		"renamed":   func(path string) error { return os.Rename(path, path+".old") },
		"cut short": func(path string) error { return os.Truncate(path, 1) },
		"replaced": func(path string) error {
			if err := os.WriteFile(path+".new", nil, 0o600); err != nil {
				return err
			}
			return os.Rename(path+".new", path)
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "time")
			file, err := os.Create(path)
			if err != nil {
				t.Fatal(err)
			}
			// The daemon holds its files open, so they outlive their names.
			defer file.Close()
			awaitChange(t, path, spoil)
		})
	}
}

func TestARemovedSocketIsTold(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	socket, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	awaitChange(t, path, os.Remove)
}

func awaitChange(t *testing.T, path string, spoil func(string) error) {
	t.Helper()
	told := make(chan struct{}, 16)
	w, err := New(func() { told <- struct{}{} })
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	if err := w.Add(path); err != nil {
		t.Fatal(err)
	}
	if w.Add(path+".missing") == nil {
		t.Error("a file that is not there is watched")
	}
	if err := spoil(path); err != nil {
		t.Fatal(err)
	}
	<-told
}
