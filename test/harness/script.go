package harness

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// prelude gives a script "pair A B", which makes a veth link, and "save NAME COMMAND",
// which keeps a command's output and, in NAME.exit, its exit status.
const prelude = `
mount -t proc -o nosuid,nodev,noexec proc /proc || { echo "` + noProc + `"; exit 1; }
pair() { ip link add "$1" type veth peer name "$2"; ip link set "$1" up; ip link set "$2" up; }
save() { name=$1; shift; code=0; "$@" > "$name" 2>&1 || code=$?; echo $code > "$name.exit"; }
`

const noProc = "this machine allows no /proc in a user namespace"

// Folder is where a script ran.
type Folder string

// File returns what the script left in a file, or "".
func (f Folder) File(name string) string {
	text, _ := os.ReadFile(filepath.Join(string(f), name))
	return string(text)
}

// Script runs a script with this module's gptpd on the PATH, in a folder that
// holds files, in which $PWD stands for that folder. It skips the test if a tool
// is missing or namespaces are forbidden. The script sees only its own processes, and they end with it.
func Script(t *testing.T, script string, files map[string]string, tools ...string) Folder {
	t.Helper()
	shell := isolate(t, append(tools, "ip", "mount"))
	shell.Path = Tool(t, "sh")
	shell.Args = []string{"sh", "-ec", prelude + script}
	shell.Dir = t.TempDir()
	shell.SysProcAttr.Cloneflags |= syscall.CLONE_NEWPID
	for name, text := range files {
		must(t, os.WriteFile(filepath.Join(shell.Dir, name), []byte(strings.ReplaceAll(text, "$PWD", shell.Dir)), 0o600))
	}
	if output, err := finish(t, shell, 3*time.Minute); strings.Contains(output, noProc) {
		t.Skip(output)
	} else if err != nil {
		t.Fatalf("the script failed: %v\n%s", err, output)
	}
	return Folder(shell.Dir)
}

// ScriptConfig returns the start of a config that keeps a daemon's sockets in the script's folder,
// as NAME.status, NAME.rw and NAME.ro, and that bears a loaded machine.
func ScriptConfig(name string) string {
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
