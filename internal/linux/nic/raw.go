package nic

import "golang.org/x/sys/unix"

// SendFrame queues a whole Ethernet frame of any protocol, with no timestamp.
func (s *Socket) SendFrame(frame []byte) error {
	return unix.Sendmsg(s.fd, frame, nil, nil, unix.MSG_DONTWAIT)
}
