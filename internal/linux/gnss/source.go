// Package gnss reads what a receiver's pulses leave unsaid: the time of day, from
// NMEA sentences or gpsd, and the table of leap seconds.
package gnss

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"gptpd/internal/node/pps"
	"gptpd/ptp"
)

const (
	// silenceLimit is how long a source may give nothing of use before it is opened again.
	silenceLimit = 5 * time.Second
	retryAfter   = time.Second
	// maxLine has room for gpsd's list of satellites.
	maxLine = 16 << 10
	// maxReportsPerSecond keeps a flood of sentences from becoming a flood of reports.
	maxReportsPerSecond = 20
)

// Source is a receiver that tells the time of day.
type Source struct {
	// Device is a serial device that sends NMEA at Baud. If it is empty, Address is a TCP host and port.
	Device  string
	Baud    int
	Address string
	// GPSD is true if gpsd listens there, and false if NMEA comes from there as it is.
	GPSD bool
}

// ParseSource reads the name of a source: "gpsd", "gpsd://host:port", "tcp://host:port" or the path of a device.
func ParseSource(name string, baud int) (Source, error) {
	scheme, address, hasScheme := strings.Cut(name, "://")
	switch {
	case name == "gpsd":
		return Source{Address: DefaultGPSD, GPSD: true}, nil
	case strings.HasPrefix(name, "/"):
		return Source{Device: name, Baud: baud}, nil
	case !hasScheme || (scheme != "gpsd" && scheme != "tcp"):
		return Source{}, errors.New(`write "system", "gpsd", a serial device such as "/dev/ttyS0", "gpsd://host:port" or, for NMEA, "tcp://host:port"`)
	}
	host, port, splitErr := net.SplitHostPort(address)
	_, portErr := strconv.ParseUint(port, 10, 16)
	if host == "" || splitErr != nil || portErr != nil {
		return Source{}, fmt.Errorf(`give a host and a port, as in "%s://192.0.2.1:2947"`, scheme)
	}
	return Source{Address: address, GPSD: scheme == "gpsd"}, nil
}

// protocol turns a source's lines into reports.
type protocol interface {
	// greeting is sent first, unless it is empty.
	greeting() string
	decode(line []byte) (report pps.Report, ok bool)
}

// stream is an open source.
type stream interface {
	io.ReadWriteCloser
	SetDeadline(time.Time) error
}

// Watch delivers the source's reports, one for each second, until ctx ends. It opens the source again whenever that fails or falls silent.
func (s Source) Watch(ctx context.Context, monotonic func() ptp.Mono, deliver func(pps.Report)) {
	for {
		err := s.listen(ctx, monotonic, deliver)
		if ctx.Err() != nil {
			return
		}
		deliver(pps.Report{Kind: pps.Unavailable, At: monotonic(), Problem: err.Error()})
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryAfter):
		}
	}
}

func (s Source) open(ctx context.Context) (stream, error) {
	if s.Device != "" {
		return openSerial(s.Device, s.Baud)
	}
	dialer := net.Dialer{Timeout: silenceLimit}
	return dialer.DialContext(ctx, "tcp", s.Address)
}

// listen reads the source until it fails.
func (s Source) listen(ctx context.Context, monotonic func() ptp.Mono, deliver func(pps.Report)) error {
	in, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer in.Close()
	defer context.AfterFunc(ctx, func() { _ = in.Close() })()
	var p protocol = nmea{}
	if s.GPSD {
		p = &gpsd{}
	}
	if err := in.SetDeadline(time.Now().Add(silenceLimit)); err != nil {
		return err
	}
	if greeting := p.greeting(); greeting != "" {
		if _, err := io.WriteString(in, greeting); err != nil {
			return err
		}
	}
	lines := bufio.NewReaderSize(in, maxLine)
	var filter filter
	heard := false
	for {
		line, err := lines.ReadSlice('\n')
		heard = heard || len(line) > 0
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil {
			return s.explain(err, heard, filter.last)
		}
		arrived := monotonic()
		report, ok := p.decode(line)
		report.At = arrived
		if !ok || !filter.admit(&report) {
			continue
		}
		deliver(report)
		if report.Kind == pps.TimeOfDay || report.Kind == pps.NoFix {
			heard = false
			_ = in.SetDeadline(time.Now().Add(silenceLimit)) // the next read reports a closed stream
		}
	}
}

// explain words the end of a stream. heard says whether anything came since the last report of use.
func (s Source) explain(err error, heard bool, last pps.Report) error {
	name := s.Device + s.Address
	switch {
	case last.Kind == pps.Unavailable:
		return errors.New(last.Problem)
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("%s has gone: %w", name, err)
	case s.GPSD:
		return fmt.Errorf("gpsd at %s reports no time; see whether gpspipe -w does", name)
	case !heard:
		return fmt.Errorf("%s is silent", name)
	case s.Device != "":
		return fmt.Errorf("%s sends no RMC sentence that can be read at %d baud; check baud, and turn RMC on in the receiver", name, s.Baud)
	}
	return fmt.Errorf("%s sends no RMC sentence; turn RMC on in the receiver", name)
}

// filter passes the first report of each second, as a receiver may name a second several times.
type filter struct {
	last pps.Report
	// passed counts the reports since the monotonic clock's second began.
	second time.Duration
	passed int
}

func (f *filter) admit(report *pps.Report) bool {
	sameSecond := report.UTC/time.Second == f.last.UTC/time.Second && report.InLeap == f.last.InLeap
	if report.Kind == pps.TimeOfDay && f.last.Kind == pps.TimeOfDay && sameSecond {
		return false
	}
	if second := time.Duration(report.At).Truncate(time.Second); second != f.second {
		f.second = second
		f.passed = 0
	}
	if f.passed == maxReportsPerSecond {
		return false
	}
	f.passed++
	if report.Kind != pps.Damaged {
		f.last = *report
	}
	return true
}
