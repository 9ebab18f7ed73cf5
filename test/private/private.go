// Package private runs a test's shell script in namespaces of its own, where
// it can reach no real interface, clock or process.
package private

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// prelude gives a script "pair A B", which makes a veth link, and "save NAME COMMAND",
// which keeps a command's output and, in NAME.exit, its exit status.
const prelude = `
pair() { ip link add "$1" type veth peer name "$2"; ip link set "$1" up; ip link set "$2" up; }
save() { name=$1; shift; code=0; "$@" > "$name" 2>&1 || code=$?; echo $code > "$name.exit"; }
`

// Folder is where a script ran.
type Folder string

// File returns what the script left in a file, or "".
func (f Folder) File(name string) string {
	text, _ := os.ReadFile(filepath.Join(string(f), name))
	return string(text)
}

// Run runs a script with this module's gptpd on the PATH, in a folder that
// holds files, in which $PWD stands for that folder. It skips the test if a tool
// is missing or namespaces are forbidden. Whatever the script starts ends with it.
func Run(t *testing.T, script string, files map[string]string, tools ...string) Folder {
	t.Helper()
	dir := t.TempDir()
	t.Setenv("PATH", strings.Join([]string{dir, os.Getenv("PATH"), "/usr/sbin", "/sbin"}, ":"))
	for _, tool := range append(tools, "unshare", "ip") {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not installed", tool)
		}
	}
	isolate := []string{"--user", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"}
	if output, err := exec.Command("unshare", append(isolate, "true")...).CombinedOutput(); err != nil {
		t.Skipf("namespaces are not allowed here: %s", output)
	}
	if output, err := exec.Command("go", "build", "-o", dir, "gptpd/cmd/gptpd").CombinedOutput(); err != nil {
		t.Fatalf("build gptpd: %v\n%s", err, output)
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(strings.ReplaceAll(text, "$PWD", dir)), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	shell := exec.CommandContext(ctx, "unshare", append(isolate, "sh", "-ec", prelude+script)...)
	shell.Dir = dir
	if output, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("the script failed: %v\n%s", err, output)
	}
	return Folder(dir)
}

// Config returns the start of a config that keeps a daemon's sockets in the script's folder,
// as NAME.status, NAME.rw and NAME.ro, and that bears a loaded machine.
func Config(name string) string {
	return `
[metrics]
listen = "off"
[state]
directory = "off"
[control]
socket = "$PWD/` + name + `.status"
[management]
sockets = ["$PWD/` + name + `.rw"]
read_only_sockets = ["$PWD/` + name + `.ro"]
[port_defaults]
sync_timeout = 40
announce_timeout = 10
`
}
