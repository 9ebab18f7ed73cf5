package daemon

import (
	"gptpd/internal/daemon/recorder"
	"gptpd/internal/serve/history"
	"gptpd/ptp"
	"gptpd/status"
)

// startHistory returns the recorder, and has it listen to the log. It comes before all else that logs.
func (d *Daemon) startHistory() *recorder.Recorder {
	options := recorder.Options{Ports: len(d.settings.Node.Ports), Snapshot: func(now ptp.Mono) *status.Snapshot {
		s := d.loop.describe(now)
		d.services.systemClock.Report(s)
		return s
	}}
	if directory := d.settings.StateDirectory; directory != "" {
		options.Path = history.Path(directory, d.settings.Node.Ports[0].Interface)
	}
	r := recorder.New(options)
	d.log = r.Listen(d.log)
	r.Resize(d.settings.HistorySize, d.log)
	return r
}
