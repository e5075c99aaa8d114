package fastget

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket reads and writes without telling Go's scheduler of each system call.
// These never block, and a scheduler that is told takes a slow one for blocked
// and wakes another thread. Waiting is still done by the poller, with its deadlines.
//
// One read and one write may run at a time.
type socket struct {
	*net.TCPConn
	raw syscall.RawConn

	room    []byte
	got     int
	readErr error

	pieces   pieces
	writeErr error
}

func newSocket(c *net.TCPConn) *socket {
	raw, _ := c.SyscallConn() // fails only for a connection that was never made
	return &socket{TCPConn: c, raw: raw}
}

// read is Read, for room of at least one byte.
func (s *socket) read(room []byte) (int, error) {
	s.room, s.got, s.readErr = room, 0, nil
	if err := s.raw.Read(s.tryRead); err != nil {
		return 0, err
	}
	return s.got, s.readErr
}

// tryRead reports false if it has to wait.
func (s *socket) tryRead(fd uintptr) bool {
	for {
		n, _, errno := syscall.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(&s.room[0])), uintptr(len(s.room)), 0, 0, 0) //nolint:gosec // a system call's buffer
		switch {
		case errno == unix.EINTR:
			continue
		case errno == unix.EAGAIN:
			return false
		case errno != 0:
			s.readErr = os.NewSyscallError("recvfrom", errno)
		case n == 0:
			s.readErr = io.EOF
		default:
			s.got = int(n)
		}
		return true
	}
}

// write sends all the pieces, with one system call if the kernel has room.
func (s *socket) write(p pieces) error {
	s.pieces, s.writeErr = p, nil
	if err := s.raw.Write(s.tryWrite); err != nil {
		return err
	}
	return s.writeErr
}

// tryWrite reports false if it has to wait.
func (s *socket) tryWrite(fd uintptr) bool {
	for {
		var vector [len(s.pieces)]unix.Iovec
		used := 0
		for _, piece := range &s.pieces {
			if len(piece) > 0 {
				vector[used].Base = &piece[0]
				vector[used].SetLen(len(piece))
				used++
			}
		}
		if used == 0 {
			s.pieces = pieces{}
			return true
		}
		message := unix.Msghdr{Iov: &vector[0]}
		message.SetIovlen(used)
		switch n, _, errno := syscall.RawSyscall(unix.SYS_SENDMSG, fd, uintptr(unsafe.Pointer(&message)), unix.MSG_NOSIGNAL); errno { //nolint:gosec // a system call's buffer
		case 0:
			s.drop(int(n))
		case unix.EINTR:
		case unix.EAGAIN:
			return false
		default:
			s.writeErr = os.NewSyscallError("sendmsg", errno)
			return true
		}
	}
}

func (s *socket) drop(sent int) {
	for i, piece := range &s.pieces {
		n := min(sent, len(piece))
		s.pieces[i], sent = piece[n:], sent-n
	}
}

// cork makes the kernel send only full packets, until it is turned off. It is an
// optimisation, so a failure is ignored: the write that follows reports a broken connection.
func (s *socket) cork(on bool) {
	value := 0
	if on {
		value = 1
	}
	_ = s.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_CORK, value) })
}
