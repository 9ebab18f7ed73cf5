// Package field stages, with real daemons, what goes wrong for people who run
// gPTP: links that will not come up, the system clock, and not knowing why.
package field
