// Package guest tests real daemons in the lab's guest, against true time. It
// holds whatever needs a hardware clock, the system clock or systemd.
// docs/evidence/lab.md says how to set the lab up and how to write a test.
package guest
