package ptp4l

import (
	"fmt"
	"path/filepath"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/linux/nic"
)

// Machine is what the import can learn of the machine that it runs on.
type Machine interface {
	// ReadFile returns the contents of the file that an argument names.
	ReadFile(name string) ([]byte, error)
	// ClockDevice returns the /dev/ptpN that an interface has or that a path leads to, or "" if there is none.
	ClockDevice(name string) string
}

// ThisMachine asks the kernel. It changes nothing, and needs no privilege.
type ThisMachine struct{}

// ReadFile implements Machine.
func (ThisMachine) ReadFile(name string) ([]byte, error) { return tomlfile.ReadFile(name) }

// ClockDevice implements Machine.
func (ThisMachine) ClockDevice(name string) string {
	if isDevice(name) {
		path, _ := filepath.EvalSymlinks(name)
		return path
	}
	info, err := nic.Probe(name)
	if err != nil || info.PHC == nic.NoPHC {
		return ""
	}
	return fmt.Sprintf("/dev/ptp%d", info.PHC)
}
