package main

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// output is a file that the user may have asked for. A regular file is replaced
// only once the run has succeeded, so that an interrupt loses no earlier result.
type output struct {
	path   string
	file   *os.File
	buffer *bufio.Writer
}

func checkDistinct(scenario string, outputs []*output) error {
	paths := []string{scenario}
	if _, builtin := builtinFile(scenario); builtin {
		paths = nil
	}
	for _, o := range outputs {
		if o.path == "" {
			continue
		}
		for _, other := range paths {
			a, _ := os.Stat(o.path) // SameFile is false for a file that is missing
			b, _ := os.Stat(other)
			if filepath.Clean(o.path) == filepath.Clean(other) || os.SameFile(a, b) {
				return fmt.Errorf("writing %s would overwrite the scenario or another output; choose another file", o.path)
			}
		}
		paths = append(paths, o.path)
	}
	return nil
}

func (o *output) open() (err error) {
	if o.path == "" {
		return nil
	}
	if info, statErr := os.Lstat(o.path); statErr == nil && !info.Mode().IsRegular() {
		o.file, err = os.OpenFile(o.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666) // a pipe, device or link
	} else {
		o.file, err = os.OpenFile(o.path+"."+rand.Text()[:6]+".part", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", o.path, cause.Err)
	}
	o.buffer = bufio.NewWriter(o.file)
	return err
}

func (o *output) writer() io.Writer {
	if o.buffer == nil {
		return io.Discard
	}
	return o.buffer
}

func (o *output) finish(failed bool) error {
	if o.file == nil {
		return nil
	}
	err := cmp.Or(o.buffer.Flush(), o.file.Close())
	if part := o.file.Name(); part != o.path {
		if err == nil && !failed {
			return os.Rename(part, o.path)
		}
		err = cmp.Or(err, os.Remove(part))
	}
	if failed {
		return nil // the run's own error says more
	}
	return err
}
