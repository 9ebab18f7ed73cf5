package config

import (
	"errors"
	"strings"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/serve/timefile"
)

// Publish is the [publish] table. An empty path turns its file off.
type Publish struct {
	// File is a path, or "auto". Config.TimeFile says what that comes to.
	File    string
	FBClock string
}

const autoFile = "auto"

// TimeFile returns where the daemon publishes its time, or "". By default that goes with
// the status socket, so that a second daemon, which needs a socket of its own, has a file of its own too.
func (c *Config) TimeFile() string {
	switch {
	case c.Publish.File != autoFile:
		return c.Publish.File
	case c.ControlSocket == "":
		return ""
	case c.ControlSocket == DefaultControlSocket:
		return timefile.DefaultPath
	}
	return strings.TrimSuffix(c.ControlSocket, ".sock") + ".time"
}

func (c *Config) readPublish(t *tomlfile.Table) {
	tomlfile.Get(t, "file", &c.Publish.File, orOff(func(v tomlfile.Value) (string, error) {
		if v.Is(autoFile) {
			return autoFile, nil
		}
		return tomlfile.Parsed(absolutePath)(v)
	}))
	tomlfile.Get(t, "fbclock", &c.Publish.FBClock, orOff(tomlfile.Parsed(fbclockPath)))
}

func fbclockPath(path string) (string, error) {
	if !strings.HasSuffix(path, "_v2") {
		return "", errors.New(`fbclock's library tells this layout by a name that ends in _v2; use "/run/fbclock_data_v2"`)
	}
	return absolutePath(path)
}

func (c *Config) checkPublish(t *tomlfile.Table) {
	if path := c.TimeFile(); path != "" && (path == c.Publish.FBClock || path == c.ControlSocket) {
		t.Errorf("file", "%q is also the path of the fbclock file or the status socket; give each its own", path)
	}
}

func (w *writer) publish(p Publish) {
	w.table("[publish]")
	w.textOrOff("file", p.File)
	w.textOrOff("fbclock", p.FBClock)
}
