// Package version says which release of gptpd a binary was built from.
package version

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// Release is the version of this source tree. It stands in the source rather
// than in a linker flag, so that every way of building reports the same.
const Release = "0.3.0"

const shortCommit = 12

// Info describes one build.
type Info struct {
	Version string `json:"version"`
	// Commit is empty when the binary was built without version control data.
	Commit string `json:"commit,omitempty"`
	// Modified is true when the tree had uncommitted changes.
	Modified bool   `json:"modified,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Get describes the running binary.
func Get() Info {
	var settings []debug.BuildSetting
	if build, ok := debug.ReadBuildInfo(); ok {
		settings = build.Settings
	}
	return fromSettings(settings)
}

func fromSettings(settings []debug.BuildSetting) Info {
	info := Info{Version: Release, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	for _, setting := range settings {
		switch setting.Key {
		case "vcs.revision":
			info.Commit = setting.Value[:min(len(setting.Value), shortCommit)]
		case "vcs.modified":
			info.Modified = setting.Value == "true"
		}
	}
	return info
}

// String gives the build on one line, the version first.
func (i Info) String() string {
	source := ""
	if i.Commit != "" {
		source = "commit " + i.Commit
		if i.Modified {
			source += " with changes"
		}
		source += ", "
	}
	return fmt.Sprintf("%s (%s%s, %s)", i.Version, source, i.Go, i.Platform)
}
