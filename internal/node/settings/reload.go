package settings

import (
	"errors"
	"slices"
)

// CheckReloadable says why a running node cannot go from one config to the next.
func CheckReloadable(old, next *Config) error {
	samePort := func(a, b PortConfig) bool {
		return a.Interface == b.Interface && a.Shared == b.Shared && a.Protocol == b.Protocol
	}
	sameDomain := func(a, b DomainConfig) bool { return a.Number == b.Number }
	was, is := &old.Redundancy, &next.Redundancy
	switch {
	case next.Identity != old.Identity || next.Profile != old.Profile:
		return errors.New("changing the identity or the profile needs a restart")
	case !slices.EqualFunc(next.Ports, old.Ports, samePort):
		return errors.New("changing the interfaces, their protocols, or which are shared, needs a restart")
	case !slices.EqualFunc(next.Domains, old.Domains, sameDomain):
		return errors.New("changing the domains needs a restart")
	case !slices.Equal(next.PulseInputs, old.PulseInputs):
		return errors.New("changing the pulse inputs needs a restart")
	case is.Mode != was.Mode || is.HasReference != was.HasReference || is.Reference != was.Reference || !slices.Equal(is.Domains, was.Domains):
		return errors.New("changing the redundancy mode or its domains needs a restart")
	}
	return nil
}
