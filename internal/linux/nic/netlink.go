package nic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Event says that an interface changed. Probe tells how it is now.
type Event struct {
	// Index is 0 if events were lost, so that any interface may have changed.
	Index int
	// Down is true if the link was down then, however briefly.
	Down bool
}

// Watcher follows the interfaces of the network namespace.
type Watcher struct{ conn *netlink.Conn }

// Watch subscribes to link events.
func Watch() (*Watcher, error) {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, &netlink.Config{Groups: unix.RTMGRP_LINK})
	if err != nil {
		return nil, fmt.Errorf("subscribe to link events: %w", err)
	}
	return &Watcher{conn}, nil
}

// Close ends any call to Next.
func (w *Watcher) Close() error { return w.conn.Close() }

// Next waits for events.
func (w *Watcher) Next() ([]Event, error) {
	messages, err := w.conn.Receive()
	if errors.Is(err, unix.ENOBUFS) {
		return []Event{{}}, nil
	} else if err != nil {
		return nil, fmt.Errorf("read link events: %w", err)
	}
	var events []Event
	for _, m := range messages {
		isAddress := m.Header.Type == unix.RTM_NEWADDR || m.Header.Type == unix.RTM_DELADDR
		if isAddress && len(m.Data) >= unix.SizeofIfAddrmsg {
			events = append(events, Event{Index: int(binary.NativeEndian.Uint32(m.Data[4:]))})
			continue
		}
		// A bridge reports on its members in a family of its own, and "deletes" one that merely leaves.
		if len(m.Data) < unix.SizeofIfInfomsg || m.Data[0] != unix.AF_UNSPEC {
			continue
		}
		index, flags := binary.NativeEndian.Uint32(m.Data[4:]), binary.NativeEndian.Uint32(m.Data[8:])
		events = append(events, Event{Index: int(index), Down: m.Header.Type == unix.RTM_DELLINK || !running(flags)})
	}
	return events, nil
}

// Qdiscs lists the kinds of queue discipline on an interface.
func Qdiscs(index int) ([]string, error) {
	const tcmsgSize, kindAttribute = 20, 1
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return nil, fmt.Errorf("list queue disciplines: %w", err)
	}
	defer conn.Close()
	messages, err := conn.Execute(netlink.Message{
		Header: netlink.Header{Type: unix.RTM_GETQDISC, Flags: netlink.Request | netlink.Dump},
		Data:   make([]byte, tcmsgSize),
	})
	if err != nil {
		return nil, fmt.Errorf("list queue disciplines: %w", err)
	}
	var kinds []string
	for _, m := range messages {
		if len(m.Data) < tcmsgSize || int(binary.NativeEndian.Uint32(m.Data[4:])) != index {
			continue
		}
		attributes, err := netlink.NewAttributeDecoder(m.Data[tcmsgSize:])
		for err == nil && attributes.Next() {
			if attributes.Type() == kindAttribute && !slices.Contains(kinds, attributes.String()) {
				kinds = append(kinds, attributes.String())
			}
		}
	}
	return kinds, nil
}
