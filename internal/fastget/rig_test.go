package fastget

import (
	"bufio"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience ends a test that would hang.
const patience = time.Minute

type server interface {
	Serve(net.Listener) error
	Close() error
}

func newHTTP(h http.HandlerFunc) *http.Server {
	return &http.Server{Handler: h, IdleTimeout: 2 * patience, ErrorLog: log.New(io.Discard, "", 0)}
}

// newFast takes every path but /other.
func newFast(srv *http.Server) *Server {
	return New(srv, func(r *http.Request) bool { return r.URL.Path != "/other" })
}

func isTaken(w http.ResponseWriter) bool {
	_, taken := w.(*response)
	return taken
}

func listen(t testing.TB) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func serve(t testing.TB, s server, l net.Listener) {
	served := make(chan error)
	go func() { served <- s.Serve(l) }()
	t.Cleanup(func() {
		_ = s.Close()
		if err := <-served; !errors.Is(err, http.ErrServerClosed) {
			t.Errorf("Serve returned %v", err)
		}
	})
}

// start serves until the test ends, and returns the address.
func start(t *testing.T, s server) string {
	l := listen(t)
	serve(t, s, l)
	return l.Addr().String()
}

// client sends bytes as they are given.
type client struct {
	*net.TCPConn
	answers *bufio.Reader
}

func dial(t *testing.T, addr string) *client {
	t.Helper()
	c, err := net.Dial("tcp", addr)
	tcp, ok := c.(*net.TCPConn)
	if !ok {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	_ = c.SetDeadline(time.Now().Add(patience))
	return &client{tcp, bufio.NewReader(c)}
}

// get returns a plain GET, with more header lines.
func get(path string, lines ...string) string {
	return strings.Join(append([]string{"GET " + path + " HTTP/1.1", "Host: registry.example"}, lines...), "\r\n") + "\r\n\r\n"
}

// send leaves a failure to the read that follows.
func (c *client) send(text string) *client {
	_, _ = io.WriteString(c, text)
	return c
}

// answer is what a client can tell of a response.
type answer struct {
	Status          string
	Header          http.Header
	Body            string
	Chunked, Closes bool
	// Broken says that the connection ended before the answer did.
	Broken bool
}

func (c *client) receive(t *testing.T, method string) answer {
	t.Helper()
	var a answer
	resp, err := http.ReadResponse(c.answers, &http.Request{Method: method})
	if err == nil {
		defer resp.Body.Close()
		if date, err := http.ParseTime(resp.Header.Get("Date")); resp.StatusCode == http.StatusOK && (err != nil || date.Year() < 2000) {
			t.Errorf("the date is %q", resp.Header["Date"])
		}
		delete(resp.Header, "Date")
		var body []byte
		body, err = io.ReadAll(resp.Body)
		a = answer{Status: resp.Status, Header: resp.Header, Body: string(body), Chunked: resp.TransferEncoding != nil, Closes: resp.Close}
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		t.Fatal("no answer came, and the connection stayed open")
	} else if err != nil {
		return answer{Broken: true}
	}
	return a
}

func (c *client) expect(t *testing.T, body string) answer {
	t.Helper()
	a := c.receive(t, http.MethodGet)
	if a.Broken || a.Body != body {
		t.Fatalf("got %+v, want the body %q", a, body)
	}
	return a
}

func (c *client) expectEnd(t *testing.T) {
	t.Helper()
	if a := c.receive(t, http.MethodGet); !a.Broken {
		t.Fatalf("got %+v, want the connection to end", a)
	}
}

func await[T any](t *testing.T, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(patience):
		t.Fatal("it never happened")
	}
	return value
}

func pattern(size int) []byte {
	b := make([]byte, size)
	for i := range b {
		b[i] = byte(i % 251)
	}
	return b
}
