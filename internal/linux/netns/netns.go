// Package netns runs this program again in a private network namespace, and
// builds virtual networks there. It needs no privilege and no outside tool.
package netns

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"syscall"

	"github.com/jsimonetti/rtnetlink/v2"
	"github.com/jsimonetti/rtnetlink/v2/driver"
	"golang.org/x/sys/unix"

	"gptpd/ptp"
)

// outsideVariable holds the name of the namespace that Command was called in.
const outsideVariable = "GPTPD_OUTSIDE_NETNS"

// Command returns a command that runs this program as the root of new user,
// network and mount namespaces. That root has no power over the machine's
// clocks or interfaces, and all that it builds goes with its last process.
func Command(arguments ...string) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, fmt.Errorf("find this program: %w", err)
	}
	outside, err := current()
	if err != nil {
		return nil, err
	}
	command := exec.Command(self, arguments...)
	command.Env = append(os.Environ(), outsideVariable+"="+outside)
	command.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNET | unix.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
	}
	return command, nil
}

func current() (string, error) {
	name, err := os.Readlink("/proc/self/ns/net")
	if err != nil {
		return "", fmt.Errorf("identify the network namespace: %w", err)
	}
	return name, nil
}

// Inside reports whether this process, or an ancestor, came from Command.
func Inside() bool {
	outside := os.Getenv(outsideVariable)
	here, err := current()
	return err == nil && outside != "" && here != outside
}

// Network changes the interfaces of a private namespace.
type Network struct{ conn *rtnetlink.Conn }

// Open refuses any namespace but one from Command.
func Open() (*Network, error) {
	if !Inside() {
		return nil, errors.New("not in a private network namespace")
	}
	conn, err := rtnetlink.Dial(nil)
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	return &Network{conn}, nil
}

// Close leaves the interfaces as they are.
func (n *Network) Close() error { return n.conn.Close() }

// End is one interface of a cable. A zero Address is chosen at random.
type End struct {
	Name    string
	Address ptp.MAC
}

func (e End) attributes() *rtnetlink.LinkAttributes {
	attributes := &rtnetlink.LinkAttributes{Name: e.Name}
	if e.Address != (ptp.MAC{}) {
		attributes.Address = e.Address[:]
	}
	return attributes
}

// AddCable adds a veth pair and brings both ends up.
func (n *Network) AddCable(a, b End) error {
	attributes := a.attributes()
	attributes.Info = &rtnetlink.LinkInfo{Kind: "veth", Data: &driver.Veth{PeerInfo: &rtnetlink.LinkMessage{Attributes: b.attributes()}}}
	if err := n.conn.Link.New(&rtnetlink.LinkMessage{Attributes: attributes}); err != nil {
		return fmt.Errorf("add the veth pair %s and %s: %w", a.Name, b.Name, err)
	}
	return errors.Join(n.SetUp(a.Name, true), n.SetUp(b.Name, true))
}

// AddSwitch joins interfaces with a Linux bridge, which knows nothing of gPTP.
func (n *Network) AddSwitch(name string, members ...string) error {
	attributes := &rtnetlink.LinkAttributes{Name: name, Info: &rtnetlink.LinkInfo{Kind: "bridge"}}
	if err := n.conn.Link.New(&rtnetlink.LinkMessage{Attributes: attributes}); err != nil {
		return fmt.Errorf("add the bridge %s: %w", name, err)
	}
	return n.change(name, func(bridge uint32) error {
		err := n.SetUp(name, true)
		for _, member := range members {
			err = errors.Join(err, n.change(member, func(index uint32) error {
				return n.conn.Link.Set(&rtnetlink.LinkMessage{Index: index, Attributes: &rtnetlink.LinkAttributes{Master: &bridge}})
			}))
		}
		return err
	})
}

// SetUp enables or disables an interface.
func (n *Network) SetUp(name string, up bool) error {
	return n.change(name, func(index uint32) error {
		message := &rtnetlink.LinkMessage{Index: index, Change: unix.IFF_UP}
		if up {
			message.Flags = unix.IFF_UP
		}
		return n.conn.Link.Set(message)
	})
}

// Remove deletes an interface, and with one end of a cable the other.
func (n *Network) Remove(name string) error { return n.change(name, n.conn.Link.Delete) }

func (n *Network) change(name string, apply func(index uint32) error) error {
	found, err := net.InterfaceByName(name)
	if err == nil {
		err = apply(uint32(found.Index))
	}
	if err != nil {
		return fmt.Errorf("change %s: %w", name, err)
	}
	return nil
}
