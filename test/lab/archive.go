package lab

import (
	"bufio"
	"bytes"
	"context"
	"debug/elf"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
)

// tree is the guest's root file system: contents by path. Every file is executable.
type tree map[string][]byte

func (t tree) copyFile(to, from string) (err error) {
	t[to], err = os.ReadFile(from)
	return err
}

var libraryPath = regexp.MustCompile(`/(\S+) \(0x`)

// copyProgram adds a program of the host and the libraries that it needs.
func (t tree) copyProgram(ctx context.Context, to, from string) error {
	if err := t.copyFile(to, from); err != nil {
		return err
	}
	if !isDynamic(t[to]) {
		return nil
	}
	listing, err := command(exec.CommandContext(ctx, "ldd", from))
	if err != nil {
		return err
	}
	for _, match := range libraryPath.FindAllSubmatch(listing, -1) {
		if err := t.copyFile(string(match[1]), "/"+string(match[1])); err != nil {
			return err
		}
	}
	return nil
}

func isDynamic(program []byte) bool {
	file, err := elf.NewFile(bytes.NewReader(program))
	return err == nil && slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
}

// writeInitramfs stores the tree as a "newc" cpio archive, which the kernel unpacks at boot.
func (t tree) writeInitramfs(name string) error {
	const directory, regular, symlink = 0o040755, 0o100755, 0o120777
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	defer file.Close()
	out := bufio.NewWriter(file) // keeps the first error for Flush
	var padding [3]byte
	add := func(name string, mode int, data []byte) {
		size, _ := fmt.Fprintf(out, "070701%08x%08x%016x%08x%08x%08x%032x%08x%08x%s\x00",
			0, mode, 0, 1, 0, len(data), 0, len(name)+1, 0, name)
		_, _ = out.Write(padding[:-size&3])
		_, _ = out.Write(data)
		_, _ = out.Write(padding[:-len(data)&3])
	}
	folders := []string{"proc", "sys", "dev", "out", "run", "etc", "tmp", "var"}
	for name := range t {
		for folder := path.Dir(name); folder != "."; folder = path.Dir(folder) {
			folders = append(folders, folder)
		}
	}
	slices.Sort(folders)
	for _, folder := range slices.Compact(folders) {
		add(folder, directory, nil)
	}
	add("var/run", symlink, []byte("../run"))
	for _, name := range slices.Sorted(maps.Keys(t)) {
		add(name, regular, t[name])
	}
	add("TRAILER!!!", 0, nil)
	if err := out.Flush(); err != nil {
		return err
	}
	return file.Close()
}
