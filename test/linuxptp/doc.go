// Package linuxptp tests gptpd's management socket with Debian's own pmc and phc2sys.
package linuxptp
