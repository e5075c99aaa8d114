package proxy_test

import (
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/protected-registry/protected-registry/proxy"
)

// sink is a ResponseWriter that costs next to nothing, so that only the gateway is measured.
type sink struct{ header http.Header }

func (s sink) Header() http.Header               { return s.header }
func (sink) WriteHeader(int)                     {}
func (sink) Write(p []byte) (int, error)         { return len(p), nil }
func (sink) ReadFrom(r io.Reader) (int64, error) { return io.Copy(io.Discard, r) }
func (sink) SetWriteDeadline(time.Time) error    { return nil }

func BenchmarkWarm(b *testing.B) {
	r := newRig(b, withDiskCache(b, 8<<20))
	for name, path := range map[string]string{"packument": "@acme%2fa", "tarball": tarballOne} {
		b.Run(name, func(b *testing.B) {
			req := r.request(b.Context(), "customer", "GET "+path, nil, "Accept", abbreviated, "Accept-Encoding", "gzip, deflate")
			w := sink{http.Header{}}
			var rec proxy.Record
			b.ReportAllocs()
			for b.Loop() {
				if r.gateway.Handle(w, req, &rec); rec.Err != nil {
					b.Fatal(rec.Err)
				}
			}
		})
	}
}
