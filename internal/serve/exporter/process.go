package exporter

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"gptpd/internal/serve/series"
)

// started is near enough to when the process was, and unlike the kernel's figure needs no boot time.
var started = time.Now()

// eachOfProcess gives the series that every Prometheus client has, less any that cannot be read.
func eachOfProcess(take func(*series.Series)) {
	add := func(name string, kind series.Type, value float64, help string) {
		take(&series.Series{Name: "process_" + name, Help: help, Type: kind, Value: value})
	}
	// The age is monotonic, so the date follows a step of the system clock.
	add("start_time_seconds", series.Gauge, float64(time.Now().Add(-time.Since(started)).Round(time.Second).Unix()), "When the process started, in Unix time.")

	var usage unix.Rusage
	if unix.Getrusage(unix.RUSAGE_SELF, &usage) == nil {
		add("cpu_seconds_total", series.Counter, time.Duration(usage.Utime.Nano()+usage.Stime.Nano()).Seconds(), "CPU time used, in the kernel and outside it.")
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) == nil {
		add("max_fds", series.Gauge, float64(limit.Cur), "Limit on open file descriptors.")
	}
	if unix.Getrlimit(unix.RLIMIT_AS, &limit) == nil {
		add("virtual_memory_max_bytes", series.Gauge, float64(limit.Cur), "Limit on virtual memory.")
	}
	if open, err := os.ReadDir("/proc/self/fd"); err == nil {
		add("open_fds", series.Gauge, float64(len(open)), "Open file descriptors.")
	}
	if pages := lines("/proc/self/statm", ""); len(pages) > 0 && len(pages[0]) >= 2 {
		size := float64(os.Getpagesize())
		add("virtual_memory_bytes", series.Gauge, number(pages[0][0])*size, "Virtual memory.")
		add("resident_memory_bytes", series.Gauge, number(pages[0][1])*size, "Resident memory.")
	}
	// The first line has the counters' names, and the second their values.
	if ip := lines("/proc/self/net/netstat", "IpExt:"); len(ip) == 2 && len(ip[0]) == len(ip[1]) {
		if at := slices.Index(ip[0], "InOctets"); at >= 0 {
			add("network_receive_bytes_total", series.Counter, number(ip[1][at]), "Bytes received by IP in the process's network namespace.")
		}
		if at := slices.Index(ip[0], "OutOctets"); at >= 0 {
			add("network_transmit_bytes_total", series.Counter, number(ip[1][at]), "Bytes sent by IP in the process's network namespace.")
		}
	}
}

// lines returns the fields of each line of a file that starts with prefix.
func lines(path, prefix string) (fields [][]string) {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, prefix) {
			fields = append(fields, strings.Fields(line))
		}
	}
	return fields
}

func number(field string) float64 {
	value, _ := strconv.ParseFloat(field, 64)
	return value
}
