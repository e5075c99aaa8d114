package fastget

import (
	"bytes"
	"io"
	"net/http"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"
)

func corked(t *testing.T, w http.ResponseWriter) bool {
	value, err := 0, error(http.ErrNotSupported)
	if w, ok := w.(*response); ok {
		_ = w.conn.raw.Control(func(fd uintptr) { value, err = unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_CORK) })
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
	want, copied := pattern(300_000), make(chan struct{})
	c := dial(t, start(t, newFast(newHTTP(func(w http.ResponseWriter, _ *http.Request) {
		defer close(copied)
		w.Header().Set("Content-Length", strconv.Itoa(len(want)))
		_, err := io.CopyN(w, spy{bytes.NewReader(want), func() {
			if !corked(t, w) {
				t.Error("the connection is not corked while the file is sent")
			}
		}}, int64(len(want)))
		if err != nil || corked(t, w) {
			t.Errorf("the cork is still in, or the copy failed: %v", err)
		}
	}))))
	c.send(get("/a")).expect(t, string(want))
	await(t, copied)
}
