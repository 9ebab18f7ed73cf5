// Package offline holds the tests that need no network and no privilege: the
// layers of docs/design/architecture.md, the manual, the shipped alert rules, and daemons joined by pipes.
package offline
