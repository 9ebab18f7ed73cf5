package lab

import (
	"archive/tar"
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

var (
	//go:embed guest/init.sh
	initScript []byte
	//go:embed guest/run.sh
	runScript []byte
	//go:embed guest/verbs.sh
	verbs []byte
)

const qemu = "qemu-system-x86_64"

// ErrUnavailable means that this machine lacks something that the scenario needs.
var ErrUnavailable = errors.New("the lab cannot run here")

// Binaries says which daemons a guest gets.
type Binaries struct {
	// Gptpd is the static amd64 program. If it is nil and a node needs it, the module's own is built.
	Gptpd []byte
	// Linuxptp is a folder with ptp4l and phc2sys. The default is the host's.
	Linuxptp string
}

// Guest is a scenario that is ready to boot.
type Guest struct {
	plan *plan
	root tree
}

// findProgram also looks where Debian keeps programs that are off an ordinary user's PATH.
func findProgram(name string) (string, error) {
	for _, candidate := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%w: %s is not installed; see docs/evidence/lab.md", ErrUnavailable, name)
}

// available checks for what every guest needs, before anything is built.
func available(s Scenario) error {
	for _, tool := range []string{qemu, "make", "gcc", "xz", "ldd"} {
		if _, err := findProgram(tool); err != nil {
			return err
		}
	}
	if !exists(cached("vmlinux")) {
		return fmt.Errorf("%w: no kernel yet; run: go run ./test/lab/cmd/lab prepare", ErrUnavailable)
	}
	if s.hasSystemd() && !exists(cached("debian.tar")) {
		return fmt.Errorf("%w: no Debian system yet; run as root: go run ./test/lab/cmd/lab prepare --systemd", ErrUnavailable)
	}
	return nil
}

// NewGuest gathers the files of a guest that runs the scenario.
func NewGuest(ctx context.Context, s Scenario, binaries Binaries) (*Guest, error) {
	p, err := newPlan(s)
	if err != nil {
		return nil, err
	}
	if err := available(s); err != nil {
		return nil, err
	}
	g := &Guest{plan: p, root: tree{"init": initScript, "lab/run.sh": runScript, "lab/verbs.sh": verbs}}
	for name, text := range p.files {
		g.root["lab/"+name] = []byte(text)
	}
	if err := g.addPrograms(ctx, binaries); err != nil {
		return nil, err
	}
	if err := g.addModules(ctx); err != nil {
		return nil, err
	}
	if s.hasSystemd() {
		if err := g.root.copyFile("debian.tar", cached("debian.tar")); err != nil {
			return nil, err
		}
	}
	return g, nil
}

func (g *Guest) addPrograms(ctx context.Context, binaries Binaries) error {
	programs := append([]string{"busybox", "ip", "tc"}, g.plan.Programs...)
	if g.plan.runs(false) {
		programs = append(programs, filepath.Join(binaries.Linuxptp, "ptp4l"), filepath.Join(binaries.Linuxptp, "phc2sys"))
	}
	for _, name := range programs {
		path, err := findProgram(name)
		if err != nil {
			return err
		}
		target := "usr/bin/" + filepath.Base(name)
		if name == "busybox" {
			target = "bin/busybox" // its links must not hide the real programs
		}
		if err := g.root.copyProgram(ctx, target, path); err != nil {
			return err
		}
	}
	var err error
	if g.plan.runs(true) {
		g.root["usr/bin/gptpd"] = binaries.Gptpd
		if binaries.Gptpd == nil {
			g.root["usr/bin/gptpd"], err = ownGptpd()
		}
	}
	return err
}

func (g *Guest) addModules(ctx context.Context) error {
	labnic, err := driver(ctx)
	if err != nil {
		return err
	}
	g.root["lab/modules.sh"] = fmt.Appendf(nil, "insmod /lab/labnic.ko seed=%d\n", g.plan.Seed)
	for _, name := range g.plan.Modules {
		if err := g.root.addModule(ctx, name); err != nil {
			return err
		}
	}
	return g.root.copyFile("lab/labnic.ko", labnic)
}

// Fingerprint is a hash of the scenario, seed, driver and programs: of what decides a run's figures.
func (g *Guest) Fingerprint() string {
	hash := sha256.New()
	fmt.Fprintln(hash, g.plan.Reference, g.plan.Ignore)
	for _, name := range slices.Sorted(maps.Keys(g.root)) {
		if name != "init" && name != "lab/run.sh" && name != "lab/verbs.sh" {
			fmt.Fprintf(hash, "%s %x\n", name, sha256.Sum256(g.root[name]))
		}
	}
	return fmt.Sprintf("%.12x", hash.Sum(nil))
}

// Run boots the guest and leaves its logs and samples in the folder out.
//
// The guest's time is its instruction count, 1 ns each, and skips idle
// spells. So a run does not depend on the host's load.
func (g *Guest) Run(ctx context.Context, out string) (*Result, error) {
	scratch, err := os.MkdirTemp("", "gptpd-guest")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch) //nolint:errcheck // only scratch files remain
	initramfs := filepath.Join(scratch, "initramfs")
	archive := filepath.Join(scratch, "result.tar")
	console := filepath.Join(out, "console")
	if err := errors.Join(os.MkdirAll(out, 0o755), g.root.writeInitramfs(initramfs)); err != nil {
		return nil, err
	}
	memoryMiB := 512 + 24*len(g.plan.nodes) + 4*len(g.root["debian.tar"])>>20
	guest := exec.CommandContext(ctx, qemu, "-nodefaults", "-display", "none", "-no-reboot", "-nic", "none",
		"-m", fmt.Sprint(memoryMiB), "-cpu", "qemu64",
		"-icount", "shift=0,sleep=off", "-rtc", "base=2026-01-01T00:00:00,clock=vm",
		"-kernel", cached("vmlinux"), "-initrd", initramfs,
		"-append", "console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable clocksource=tsc cryptomgr.notests nokaslr",
		"-chardev", "file,id=console,path="+escapeCommas(console), "-serial", "chardev:console", "-device", "virtio-serial-pci",
		"-chardev", "file,id=result,path="+escapeCommas(archive), "-device", "virtserialport,chardev=result")
	guest.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // a test that times out leaves no guest
	if _, err := command(guest); err != nil {
		return nil, err
	}
	files, err := extract(archive, out)
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		text, _ := os.ReadFile(console) // only to explain the failure
		return nil, fmt.Errorf("the guest returned nothing; its console ends:\n%s", tail(string(text)))
	}
	if _, failed := files["failed"]; failed {
		return nil, fmt.Errorf("the guest's script failed; see %s:\n%s", out, tail(string(files["script.log"])))
	}
	return newResult(g.plan, files)
}

func escapeCommas(path string) string { return strings.ReplaceAll(path, ",", ",,") }

// extract returns the archive's files by name, and writes them to the folder out.
func extract(archive, out string) (map[string][]byte, error) {
	file, err := os.Open(archive)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	files := map[string][]byte{}
	for reader := tar.NewReader(file); ; {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return files, nil
		}
		if err != nil {
			return nil, fmt.Errorf("read the guest's results: %w", err)
		}
		if header.Typeflag != tar.TypeReg {
			continue
		}
		name := filepath.Base(header.Name)
		files[name], err = io.ReadAll(reader)
		if err != nil {
			return nil, fmt.Errorf("read the guest's %s: %w", name, err)
		}
		if err := os.WriteFile(filepath.Join(out, name), files[name], 0o644); err != nil {
			return nil, err
		}
	}
}
