package main

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"gptpd/test/lab"
)

const (
	// runFile holds a run in its folder. The number rises when the way of measuring changes.
	runFile = "figures-v2.gob"
	// traceStep is the resolution of a run's trace.
	traceStep = 500 * time.Millisecond
)

type job struct {
	scenario string
	daemon   lab.Daemon
}

// run is what is remembered of a job.
type run struct {
	Figures lab.Figures
	// Trace is the worst error of any clock in each traceStep.
	Trace []time.Duration
}

// bench runs jobs, and reuses the result of one whose guest is the same, byte for byte.
type bench struct {
	gptpd    string
	binaries lab.Binaries
	seed     uint64
	guests   int
	fresh    bool
}

func (b *bench) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&b.gptpd, "gptpd", "", "a static amd64 gptpd; by default this tree's is built")
	flags.StringVar(&b.binaries.Linuxptp, "linuxptp", "", "a folder with ptp4l and phc2sys; by default the host's")
	flags.Uint64Var(&b.seed, "seed", 1, "chooses crystals, cable lengths and noise")
	flags.IntVarP(&b.guests, "jobs", "j", runtime.NumCPU(), "guests to run at once")
	flags.BoolVar(&b.fresh, "fresh", false, "run again what has been run before")
}

// runAll prints a line to progress as each job ends.
func (b *bench) runAll(ctx context.Context, jobs []job, progress io.Writer) (map[job]run, error) {
	if b.gptpd != "" {
		var err error
		b.binaries.Gptpd, err = os.ReadFile(b.gptpd)
		if err != nil {
			return nil, err
		}
	}
	var mutex sync.Mutex
	runs, started := map[job]run{}, map[job]bool{}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(max(1, b.guests))
	for _, j := range jobs {
		if started[j] {
			continue
		}
		started[j] = true
		group.Go(func() error {
			r, folder, err := b.run(ctx, j)
			if err != nil {
				return fmt.Errorf("%s with %s: %w", j.scenario, j.daemon, err)
			}
			mutex.Lock()
			defer mutex.Unlock()
			runs[j] = r
			fmt.Fprintf(progress, "%-11s%-16s %s  %s\n", j.scenario, j.daemon, r.Figures, folder)
			return nil
		})
	}
	return runs, group.Wait()
}

func (b *bench) run(ctx context.Context, j job) (r run, folder string, err error) {
	s, _ := lab.Named(j.scenario) // jobs are made from the catalog
	s.Daemon, s.Seed = j.daemon, b.seed
	guest, err := lab.NewGuest(ctx, s, b.binaries)
	if err != nil {
		return r, "", err
	}
	folder = filepath.Join(lab.CacheDir(), "runs", guest.Fingerprint())
	path := filepath.Join(folder, runFile)
	if saved, err := os.ReadFile(path); err == nil && !b.fresh && gob.NewDecoder(bytes.NewReader(saved)).Decode(&r) == nil {
		return r, folder, nil
	}
	result, err := guest.Run(ctx, folder)
	if err != nil {
		return r, folder, err
	}
	r.Trace = trace(result.Errors(), s.Duration)
	r.Figures, err = result.Figures()
	if err != nil {
		return r, folder, err
	}
	var saved bytes.Buffer
	if err := gob.NewEncoder(&saved).Encode(r); err != nil {
		return r, folder, err
	}
	return r, folder, os.WriteFile(path, saved.Bytes(), 0o644)
}

func trace(clocks []lab.Series, duration time.Duration) []time.Duration {
	worst := make([]time.Duration, duration/traceStep)
	for _, series := range clocks {
		for _, p := range series {
			if i := int(p.At / traceStep); i < len(worst) {
				worst[i] = max(worst[i], p.Value.Abs())
			}
		}
	}
	return worst
}
