package fastget

import (
	"net/http"
	"runtime"
	"sync/atomic"
	"time"
)

// headRoom is the longest request that is read here. A longer one is handed back like any that arrives in parts.
const headRoom = 8 << 10

// conn is a connection that has been taken over.
type conn struct {
	*socket
	parser
	server *Server
	// unread has arrived, and belongs to no request yet.
	unread []byte
	// idle is true between requests. Whoever makes it false has the connection: its next request, or a shutdown.
	idle atomic.Bool
}

// serve answers first and the plain GETs that follow it. Then it closes the connection or hands it back.
// A handler's panic closes it too, and goes on to net/http, which still has this goroutine.
func (c *conn) serve(w http.ResponseWriter, first *http.Request) {
	handedBack := false
	defer func() {
		if !handedBack {
			_ = c.Close()
		}
	}()
	if c.takeOver(w) != nil {
		return
	}
	r, answer := *first, &response{conn: c, header: http.Header{}}
	for c.answer(answer, &r) && c.await() {
		if !c.parse(c.unread, &r) || !c.server.takes(&r) {
			handedBack = c.SetDeadline(time.Time{}) == nil && c.server.back.give(&returned{c.TCPConn, c.unread})
			return
		}
		r.RemoteAddr, c.unread = first.RemoteAddr, c.unread[:0]
	}
}

// takeOver collects, in order, what net/http has read ahead and what it has yet to read of an earlier hand-back.
func (c *conn) takeOver(w http.ResponseWriter) error {
	raw, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return err
	}
	ahead, err := buffered.Peek(buffered.Reader.Buffered())
	c.unread = append(make([]byte, 0, headRoom), ahead...)
	if earlier, ok := raw.(*returned); ok {
		c.unread = append(c.unread, earlier.unread...)
	}
	return err
}

// answer gives the handler a copy of r, and reports whether the connection can carry another request.
func (c *conn) answer(w *response, r *http.Request) bool {
	ctx := newRequestContext(c)
	defer ctx.end()
	w.reset(ctx.cancel)
	c.server.handler.ServeHTTP(w, r.WithContext(ctx))
	return w.finish()
}

// await returns when something is unread, or with false when no request will come.
func (c *conn) await() bool {
	c.idle.Store(true)
	if c.server.closing.Load() {
		return false
	}
	if len(c.unread) == 0 {
		// The client has only just been answered. While other connections have their
		// turn its next request may arrive, which saves a failed read and a wake-up.
		runtime.Gosched()
		if c.extend(c.SetReadDeadline); c.receive() != nil {
			return false
		}
	}
	return c.idle.CompareAndSwap(true, false)
}

// receive fills unread, which must be empty.
func (c *conn) receive() error {
	n, err := c.read(c.unread[:cap(c.unread)])
	c.unread = c.unread[:n]
	return err
}

// extend gives the client the IdleTimeout from now.
func (c *conn) extend(setDeadline func(time.Time) error) {
	_ = setDeadline(time.Now().Add(c.server.http.IdleTimeout)) // fails only on a closed connection, as what follows then does
}
