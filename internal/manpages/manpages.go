// Package manpages writes a command's manual pages. Only builds with the tag
// "man" import it, which keeps a Markdown renderer out of the shipped programs.
package manpages

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"gptpd/internal/version"
)

// Main writes a page for each command to the working folder, and exits.
func Main(root *cobra.Command) {
	root.DisableAutoGenTag = true
	keepLayout(root)
	header := &doc.GenManHeader{Section: "1", Source: "gptpd " + version.Release, Manual: "gptpd manual"}
	if err := doc.GenManTree(root, header, "."); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// keepLayout marks the indented lines of a help text as code, so that they are not run together.
func keepLayout(command *cobra.Command) {
	var text strings.Builder
	inBlock := false
	for line := range strings.Lines(command.Long) {
		indented := strings.HasPrefix(line, "  ")
		if indented != inBlock {
			text.WriteString("\n")
		}
		if inBlock = indented; indented {
			text.WriteString("    ")
		}
		text.WriteString(line)
	}
	command.Long = text.String()
	for _, child := range command.Commands() {
		keepLayout(child)
	}
}
