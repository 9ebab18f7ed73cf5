package config

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"syscall"

	"gptpd/internal/config/tomlfile"
	"gptpd/internal/node/auth"
	"gptpd/internal/node/settings"
)

// readAuthentication lays t's spp and key_id over p. The association has no keys until loadKeys.
func readAuthentication(t *tomlfile.Table, p *settings.PortConfig) {
	tomlfile.Get(t, "spp", &p.Auth.Association, orOff(func(v tomlfile.Value) (*auth.Association, error) {
		spp, err := tomlfile.Int[auth.SPP](0, math.MaxUint8)(v)
		return &auth.Association{SPP: spp}, err
	}))
	tomlfile.Get(t, "key_id", &p.Auth.KeyID, tomlfile.Int[auth.KeyID](1, math.MaxUint32))
}

// checkAuthentication refuses half a setup, which would leave a user believing that a port is protected.
func (c *Config) checkAuthentication(table *tomlfile.Table, origin Origin) {
	used := slices.ContainsFunc(c.Node.Ports, func(p settings.PortConfig) bool { return p.Auth.Association != nil })
	if c.KeyFile != "" && !used {
		table.Errorf("key_file", "key_file does nothing until a port has an spp; add spp and key_id to [port_defaults], or to a [[port]]")
	}
	for i := range c.Node.Ports {
		given := c.Node.Ports[i].Auth
		at := origin.port(i)
		switch {
		case given.Association == nil:
			c.Node.Ports[i].Auth = auth.Config{}
			if own := at[len(at)-1]; own.Has("key_id") || (at.has("key_id") && !used) {
				at.errorf("key_id", "key_id does nothing without spp; add the number of the key file's association, as in spp = 1")
			}
		case c.KeyFile == "":
			at.errorf("spp", `spp needs keys; add the two lines [authentication] and key_file = "/etc/gptpd/keys"`)
		case given.KeyID == 0:
			at.errorf("spp", "spp needs key_id, which picks the key that signs; add it, as in key_id = 1")
		case c.NICs[i].OneStep != OneStepAuto:
			at.errorf("one_step", "with one_step the NIC changes messages after they are signed; remove one_step, or spp")
		}
	}
}

func (w *writer) authentication(c auth.Config) {
	if c.Association == nil {
		w.text("spp", "off")
		return
	}
	w.number("spp", int(c.Association.SPP))
	w.raw("key_id", fmt.Sprint(c.KeyID))
}

// loadKeys gives each port that has an spp its association from the key file.
func (c *Config) loadKeys() error {
	if c.KeyFile == "" {
		return nil
	}
	associations, err := readKeyFile(c.KeyFile)
	if err != nil {
		return err
	}
	for i := range c.Node.Ports {
		port := &c.Node.Ports[i]
		wanted := port.Auth.Association
		if wanted == nil {
			continue
		}
		found := slices.IndexFunc(associations, func(a *auth.Association) bool { return a.SPP == wanted.SPP })
		switch {
		case found < 0:
			return fmt.Errorf("%s: no association has the spp %d that port %s names; add one, or correct spp", c.KeyFile, wanted.SPP, port.Interface)
		case !associations[found].Has(port.Auth.KeyID):
			return fmt.Errorf("%s: spp %d has no key %d, which port %s signs with; add it, or correct key_id", c.KeyFile, wanted.SPP, port.Auth.KeyID, port.Interface)
		}
		port.Auth.Association = associations[found]
	}
	return nil
}

// KeyWarnings describes the keys in use that protect less than they seem to. Any key of an association is accepted from a neighbour.
func (c *Config) KeyWarnings() (warnings []string) {
	for i := range c.Node.Ports {
		association := c.Node.Ports[i].Auth.Association
		if association == nil {
			continue
		}
		for _, key := range association.Keys {
			doubt := key.Doubt()
			warning := fmt.Sprintf("%s: key %d of spp %d %s", tomlfile.Printable(c.KeyFile), key.ID, association.SPP, doubt)
			if doubt != "" && !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings
}

func readKeyFile(path string) ([]*auth.Association, error) {
	data, err := readPrivate(path)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("key_file: %w; gptpd's user must be able to read it, as after: chown root:gptpd %s && chmod 640 %[2]s", err, path)
	}
	if err != nil {
		return nil, fmt.Errorf("key_file: %w", err)
	}
	text, err := tomlfile.Text(path, data)
	if err != nil {
		return nil, err
	}
	associations, err := auth.ParseKeyFile(text)
	if fault, ok := errors.AsType[*auth.LineError](err); ok {
		return nil, &tomlfile.Error{File: path, Line: fault.Line, Message: fault.Err.Error()}
	}
	return associations, err
}

// readPrivate reads a file unless users outside its owner and group may read it, or any but its owner write it.
func readPrivate(path string) ([]byte, error) {
	const othersRead, othersOrGroupWrite = 0o004, 0o022
	// Opening a named pipe would otherwise wait for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	switch mode := info.Mode().Perm(); {
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", path)
	case mode&othersRead != 0:
		return nil, fmt.Errorf("other users can read %s (mode %04o); run: chmod 640 %[1]s", path, mode)
	case mode&othersOrGroupWrite != 0:
		return nil, fmt.Errorf("users other than its owner can write %s (mode %04o); run: chmod 640 %[1]s", path, mode)
	}
	return io.ReadAll(io.LimitReader(file, tomlfile.MaxSize+1))
}
