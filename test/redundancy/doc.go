// Package redundancy runs the hot standby and voting examples of configs/ on
// emulated NICs, with an unmodified ptp4l among the clients.
package redundancy
