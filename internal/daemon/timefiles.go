package daemon

import (
	"context"
	"errors"
	"slices"

	"gptpd/internal/serve/publish"
	"gptpd/phc"
)

// maxDisplaced is how many removed files are still written. An application maps the file once, and never sees a new one.
const maxDisplaced = 4

var errDamaged = errors.New("the file is being made again")

// publishedFile is a publish.Writer or a publish.FBClock.
type publishedFile interface {
	Condition() publish.Condition
	Erase() error
	Withdraw()
	Close()
}

// fileServer keeps a file at a publication's path. It opens and closes the files, and the loop writes to them.
type fileServer[F publishedFile] struct {
	loop *loop
	// publication belongs to the loop.
	publication *publication[F]
	path        string
	openFile    func(path string) (F, error)
	// files has the newest last.
	files []F
}

func (d *Daemon) keepTimeFiles(ctx context.Context) {
	p := &d.loop.publisher
	if path := d.settings.TimeFile(); path != "" {
		d.keepOpen(ctx, "the time file for applications",
			&fileServer[*publish.Writer]{loop: d.loop, publication: &p.own, path: path, openFile: openTimeFile})
	}
	if path := d.settings.Publish.FBClock; path != "" {
		d.keepOpen(ctx, "the file for fbclock",
			&fileServer[*publish.FBClock]{loop: d.loop, publication: &p.fbclock, path: path, openFile: publish.OpenFBClock})
	}
}

func openTimeFile(path string) (*publish.Writer, error) {
	publish.EraseRemains(path)
	return publish.Open(path, phc.Monotonic)
}

func (s *fileServer[F]) intact(context.Context) bool {
	return len(s.files) > 0 && s.files[len(s.files)-1].Condition() == publish.Intact
}

func (s *fileServer[F]) inUse() bool {
	// The lock on a damaged file, or one that was moved back, is this daemon's own.
	ours := slices.ContainsFunc(s.files, func(f F) bool { return f.Condition() != publish.Displaced })
	return !ours && publish.InUse(s.path)
}

func (s *fileServer[F]) open(ctx context.Context) error {
	var displaced, intact, damaged []F
	for _, file := range s.files {
		switch file.Condition() {
		case publish.Displaced:
			displaced = append(displaced, file)
		case publish.Intact:
			intact = append(intact, file)
		case publish.Damaged:
			damaged = append(damaged, file)
		}
	}
	forgotten := displaced[:max(len(displaced)-maxDisplaced, 0)]
	s.files = slices.Concat(displaced[len(forgotten):], intact)
	if len(damaged)+len(forgotten) > 0 {
		s.handOver(ctx, errDamaged)
	}
	for _, file := range forgotten {
		file.Withdraw()
		file.Close()
	}
	for _, file := range damaged {
		_ = file.Erase() // opening it tells of any failure
		file.Close()
	}

	var err error
	if len(intact) == 0 {
		var file F
		if file, err = s.openFile(s.path); err == nil {
			s.files = append(s.files, file)
		}
	}
	s.handOver(ctx, err)
	return err
}

// handOver gives the loop its files, and why none is at the path. When it returns, the loop has let go of any others, or has stopped.
func (s *fileServer[F]) handOver(ctx context.Context, failure error) {
	files := slices.Clone(s.files)
	_ = s.loop.call(context.WithoutCancel(ctx), func() {
		s.publication.use(files, failure)
		s.loop.publisher.hurry()
	})
}

func (s *fileServer[F]) paths() []string { return []string{s.path} }

func (s *fileServer[F]) close() {
	for _, file := range s.files {
		file.Close()
	}
}
