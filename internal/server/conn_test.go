package server

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestJoinedWritesArriveWholeAndWithoutWaiting(t *testing.T) {
	// A handler stays until its client has all that it wrote, which it would never get if a write were held back.
	received := make(chan struct{})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var size, padding int
		_, _ = fmt.Sscanf(r.URL.Path, "/%d/%d", &size, &padding)
		rec := &recorder{ResponseWriter: w, conn: connOf(r.Context())}
		rec.Header().Set("Padding", strings.Repeat("p", padding))
		rec.Header().Set("Content-Length", strconv.Itoa(size))
		n, err := rec.Write(pattern(size))
		if rec.conn == nil || len(rec.conn.held) > 0 || n != size || err != nil {
			t.Errorf("%s: wrote %d, %v, on the connection %+v", r.URL.Path, n, err, rec.conn)
		}
		_ = http.NewResponseController(rec).Flush()
		select {
		case <-received:
		case <-r.Context().Done():
		}
	}))
	server.Listener, server.Config.ConnContext = joiningListener{server.Listener}, rememberConn
	server.Start()
	defer server.Close()
	client := server.Client()
	client.Timeout = time.Minute

	for _, method := range []string{http.MethodGet, http.MethodHead} {
		for _, padding := range []int{0, 2000, httpBuffer, 3 * httpBuffer} {
			for _, size := range []int{1, httpBuffer / 2, httpBuffer/2 + 1, httpBuffer - 100, httpBuffer, httpBuffer + 1, 2 * httpBuffer, 17_000, 3 << 20} {
				request, _ := http.NewRequest(method, fmt.Sprintf("%s/%d/%d", server.URL, size, padding), nil)
				response, err := client.Do(request)
				if err != nil {
					t.Fatal(err)
				}
				body, err := io.ReadAll(response.Body)
				_ = response.Body.Close()
				if err != nil || len(response.Header.Get("Padding")) != padding || method == http.MethodGet && !bytes.Equal(body, pattern(size)) {
					t.Fatalf("%s of %d bytes after %d of headers: got %d, %v", method, size, padding, len(body), err)
				}
				received <- struct{}{}
			}
		}
	}
}

func pattern(size int) []byte {
	b := make([]byte, size)
	for i := range b {
		b[i] = byte(i % 251)
	}
	return b
}
