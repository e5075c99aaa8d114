package server

import (
	"cmp"
	"io"
	"net/http"
)

// recorder notes the status and size of an answer.
type recorder struct {
	http.ResponseWriter
	status int
	bytes  int64
	// conn is nil unless writes can be joined.
	conn *joiningConn
}

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(p []byte) (int, error) {
	joined := r.conn != nil && r.bytes == 0 && len(p) > httpBuffer/2
	if joined {
		r.conn.join()
	}
	n, err := r.ResponseWriter.Write(p)
	if joined {
		err = cmp.Or(err, r.conn.release(http.NewResponseController(r.ResponseWriter).Flush))
	}
	r.status, r.bytes = cmp.Or(r.status, http.StatusOK), r.bytes+int64(n)
	return n, err
}

// ReadFrom keeps the path to sendfile open. net/http sends the headers before it
// calls sendfile; the cork lets them share a packet with the file, which saves the client a wake-up.
func (r *recorder) ReadFrom(src io.Reader) (int64, error) {
	if r.conn != nil && r.bytes == 0 {
		r.conn.cork(true)
		defer r.conn.cork(false)
	}
	n, err := io.Copy(r.ResponseWriter, src)
	r.status, r.bytes = cmp.Or(r.status, http.StatusOK), r.bytes+n
	return n, err
}

// Unwrap lets [http.ResponseController] set deadlines.
func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
