package server

import "syscall"

// cork makes the kernel send only full packets, until it is turned off. It is an
// optimisation, so a failure is ignored: the write that follows reports a broken connection.
func (c *joiningConn) cork(on bool) {
	value := 0
	if on {
		value = 1
	}
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_CORK, value) })
	}
}
