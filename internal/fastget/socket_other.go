//go:build !linux

package fastget

import "net"

type socket struct{ *net.TCPConn }

func newSocket(c *net.TCPConn) *socket { return &socket{c} }

func (s *socket) read(room []byte) (int, error) { return s.Read(room) }

func (s *socket) write(p pieces) error {
	vector := net.Buffers(p[:])
	_, err := vector.WriteTo(s.TCPConn)
	return err
}

func (*socket) cork(bool) {}
