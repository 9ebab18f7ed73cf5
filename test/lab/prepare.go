package lab

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/sys/unix"
)

// CacheDir is where the lab keeps its kernel, driver and results:
// $GPTPD_LAB_CACHE, or gptpd-lab in the user's cache folder.
func CacheDir() string {
	if dir := os.Getenv("GPTPD_LAB_CACHE"); dir != "" {
		return dir
	}
	dir, err := os.UserCacheDir()
	if err != nil {
		dir = os.TempDir()
	}
	return filepath.Join(dir, "gptpd-lab")
}

func cached(names ...string) string { return filepath.Join(CacheDir(), filepath.Join(names...)) }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// once calls build unless path exists. Other processes wait for it, and build
// must create path last.
func once(path string, build func() error) error {
	if exists(path) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	lock, err := os.Create(path + ".lock")
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return fmt.Errorf("lock %s: %w", lock.Name(), err)
	}
	if exists(path) {
		return nil
	}
	return build()
}

// command returns what a program prints, or an error with the end of its complaints.
func command(c *exec.Cmd) ([]byte, error) {
	var complaints bytes.Buffer
	c.Stderr = &complaints
	out, err := c.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", filepath.Base(c.Path), err, tail(complaints.String()))
	}
	return out, nil
}

func tail(text string) string { return text[max(0, len(text)-3000):] }

func glob1(pattern string) (string, error) {
	matches, _ := filepath.Glob(pattern) // fails only on a malformed pattern
	if len(matches) == 0 {
		return "", fmt.Errorf("nothing matches %s", pattern)
	}
	return matches[0], nil
}

// Prepare downloads Debian's 6.12 kernel and its headers, unpacks them in
// [CacheDir] and builds the driver. It installs nothing and needs no root.
func Prepare(ctx context.Context) error {
	if err := once(cached("vmlinux"), func() error { return fetchKernel(ctx) }); err != nil {
		return fmt.Errorf("fetch the kernel: %w", err)
	}
	_, err := driver(ctx)
	return err
}

var kernelRelease = regexp.MustCompile(`Depends: linux-headers-(6\.12\S+)-amd64`)

func fetchKernel(ctx context.Context) error {
	// Debian 12 has 6.12 under a name of its own; in Debian 13 it is the default.
	depends, err := command(exec.CommandContext(ctx, "apt-cache", "depends", "linux-headers-6.12-amd64", "linux-headers-amd64"))
	if err != nil {
		return err
	}
	match := kernelRelease.FindSubmatch(depends)
	if match == nil {
		return errors.New("apt knows no Linux 6.12; the lab needs Debian 12 or 13, after apt-get update")
	}
	root, release := cached("kernel"), string(match[1])
	if err := errors.Join(os.RemoveAll(root), os.Mkdir(root, 0o755)); err != nil {
		return err
	}
	for _, pattern := range []string{"linux-image-%s-amd64", "linux-headers-%s-amd64", "linux-headers-%s-common", "linux-kbuild-%s"} {
		if err := unpack(ctx, fmt.Sprintf(pattern, release), root); err != nil {
			return err
		}
	}
	// The headers expect to be installed under /usr/src.
	makefile := filepath.Join(root, "usr/src", "linux-headers-"+release+"-amd64", "Makefile")
	text, err := os.ReadFile(makefile)
	if err != nil {
		return err
	}
	text = []byte(strings.ReplaceAll(string(text), " /usr/src/", " "+root+"/usr/src/"))
	if err := os.WriteFile(makefile, text, 0o644); err != nil {
		return err
	}
	return uncompressKernel(ctx, filepath.Join(root, "boot", "vmlinuz-"+release+"-amd64"))
}

func unpack(ctx context.Context, name, root string) error {
	download := exec.CommandContext(ctx, "apt-get", "download", name)
	download.Dir = root
	if _, err := command(download); err != nil {
		return err
	}
	deb, err := glob1(filepath.Join(root, "*.deb"))
	if err != nil {
		return err
	}
	if _, err := command(exec.CommandContext(ctx, "dpkg-deb", "-x", deb, root)); err != nil {
		return err
	}
	return os.Remove(deb)
}

// uncompressKernel spares every guest the seconds that this takes under emulation.
func uncompressKernel(ctx context.Context, path string) error {
	image, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	// The x86 boot protocol gives the number of setup sectors and the payload's place after them.
	const setupSectors, payloadOffset, payloadLength, sizeTrailer = 0x1f1, 0x248, 0x24c, 4
	start := (int(image[setupSectors])+1)*512 + int(binary.LittleEndian.Uint32(image[payloadOffset:]))
	payload := image[start : start+int(binary.LittleEndian.Uint32(image[payloadLength:]))-sizeTrailer]
	tool := "zstd"
	if bytes.HasPrefix(payload, []byte("\xfd7zXZ")) {
		tool = "xz"
	}
	uncompress := exec.CommandContext(ctx, tool, "-dc")
	uncompress.Stdin = bytes.NewReader(payload)
	kernel, err := command(uncompress)
	if err != nil {
		return err
	}
	if err := os.WriteFile(cached("vmlinux.new"), kernel, 0o644); err != nil {
		return err
	}
	return os.Rename(cached("vmlinux.new"), cached("vmlinux"))
}

// PrepareSystemd builds, in [CacheDir], the small Debian system that a node
// with systemd boots. It needs root and debootstrap.
func PrepareSystemd(ctx context.Context) error {
	return once(cached("debian.tar"), func() error {
		root, archive := cached("debian"), cached("debian.tar.new")
		if err := os.RemoveAll(root); err != nil {
			return err
		}
		// What debootstrap mounts ends with its namespace.
		if _, err := command(exec.CommandContext(ctx, "unshare", "--mount", "debootstrap", "--variant=minbase",
			"--include=systemd,udev,dbus", "bookworm", root)); err != nil {
			return err
		}
		pack := exec.CommandContext(ctx, "tar", "-cf", archive, "-C", root)
		for _, unused := range []string{"dev", "var/cache/apt", "var/lib/apt", "usr/share/doc", "usr/share/locale", "usr/share/man"} {
			pack.Args = append(pack.Args, "--exclude=./"+unused+"/*")
		}
		pack.Args = append(pack.Args, ".")
		if _, err := command(pack); err != nil {
			return err
		}
		return errors.Join(os.RemoveAll(root), os.Rename(archive, cached("debian.tar")))
	})
}
