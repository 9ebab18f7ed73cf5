package config

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/settings"
)

// Load reads and checks the file at path, and its key file. Its error has one line for each fault.
func Load(path string) (*Config, error) {
	data, err := tomlfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	c, err := Parse(path, data)
	if err != nil {
		return nil, err
	}
	if err := c.loadKeys(); err != nil {
		return nil, err
	}
	return c, nil
}

// Parse is Load for a file's contents, without the key file. Errors call the file name.
func Parse(name string, data []byte) (*Config, error) {
	file, err := tomlfile.Parse(name, data)
	if err != nil {
		return nil, err
	}
	file.Foreign = explainPtp4lKey
	c, origin := read(file.Root())
	if err := file.Err(); err != nil {
		return nil, err
	}
	// Contradictions are looked for only among good values, so that one slip makes one error.
	for i := range c.Node.Ports {
		ApplyProtocol(&c.Node.Ports[i], &c.NICs[i], origin.port(i))
		applyAUTOSAR(&c.Node.Ports[i], c.NICs[i], origin.port(i))
	}
	CheckNode(&c.Node, origin)
	c.checkAuthentication(file.Root().Table("authentication"), origin)
	c.check(file.Root(), origin)
	if err := file.Err(); err != nil {
		return nil, err
	}
	if err := c.Node.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return c, nil
}

// ForInterfaces returns the settings of a file that names these interfaces and nothing else.
func ForInterfaces(names []string) (*Config, error) {
	if len(names) == 0 || len(names) > settings.MaxPorts {
		return nil, fmt.Errorf("name from 1 to %d interfaces, not %d", settings.MaxPorts, len(names))
	}
	c := Default(settings.Standard)
	for i, name := range names {
		if _, err := interfaceName(name); err != nil {
			return nil, err
		}
		if slices.Contains(names[:i], name) {
			return nil, fmt.Errorf("interface %q is named twice", name)
		}
		c.Node.Ports = append(c.Node.Ports, settings.DefaultPort(settings.Standard, name))
		c.NICs = append(c.NICs, DefaultNIC())
	}
	return c, nil
}

func read(root *tomlfile.Table) (*Config, Origin) {
	c := Default(ReadProfile(root))
	ReadNode(root, &c.Node)
	tomlfile.Get(root, "test_mode", &c.Node.TestMode, tomlfile.Bool)
	origin := Origin{Node: []*tomlfile.Table{root}}

	defaults := root.Table("port_defaults")
	basePort, baseNIC := settings.DefaultPort(c.Node.Profile, ""), DefaultNIC()
	ReadPort(defaults, &basePort)
	readExtensions(defaults, &basePort)
	ReadNIC(defaults, &baseNIC)
	for _, t := range limited(root, "port", settings.MaxPorts) {
		port, nic := basePort, baseNIC
		tomlfile.Need(t, "interface", &port.Interface, tomlfile.Parsed(interfaceName))
		ReadPort(t, &port)
		readExtensions(t, &port)
		ReadNIC(t, &nic)
		c.Node.Ports, c.NICs = append(c.Node.Ports, port), append(c.NICs, nic)
		origin.Ports = append(origin.Ports, []*tomlfile.Table{defaults, t})
	}
	c.readPulses(root)
	c.readPublish(root.Table("publish"))
	c.readService(root)
	return c, origin
}

// readExtensions lays over p the port keys that ReadPort leaves out.
func readExtensions(t *tomlfile.Table, p *settings.PortConfig) {
	ReadProtocol(t, p)
	readAuthentication(t, p)
	readAUTOSAR(t, p)
}

// limited returns an array of tables, or reports that it is too long and returns none.
func limited(t *tomlfile.Table, key string, limit int) []*tomlfile.Table {
	tables := t.Tables(key)
	if len(tables) <= limit {
		return tables
	}
	tables[limit].Errorf("", "there are %d [[%s]] tables; the limit is %d", len(tables), key, limit)
	for _, extra := range tables {
		extra.Ignore()
	}
	return nil
}

// autoOffset stands for "auto" among UTC offsets.
const autoOffset = -1

func offsetOrAuto(v tomlfile.Value) (int16, error) {
	if v.Is("auto") {
		return autoOffset, nil
	}
	offset, err := utcOffset(v)
	if err != nil {
		return 0, fmt.Errorf(`%w, or write "auto"; it is network time minus the system clock, in seconds`, err)
	}
	return offset, nil
}

func (c *Config) readService(root *tomlfile.Table) {
	system := root.Table("system_clock")
	tomlfile.Get(system, "mode", &c.SystemClock.Mode, tomlfile.Enum(SystemClockOff, SystemClockFollow, SystemClockSource, SystemClockChrony))
	tomlfile.Get(system, "chrony_socket", &c.SystemClock.ChronySocket, tomlfile.Parsed(socketPath))
	tomlfile.Get(system, "allow_arbitrary", &c.SystemClock.AllowArbitrary, tomlfile.Bool)
	var offset int16
	if tomlfile.Get(system, "utc_offset", &offset, offsetOrAuto) && offset != autoOffset {
		c.SystemClock.FixedOffset = true
		c.SystemClock.UTCOffset = offset
	}
	c.SystemClock.HasDomain = tomlfile.Get(system, "domain", &c.SystemClock.Domain, domainNumber)
	c.Node.Clock.Watch = c.readsSystemClock()

	tomlfile.Get(root.Table("authentication"), "key_file", &c.KeyFile, orOff(tomlfile.Parsed(absolutePath)))
	tomlfile.Get(root.Table("metrics"), "listen", &c.MetricsListen, orOff(tomlfile.Parsed(listenAddress)))
	tomlfile.Get(root.Table("control"), "socket", &c.ControlSocket, orOff(tomlfile.Parsed(socketPath)))
	tomlfile.Get(root.Table("state"), "directory", &c.StateDirectory, orOff(tomlfile.Parsed(absolutePath)))
	tomlfile.Get(root.Table("history"), "size", &c.HistorySize, orOff(tomlfile.Size(minHistory, maxHistory)))

	// Whoever moves the writable sockets does not want the others left at ptp4l's paths.
	management, sockets := root.Table("management"), orOff(tomlfile.List(tomlfile.Parsed(socketPath), maxManagementSockets))
	if tomlfile.Get(management, "sockets", &c.Management.Sockets, sockets) {
		c.Management.ReadOnlySockets = nil
	}
	tomlfile.Get(management, "read_only_sockets", &c.Management.ReadOnlySockets, sockets)
	if tomlfile.Get(management, "network", &c.Management.Network, tomlfile.Enum("auto", "read", "off")) && c.Management.Network == "auto" {
		c.Management.Network = ""
	}
	tomlfile.Get(root.Table("clock"), "name", &c.Name, tomlfile.Parsed(nodeName))

	level := "info"
	tomlfile.Get(root.Table("log"), "level", &level, tomlfile.Enum("debug", "info", "warn", "error"))
	c.LogLevel = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}[level]

	tomlfile.Get(root.Table("log"), "summary_interval", &c.SummaryInterval, orOff(tomlfile.Duration(time.Second, 24*time.Hour)))

	process := root.Table("process")
	tomlfile.Get(process, "realtime_priority", &c.Process.RealtimePriority, tomlfile.Int[int](0, 99))
	tomlfile.Get(process, "lock_memory", &c.Process.LockMemory, tomlfile.Bool)
}

// orOff also takes "off", as the zero value.
func orOff[T any](parse tomlfile.Type[T]) tomlfile.Type[T] {
	return func(v tomlfile.Value) (T, error) {
		var off T
		if v.Is("off") {
			return off, nil
		}
		value, err := parse(v)
		if err != nil {
			return off, fmt.Errorf(`%w, or write "off"`, err)
		}
		return value, nil
	}
}

const (
	minHistory           = 64 << 10
	maxHistory           = 1 << 30
	maxNodeName          = 64
	maxManagementSockets = 4
	maxSocketPath        = 107 // sun_path, less its NUL
	maxInterfaceName     = 127 // ALTIFNAMSIZ, less its NUL
)

func interfaceName(name string) (string, error) {
	odd := func(r rune) bool { return r == '/' || r == ':' || r == ' ' || !unicode.IsPrint(r) }
	if name == "" || name == "." || name == ".." || len(name) > maxInterfaceName || strings.ContainsFunc(name, odd) {
		return "", fmt.Errorf(`%s cannot be an interface; give one name as "ip link" lists it, such as "eth0"`, tomlfile.Quote(name))
	}
	return name, nil
}

func nodeName(name string) (string, error) {
	if len(name) > maxNodeName || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return "", fmt.Errorf("%s cannot be a name; use at most %d bytes of printable text", tomlfile.Quote(name), maxNodeName)
	}
	return name, nil
}

func absolutePath(path string) (string, error) {
	if !filepath.IsAbs(path) || strings.ContainsFunc(path, unicode.IsControl) {
		return "", fmt.Errorf("%s is not an absolute path; start it with /", tomlfile.Quote(path))
	}
	return filepath.Clean(path), nil
}

func socketPath(path string) (string, error) {
	if len(path) > maxSocketPath {
		return "", fmt.Errorf("the path has %d bytes; shorten it to a socket's limit of %d", len(path), maxSocketPath)
	}
	return absolutePath(path)
}

func listenAddress(address string) (string, error) {
	host, port, splitErr := net.SplitHostPort(address)
	_, portErr := strconv.ParseUint(port, 10, 16)
	if errors.Join(splitErr, portErr) != nil || strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r == '/' || r > '~' }) {
		return "", fmt.Errorf(`%s is not a host and port; write %q, or ":9802" for every address`, tomlfile.Quote(address), DefaultMetricsListen)
	}
	return address, nil
}
