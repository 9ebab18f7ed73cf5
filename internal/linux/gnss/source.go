// Package gnss reads what a receiver's pulses leave unsaid: the time of day, from
// NMEA sentences, u-blox's UBX messages or gpsd, and the table of leap seconds.
package gnss

import (
	"bufio"
	"bytes"
	"cmp"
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
	// maxReportsPerSecond keeps a flood of sentences from becoming a flood of reports.
	maxReportsPerSecond = 20
)

// Source is a receiver that tells the time of day.
type Source struct {
	// Device is a serial device that sends NMEA or UBX at Baud. If it is empty, Address is a TCP host and port.
	Device  string
	Baud    int
	Address string
	// GPSD is true if gpsd listens there, and false if the receiver's output comes from there as it is.
	GPSD bool
	// Delayed is true if the user has said how late the time comes. That is about RMC, if there
	// is one, so other messages that name a second sooner must not be taken in its place.
	Delayed bool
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

// protocol turns a source's output into reports, one for each second.
type protocol interface {
	// greeting is sent first, unless it is empty.
	greeting() string
	// split returns the first whole message in data, if there is one, and how much of data is done with.
	split(data []byte) (done int, message []byte)
	decode(message []byte, arrived ptp.Mono) (report pps.Report, ok bool)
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
	var p protocol = &receiver{delayed: s.Delayed}
	patience := silenceLimit
	if s.GPSD {
		p = &gpsd{}
		patience += toffWait
	}
	if err := in.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if greeting := p.greeting(); greeting != "" {
		if _, err := io.WriteString(in, greeting); err != nil {
			return err
		}
	}
	heard := false
	messages := bufio.NewScanner(in)
	messages.Split(func(data []byte, _ bool) (int, []byte, error) {
		done, message := p.split(data)
		// The ending of a sentence's line is no sign of life.
		heard = heard || len(bytes.TrimSpace(data[:done])) > 0
		return done, message, nil
	})
	var limit limiter
	var last pps.Report
	for messages.Scan() {
		arrived := monotonic()
		report, ok := p.decode(messages.Bytes(), arrived)
		if !ok || !limit.admit(arrived) {
			continue
		}
		deliver(report)
		if report.Kind == pps.Damaged {
			continue
		}
		last = report
		if report.Kind != pps.Unavailable {
			heard = false
			_ = in.SetDeadline(time.Now().Add(patience)) // the next read reports a closed stream
		}
	}
	return s.explain(cmp.Or(messages.Err(), io.EOF), heard, last)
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
		return fmt.Errorf("%s sends no RMC, ZDA or UBX time that can be read at %d baud; check baud, and turn one on in the receiver", name, s.Baud)
	}
	return fmt.Errorf("%s sends no RMC, ZDA or UBX time; turn one on in the receiver", name)
}

// limiter passes maxReportsPerSecond reports in each second of the monotonic clock.
type limiter struct {
	second time.Duration
	passed int
}

func (l *limiter) admit(now ptp.Mono) bool {
	if second := time.Duration(now).Truncate(time.Second); second != l.second {
		*l = limiter{second: second}
	}
	if l.passed == maxReportsPerSecond {
		return false
	}
	l.passed++
	return true
}
