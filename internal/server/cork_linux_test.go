package server

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"syscall"
	"testing"
)

func corked(t *testing.T, c *joiningConn) bool {
	var value int
	raw, err := c.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { value, err = syscall.GetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_CORK) })
	}
	if err != nil {
		t.Error(err)
	}
	return value != 0
}

// spy calls seen before each read.
type spy struct {
	io.Reader
	seen func()
}

func (s spy) Read(p []byte) (int, error) {
	s.seen()
	return s.Reader.Read(p)
}

// A cork that stayed in would delay the end of this answer, and every later one on the connection.
func TestAFileIsSentCorkedAndLeavesNoCorkBehind(t *testing.T) {
	want := pattern(300_000)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rec := &recorder{ResponseWriter: w, conn: connOf(r.Context())}
		rec.Header().Set("Content-Length", strconv.Itoa(len(want)))
		_, err := rec.ReadFrom(spy{bytes.NewReader(want), func() {
			if !corked(t, rec.conn) {
				t.Error("the connection is not corked while the file is sent")
			}
		}})
		if err != nil || corked(t, rec.conn) {
			t.Errorf("the cork is still in, or the copy failed: %v", err)
		}
	}))
	server.Listener, server.Config.ConnContext = joiningListener{server.Listener}, rememberConn
	server.Start()
	defer server.Close()

	response, err := server.Client().Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || !bytes.Equal(body, want) {
		t.Errorf("got %d bytes, %v", len(body), err)
	}
}
