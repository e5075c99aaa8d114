package server

import (
	"context"
	"net"
)

// httpBuffer is the size of net/http's write buffer. It sends a larger answer in
// two writes: the headers with the start of the body, then the rest. That
// costs a second system call, and the client a second wake-up, which is a
// large part of a warm packument.
const httpBuffer = 4 << 10

// joiningListener accepts connections that can send those two writes as one.
type joiningListener struct{ net.Listener }

func (l joiningListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if tcp, ok := c.(*net.TCPConn); ok {
		return &joiningConn{TCPConn: tcp}, nil
	}
	return c, err
}

// joiningConn embeds the concrete type, so that sendfile and half-closing stay in reach.
// Only the goroutine that answers a request may write to it.
type joiningConn struct {
	*net.TCPConn
	joining bool
	held    []byte
}

type connKey struct{}

// rememberConn is an http.Server's ConnContext.
func rememberConn(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connKey{}, c)
}

// connOf returns the connection of a request, or nil under TLS, whose records are written apart anyway.
func connOf(ctx context.Context) *joiningConn {
	c, _ := ctx.Value(connKey{}).(*joiningConn)
	return c
}

// join makes the next write, if it is small, wait for the one after it or for release.
func (c *joiningConn) join() { c.joining = true }

func (c *joiningConn) Write(p []byte) (int, error) {
	joining := c.joining
	if c.joining = false; joining && len(p) <= httpBuffer {
		c.held = append(c.held, p...)
		return len(p), nil
	}
	if len(c.held) == 0 {
		return c.TCPConn.Write(p)
	}
	held, both := len(c.held), net.Buffers{c.held, p}
	c.held = c.held[:0]
	n, err := both.WriteTo(c.TCPConn)
	return max(int(n)-held, 0), err
}

// release ends a join. If a write is still waiting, flush gets the chance to add to it before it is sent.
func (c *joiningConn) release(flush func() error) error {
	if c.joining = false; len(c.held) == 0 {
		return nil
	}
	if err := flush(); err != nil || len(c.held) == 0 {
		return err
	}
	_, err := c.Write(nil)
	return err
}
