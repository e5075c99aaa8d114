// Package fastget answers plain GETs with less work than net/http's server does.
//
// That server starts a goroutine for each request, to notice a client that
// leaves, and sends an answer of over 4 kB in two writes. Both weigh heavily on
// an answer that is ready in memory.
//
// net/http still accepts every connection and reads its first request. If that
// is a plain GET, this package takes the connection over. At the first bytes
// that are anything but one more, it hands the connection back with those bytes
// unread. So it never frames a request body and never refuses a request: all
// that is unusual or wrong is judged by net/http.
package fastget

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
)

// Server stands in for an [http.Server]. It takes over bare TCP connections only, so none under TLS.
type Server struct {
	http    *http.Server
	handler http.Handler
	takes   func(*http.Request) bool
	back    *returns

	closing atomic.Bool // set under mu
	mu      sync.Mutex
	conns   map[*conn]struct{}
	serving sync.WaitGroup
}

// New puts itself in front of the handler of srv, which must have an IdleTimeout, and sets its ConnContext.
//
// takes chooses among the plain GETs. In answering those, the handler must set
// its own Content-Type and leave the request's header unchanged. It has no 1xx
// status, trailers, Flush, Hijack, or values in the context. Unless it sets write
// deadlines, each write has the IdleTimeout.
func New(srv *http.Server, takes func(*http.Request) bool) *Server {
	s := &Server{http: srv, handler: srv.Handler, takes: takes, back: newReturns(), conns: map[*conn]struct{}{}}
	srv.Handler, srv.ConnContext = http.HandlerFunc(s.route), rememberTCP
	return s
}

type tcpKey struct{}

func rememberTCP(ctx context.Context, c net.Conn) context.Context {
	if back, ok := c.(*returned); ok {
		c = back.TCPConn
	}
	return context.WithValue(ctx, tcpKey{}, c)
}

// Serve is [http.Server.Serve]. It may be called once.
func (s *Server) Serve(l net.Listener) error {
	var wg sync.WaitGroup
	defer wg.Wait()
	defer s.back.Close()
	s.back.addr = l.Addr()
	wg.Go(func() { _ = s.http.Serve(s.back) }) // fails only by being closed
	return s.http.Serve(l)
}

// route gets the requests that net/http has read.
func (s *Server) route(w http.ResponseWriter, r *http.Request) {
	tcp, isTCP := r.Context().Value(tcpKey{}).(*net.TCPConn)
	if isTCP && isPlainGet(r) && s.takes(r) {
		if c := (&conn{socket: newSocket(tcp), server: s}); s.track(c) {
			defer s.forget(c)
			c.serve(w, r)
			return
		}
	}
	s.handler.ServeHTTP(w, r)
}

// track fails once a shutdown has begun. It comes before net/http lets a
// connection go, so that a shutdown always finds it with one or the other.
func (s *Server) track(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Load() {
		return false
	}
	s.conns[c] = struct{}{}
	s.serving.Add(1)
	return true
}

func (s *Server) forget(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
	s.serving.Done()
}

// end lets no connection begin another request, and closes the idle ones or all.
func (s *Server) end(all bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closing.Store(true)
	for c := range s.conns {
		if c.idle.CompareAndSwap(true, false) || all {
			_ = c.Close()
		}
	}
}

// Shutdown is [http.Server.Shutdown].
func (s *Server) Shutdown(ctx context.Context) error {
	s.end(false)
	err := s.http.Shutdown(ctx)
	done := make(chan struct{})
	go func() {
		s.serving.Wait()
		close(done)
	}()
	select {
	case <-done:
		return err
	case <-ctx.Done():
		return cmp.Or(err, ctx.Err())
	}
}

// Close is [http.Server.Close].
func (s *Server) Close() error {
	s.end(true)
	return s.http.Close()
}
