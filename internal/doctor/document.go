package doctor

import (
	"encoding/json"
	"io"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"gptpd/internal/linux/nic"
	"gptpd/internal/version"
	"gptpd/slot"
	"gptpd/status"
)

// The format of a Document. Fields may be added within a version.
const (
	documentFormat  = "gptpd-doctor"
	documentVersion = 1
)

// Document is a report with the facts behind it, fit to attach to a bug report.
type Document struct {
	Format  string       `json:"format"`
	Version int          `json:"version"`
	Build   version.Info `json:"gptpd"`
	// Machine is nil, and there are no Interfaces, in the account of a capture.
	Machine    *Host            `json:"machine,omitempty"`
	Interfaces []Interface      `json:"interfaces,omitempty"`
	Report     Report           `json:"sections"`
	Status     *status.Snapshot `json:"status,omitempty"`
	// History is the daemon's last minutes, as `gptpd history --json` gives them.
	History json.RawMessage `json:"history,omitempty"`
}

// Host describes the machine, but does not name it.
type Host struct {
	Kernel       string `json:"kernel"`
	Architecture string `json:"architecture"`
	// Board is the model that the device tree or the firmware gives.
	Board       string `json:"board,omitempty"`
	ClockSource string `json:"clock_source,omitempty"`
	// Capabilities lists those that matter to gptpd and that doctor had.
	Capabilities []string `json:"capabilities"`
}

// Interface is what the kernel and the driver say of an interface.
type Interface struct {
	Name string `json:"name"`
	Kind string `json:"kind,omitempty"`
	// NIC is the interface that takes the timestamps, and that Driver describes.
	NIC       string       `json:"nic"`
	Driver    Driver       `json:"driver"`
	Up        bool         `json:"up"`
	Speed     slot.BitRate `json:"speed_bps"`
	Hardware  bool         `json:"hardware_timestamps"`
	TxTypes   []nic.TxType `json:"tx_types"`
	RxFilters []int        `json:"rx_filters"`
	Qdiscs    []string     `json:"qdiscs"`
	EEEActive bool         `json:"eee_active"`
	Clock     *Clock       `json:"clock,omitempty"`
}

// Driver is what "ethtool -i" shows.
type Driver struct {
	Name     string `json:"name"`
	Version  string `json:"version"`
	Firmware string `json:"firmware"`
	Bus      string `json:"bus"`
}

// NewDocument returns a document that holds a report and no other facts.
func NewDocument(report Report) *Document {
	return &Document{Format: documentFormat, Version: documentVersion, Build: version.Get(), Report: report}
}

// WriteJSON writes the whole document.
func (d *Document) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(d)
}

func describeMachine() *Host {
	var system unix.Utsname
	_ = unix.Uname(&system) // it fails only on a bad address
	host := &Host{
		Kernel:       unix.ByteSliceToString(system.Release[:]),
		Architecture: unix.ByteSliceToString(system.Machine[:]),
		Board:        firstText("/sys/firmware/devicetree/base/model", "/sys/class/dmi/id/product_name"),
		ClockSource:  firstText("/sys/devices/system/clocksource/clocksource0/current_clocksource"),
		Capabilities: []string{},
	}
	effective := capabilities()
	for _, capability := range []struct {
		bit  int
		name string
	}{{unix.CAP_NET_RAW, "CAP_NET_RAW"}, {unix.CAP_NET_ADMIN, "CAP_NET_ADMIN"}, {unix.CAP_SYS_TIME, "CAP_SYS_TIME"}} {
		if effective&(1<<capability.bit) != 0 {
			host.Capabilities = append(host.Capabilities, capability.name)
		}
	}
	return host
}

// firstText returns what the first readable file holds.
func firstText(paths ...string) string {
	for _, path := range paths {
		if text, err := os.ReadFile(path); err == nil {
			return strings.Trim(string(text), "\x00\n ")
		}
	}
	return ""
}

func (l *link) facts() Interface {
	facts := Interface{
		Name: l.Name, Kind: l.Kind, NIC: l.NIC, Driver: l.driver, Up: l.Up, Speed: l.Speed, Hardware: l.Hardware(),
		TxTypes: []nic.TxType{}, RxFilters: []int{}, Qdiscs: append([]string{}, l.qdiscs...), EEEActive: l.eeeActive, Clock: l.clock,
	}
	if l.CanStamp {
		facts.TxTypes = l.TxTypes
	}
	for filter := range 32 {
		if l.Filters&(1<<filter) != 0 {
			facts.RxFilters = append(facts.RxFilters, filter)
		}
	}
	return facts
}
