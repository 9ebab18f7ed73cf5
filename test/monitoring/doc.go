// Package monitoring checks the shipped alert rules and dashboard with a real
// Prometheus, which scrapes real daemons in a private namespace.
package monitoring
