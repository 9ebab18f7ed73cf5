// Package manpages writes a program's manual pages. Only builds with the tag
// "man" import it, which keeps a Markdown renderer out of the shipped programs.
package manpages

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"gptpd/internal/version"
)

// Main writes a program's pages into man1 and man5 of the folder that its one
// argument names, and exits. It must be run at the top of the source tree.
func Main(root *cobra.Command) {
	if err := write(root, os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func write(root *cobra.Command, args []string) error {
	if len(args) != 1 {
		return errors.New("name the folder for the man pages")
	}
	date, err := sourceDate()
	if err != nil {
		return err
	}
	if root.Name() == "gptpd" {
		root.Long += "\n\nThe config file is described in gptpd.toml(5)."
		if err := writeConfig(filepath.Join(args[0], "man5"), date); err != nil {
			return err
		}
	}
	return writeCommands(root, filepath.Join(args[0], "man1"), date)
}

// sourceDate returns $SOURCE_DATE_EPOCH, by which a build is reproduced, or else the present time.
func sourceDate() (time.Time, error) {
	epoch := os.Getenv("SOURCE_DATE_EPOCH")
	if epoch == "" {
		return time.Now().UTC(), nil
	}
	seconds, err := strconv.ParseInt(epoch, 10, 64)
	if err != nil {
		return time.Time{}, fmt.Errorf("SOURCE_DATE_EPOCH: %w", err)
	}
	return time.Unix(seconds, 0).UTC(), nil
}

func writeCommands(root *cobra.Command, folder string, date time.Time) error {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	root.DisableAutoGenTag = true
	keepLayout(root)
	header := &doc.GenManHeader{Section: "1", Date: &date, Source: "gptpd " + version.Release, Manual: "gptpd manual"}
	return doc.GenManTree(root, header, folder)
}

func writeConfig(folder string, date time.Time) error {
	source, err := os.ReadFile(configSource)
	if err != nil {
		return err
	}
	roff, err := configPage(source, date)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(folder, "gptpd.toml.5"), roff, 0o644)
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
