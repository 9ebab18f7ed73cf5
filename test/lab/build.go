package lab

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

var ownGptpd = sync.OnceValues(func() ([]byte, error) { return Build("gptpd/cmd/gptpd") })

// Build compiles one of the module's commands for the guest, and returns the program.
func Build(pkg string) ([]byte, error) {
	goTool := func(args ...string) ([]byte, error) {
		c := exec.Command("go", args...)
		c.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH=amd64")
		return command(c)
	}
	// "go test" reuses a pass until something that the test itself read changes.
	folders, err := goTool("list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", pkg)
	if err != nil {
		return nil, err
	}
	for folder := range strings.Lines(string(folders)) {
		if _, err := os.ReadDir(strings.TrimSuffix(folder, "\n")); err != nil {
			return nil, err
		}
	}
	scratch, err := os.MkdirTemp("", "gptpd-build")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch) //nolint:errcheck // only scratch files remain
	program := filepath.Join(scratch, "program")
	// Without version control data, the same source gives the same program.
	if _, err := goTool("build", "-buildvcs=false", "-ldflags=-s -w", "-o", program, pkg); err != nil {
		return nil, err
	}
	return os.ReadFile(program)
}
