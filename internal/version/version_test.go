package version

import (
	"runtime/debug"
	"strings"
	"testing"
)

func TestStringNamesTheSourceWhenKnown(t *testing.T) {
	revision := debug.BuildSetting{Key: "vcs.revision", Value: "0123456789abcdef0123"}
	for want, settings := range map[string][]debug.BuildSetting{
		" (go":                                   nil,
		" (commit 0123456789ab, go":              {revision, {Key: "vcs.modified", Value: "false"}},
		" (commit 0123456789ab with changes, go": {revision, {Key: "vcs.modified", Value: "true"}},
	} {
		if got := fromSettings(settings).String(); !strings.HasPrefix(got, Release+want) {
			t.Errorf("got %q, want it to start with %q", got, Release+want)
		}
	}
}
