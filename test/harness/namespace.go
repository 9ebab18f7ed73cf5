package harness

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"gptpd/internal/linux/netns"
)

const binaryVariable = "GPTPD_TEST_BINARY"

// Main is a TestMain that builds gptpd once for all of a package's tests. Without it, each builds its own.
func Main(m *testing.M) int {
	if netns.Inside() {
		return m.Run()
	}
	directory, err := os.MkdirTemp("", "gptpd-test")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer os.RemoveAll(directory) //nolint:errcheck // it is temporary
	binary := filepath.Join(directory, "gptpd")
	if err := errors.Join(build(binary), os.Setenv(binaryVariable, binary)); err != nil {
		fmt.Println(err)
		return 1
	}
	return m.Run()
}

func build(binary string) error {
	command := exec.Command("go", "build", "-buildvcs=false", "-o", binary, "gptpd/cmd/gptpd")
	command.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := command.CombinedOutput(); err != nil {
		return fmt.Errorf("build gptpd: %w\n%s", err, output)
	}
	return nil
}

// Gptpd returns the path of this module's gptpd.
func Gptpd(t *testing.T) string {
	t.Helper()
	binary := os.Getenv(binaryVariable)
	if binary == "" {
		binary = filepath.Join(t.TempDir(), "gptpd")
		must(t, build(binary))
	}
	return binary
}

// Tool returns a program's path, or skips the test. It looks in sbin too, which is not on an ordinary user's PATH.
func Tool(t *testing.T, name string) string {
	t.Helper()
	for _, directory := range []string{"", "/usr/sbin/", "/sbin/"} {
		if path, err := exec.LookPath(directory + name); err == nil {
			return path
		}
	}
	t.Skipf("%s is not installed", name)
	return ""
}

// Isolated is Alone for a test that can run beside others.
func Isolated(t *testing.T, test func(*World), tools ...string) {
	t.Helper()
	if !netns.Inside() {
		t.Parallel()
	}
	Alone(t, test, tools...)
}

// Alone runs the calling test again, in a process and a namespace of its own, and calls
// test there, while no other test runs. It skips the test if a tool is missing or namespaces are forbidden.
func Alone(t *testing.T, test func(*World), tools ...string) {
	t.Helper()
	if netns.Inside() {
		network, err := netns.Open()
		must(t, err)
		if err := network.AddCable(netns.End{Name: "probe0"}, netns.End{Name: "probe1"}); err != nil {
			t.Skipf("this machine allows no veth in a user namespace: %v", err)
		}
		must(t, network.Remove("probe0"))
		test(&World{T: t, Net: network})
		return
	}
	command := isolate(t, tools, "-test.v", "-test.timeout=8m", "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	output, err := finish(t, command, 9*time.Minute)
	// The marks would read as results of this process's own.
	text := strings.NewReplacer("--- ", "", "=== ", "").Replace(output)
	switch {
	case err != nil:
		t.Fatalf("%v\n%s", err, text)
	case strings.Contains(output, "--- SKIP"):
		t.Skip(text)
	case !strings.Contains(output, "--- PASS: "+t.Name()):
		t.Fatalf("the test did not run:\n%s", text)
	}
	t.Log(text)
}

// isolate returns a command that runs this program in new namespaces, with gptpd and the tools on its PATH.
func isolate(t *testing.T, tools []string, arguments ...string) *exec.Cmd {
	t.Helper()
	for _, tool := range tools {
		Tool(t, tool)
	}
	command, err := netns.Command(arguments...)
	must(t, err)
	binary := Gptpd(t)
	command.Env = append(command.Env, binaryVariable+"="+binary, "PATH="+filepath.Dir(binary)+":"+os.Getenv("PATH")+":/usr/sbin:/sbin")
	command.SysProcAttr.Pdeathsig = syscall.SIGKILL
	return command
}

// finish runs a command from isolate, for at most limit, and returns what it printed.
func finish(t *testing.T, command *exec.Cmd, limit time.Duration) (string, error) {
	t.Helper()
	var output bytes.Buffer
	command.Stdout, command.Stderr = &output, &output
	if err := command.Start(); err != nil {
		t.Skipf("this machine allows no user namespace: %v", err)
	}
	defer time.AfterFunc(limit, func() { _ = command.Process.Kill() }).Stop()
	err := command.Wait()
	return output.String(), err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
