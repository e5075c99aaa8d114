package fastget

import (
	"bytes"
	"io"
	"net/http"
	"strconv"
	"time"
)

const (
	// smallBody is how much waits for the handler to return, or to write more, as in net/http.
	smallBody     = 2 << 10
	unknownLength = -1
)

// pieces are sent together: headers or a chunk's size, the body that was held, more body, and a chunk's end.
type pieces [4][]byte

// response is the [http.ResponseWriter] of one connection, for one request after another.
type response struct {
	conn   *conn
	header http.Header
	// head and held wait to be sent.
	head bytes.Buffer
	held []byte
	date date
	progress
}

// progress is the state of one answer.
type progress struct {
	cancel func()
	status int
	// length is the Content-Length, and written how much of the body has been taken.
	length, written int64
	// begun says that the headers are complete, and paced that the handler sets the deadlines.
	begun, paced bool
	err          error
}

func (w *response) reset(cancel func()) {
	clear(w.header)
	w.progress = progress{cancel: cancel}
}

func (w *response) Header() http.Header { return w.header }

// SetWriteDeadline is for [http.ResponseController].
func (w *response) SetWriteDeadline(t time.Time) error {
	w.paced = true
	return w.conn.SetWriteDeadline(t)
}

func (w *response) hasBody() bool {
	return w.status != http.StatusNoContent && w.status != http.StatusNotModified
}

func (w *response) WriteHeader(status int) {
	if w.status != 0 {
		return
	}
	if w.status = status; w.hasBody() {
		w.length = declaredLength(w.header)
	} else if status == http.StatusNotModified {
		delete(w.header, "Content-Type")
	}
	b := append(w.head.AvailableBuffer(), proto+" "...)
	b = append(strconv.AppendInt(b, int64(status), 10), ' ')
	b = append(append(b, http.StatusText(status)...), crlf...)
	w.head.Write(appendHeader(w.date.appendLine(b, time.Now()), w.header))
}

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	if w.length != unknownLength && int64(len(p)) > w.length-w.written {
		return 0, http.ErrContentLength
	}
	if w.err == nil && len(w.held)+len(p) <= smallBody {
		w.held = append(w.held, p...)
	} else if w.send(p, false); w.err != nil {
		return 0, w.err
	}
	w.written += int64(len(p))
	return len(p), nil
}

// ReadFrom reaches sendfile(2) for a part of a file that fits the Content-Length. The
// cork lets the headers share a packet with the file, which saves the client a wake-up.
func (w *response) ReadFrom(src io.Reader) (int64, error) {
	w.WriteHeader(http.StatusOK)
	if part, ok := src.(*io.LimitedReader); !ok || w.length == unknownLength || part.N > w.length-w.written {
		return io.Copy(struct{ io.Writer }{w}, src)
	}
	if !w.begun {
		w.conn.cork(true)
		defer w.conn.cork(false)
	}
	if w.send(nil, false); w.err != nil {
		return 0, w.err
	}
	n, err := w.conn.ReadFrom(src)
	w.written += n
	return n, err
}

// finish reports whether the answer went out whole.
func (w *response) finish() bool {
	w.WriteHeader(http.StatusOK)
	if !w.begun && w.length == unknownLength {
		w.length = w.written
	}
	w.send(nil, true)
	return w.err == nil && w.written >= w.length
}

// send writes what waits, and p. A failure ends the request's context, and all writing.
func (w *response) send(p []byte, last bool) {
	if w.err != nil {
		return
	}
	if !w.begun {
		w.endHeaders()
	}
	var tail []byte
	if w.length == unknownLength {
		if size := len(w.held) + len(p); size > 0 {
			w.writeNumber("", int64(size), 16)
			tail = append(tail, crlf...)
		}
		if last {
			tail = append(tail, "0\r\n\r\n"...)
		}
	}
	if !w.paced {
		w.conn.extend(w.conn.SetWriteDeadline)
	}
	if w.head.Len()+len(w.held)+len(p)+len(tail) > 0 {
		if w.err = w.conn.write(pieces{w.head.Bytes(), w.held, p, tail}); w.err != nil {
			w.cancel()
		}
	}
	w.head.Reset()
	w.held = w.held[:0]
}

func (w *response) endHeaders() {
	w.begun = true
	if w.length == unknownLength {
		w.head.WriteString("Transfer-Encoding: chunked\r\n")
	} else if w.hasBody() {
		w.writeNumber("Content-Length: ", w.length, 10)
	}
	if w.conn.server.closing.Load() {
		w.head.WriteString("Connection: close\r\n")
	}
	w.head.Write(crlf)
}

// writeNumber adds a line to head.
func (w *response) writeNumber(label string, n int64, base int) {
	w.head.Write(append(strconv.AppendInt(append(w.head.AvailableBuffer(), label...), n, base), crlf...))
}
