package lab

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

//go:embed nic/labnic.c
var driverSource []byte

//go:embed nic/Kbuild
var driverKbuild []byte

// driver returns the path of labnic.ko, which is built once for each version of its source.
func driver(ctx context.Context) (string, error) {
	module := cached("nic", fmt.Sprintf("%.8x.ko", sha256.Sum256(driverSource)))
	err := once(module, func() error {
		headers, err := glob1(cached("kernel", "usr/src/*-amd64"))
		if err != nil {
			return err
		}
		build, err := os.MkdirTemp(cached("nic"), "build")
		if err != nil {
			return err
		}
		defer os.RemoveAll(build) //nolint:errcheck // only scratch files remain
		if err := errors.Join(
			os.WriteFile(filepath.Join(build, "labnic.c"), driverSource, 0o644),
			os.WriteFile(filepath.Join(build, "Kbuild"), driverKbuild, 0o644),
		); err != nil {
			return err
		}
		if _, err := command(exec.CommandContext(ctx, "make", "-C", headers, "M="+build, "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")); err != nil {
			return err
		}
		return os.Rename(filepath.Join(build, "labnic.ko"), module)
	})
	if err != nil {
		return "", fmt.Errorf("build the driver: %w", err)
	}
	return module, nil
}

var moduleDepends = regexp.MustCompile("\x00depends=([^\x00]+)")

// addModule copies one of the kernel's modules to the guest and loads it at
// boot, after those that it depends on.
func (t tree) addModule(ctx context.Context, name string) error {
	target := "lab/" + name + ".ko"
	if t[target] != nil {
		return nil
	}
	var packed string
	err := filepath.WalkDir(cached("kernel"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == name+".ko.xz" {
			packed = path
			return fs.SkipAll
		}
		return err
	})
	if err != nil {
		return err
	}
	if packed == "" {
		return fmt.Errorf("the kernel has no module %q", name)
	}
	t[target], err = command(exec.CommandContext(ctx, "xz", "-dc", packed))
	if err != nil {
		return err
	}
	if depends := moduleDepends.FindSubmatch(t[target]); depends != nil {
		for other := range strings.SplitSeq(string(depends[1]), ",") {
			if err := t.addModule(ctx, other); err != nil {
				return err
			}
		}
	}
	t["lab/modules.sh"] = fmt.Appendf(t["lab/modules.sh"], "insmod /%s\n", target)
	return nil
}
