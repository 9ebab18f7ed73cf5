package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAKeyFileThatIsCutShortIsRefusedOrWarnedOf(t *testing.T) {
	whole := "[security_association]\nspp 7\n1 SHA256-128 HEX:" + strings.Repeat("ab", 32) + "\n"
	c := parse(t, eth0+"spp=7\nkey_id=1\n[authentication]\nkey_file='"+filepath.Join(t.TempDir(), "keys")+"'")
	for length := range len(whole) + 1 {
		if err := os.WriteFile(c.KeyFile, []byte(whole[:length]), 0o600); err != nil {
			t.Fatal(err)
		}
		passes := c.loadKeys() == nil && len(c.KeyWarnings()) == 0
		if complete := length >= len(whole)-1; passes != complete {
			t.Errorf("%q: its passing in silence is %v", whole[:length], passes)
		}
	}
}
