package ptp4l

import (
	"regexp"
	"slices"
	"strings"

	"gptpd/internal/config/ptp4lopt"
	"gptpd/internal/config/tomlfile"
)

// An otherFile is a kind of file that is found beside ptp4l's, and mistaken for one.
type otherFile struct {
	// line matches the start of a line that only this kind has.
	line, refusal string
}

var otherFiles = [...]otherFile{
	{
		`\[(timemaster|ptp_domain \d+|ntp_server \S+|chronyd|chrony\.conf|ntpd|ntp\.conf|ptp4l\.conf)\]`,
		`this is a file of timemaster's, which gptpd does not read; "timemaster -n -f FILE" prints the files and flags that it gives ` +
			`to ptp4l and phc2sys, and those can be imported; chronyd or ntpd then has to keep running by itself`,
	},
	{`(?i)\[security_association\]`, "this is a file of keys, which needs no import; give the file whose sa_file names it"},
	{`\[(Unit|Service|Install)\]`, "this is a systemd unit; give the flags of its ExecStart in its place"},
	{`(export )?[A-Z0-9_]*(OPTIONS|OPTS|ARGS)=|#!/`, "this is a shell script; give the flags that it passes to ptp4l in its place"},
	{`(apiVersion|ptp4lConf):`, "this is a Kubernetes resource; save the text of its ptp4lConf as a file, and give that with the flags of ptp4lOpts"},
	{`\[ptpengine\]|ptpengine:`, "this is a file of ptpd's, and only linuxptp's can be imported"},
	{`(refclock (PHC|SHM|SOCK|PPS)|driftfile|makestep) `, "this is a file of an NTP daemon's, which keeps it; give ptp4l's file"},
}

// refuseOtherFiles names what a file is, if it is of a kind that no change to a line would make importable.
func refuseOtherFiles(name, text string) error {
	for _, kind := range &otherFiles {
		if at := regexp.MustCompile(`(?m)^[ \t]*(` + kind.line + `)`).FindStringIndex(text); at != nil {
			return &tomlfile.Error{File: name, Line: 1 + strings.Count(text[:at[0]], "\n"), Message: kind.refusal}
		}
	}
	return nil
}

// recognise refuses a file that is not linuxptp's at all.
func (p *process) recognise() error {
	known := func(o *option) bool {
		_, ok := ptp4lopt.Lookup(o.name)
		return ok
	}
	switch {
	case len(p.options)+len(p.interfaces) == 0:
		return &tomlfile.Error{File: p.name, Message: "the file has no options; is it the right file?"}
	case len(p.options) > 0 && !slices.ContainsFunc(p.options, known):
		return &tomlfile.Error{File: p.name, Message: "none of its options is one of ptp4l's; is it the right file?"}
	}
	return nil
}
