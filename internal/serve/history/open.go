package history

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// longestFile is the most that a daemon writes. It keeps an endless input from taking all memory.
const longestFile = 1 << 30

// Open reads a file, or the only history in a directory.
func Open(path string) (*History, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		if path, err = onlyIn(path); err != nil {
			return nil, err
		}
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if info, err = file.Stat(); err != nil {
		return nil, err
	}
	data := bytes.NewBuffer(make([]byte, 0, min(info.Size(), longestFile)+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(file, longestFile)); err != nil {
		return nil, err
	}
	h, err := Parse(data.Bytes())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	h.Path = path
	return h, nil
}

func onlyIn(directory string) (string, error) {
	entries, err := os.ReadDir(directory)
	if err != nil {
		return "", err
	}
	var paths []string
	for _, entry := range entries {
		if name := entry.Name(); IsName(name) && !entry.IsDir() {
			paths = append(paths, filepath.Join(directory, name))
		}
	}
	switch len(paths) {
	case 0:
		return "", fmt.Errorf("there is no history in %s; name its file, or see [history] size in the daemon's config", directory)
	case 1:
		return paths[0], nil
	}
	return "", fmt.Errorf("there are several histories; name one of %s", strings.Join(paths, ", "))
}
