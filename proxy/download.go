package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/protected-registry/protected-registry/npm"
)

func (x *exchange) tarball(ctx context.Context) error {
	a, err := x.access(ctx, x.caller, x.req.Name)
	if err != nil {
		return err
	}
	_, t, err := a.find(ctx, x.req.Version, x.req.File)
	if err != nil {
		return err
	}
	x.rec.Version = t.Release.Version.String()
	d := download{exchange: *x, ref: a.ref(t), metered: !a.public}
	defer func() { x.answering = d.answering }()
	if !t.Digest.IsZero() {
		if d.etag = `"` + t.Digest.String() + `"`; x.clientHas(d.etag) {
			d.begin(http.StatusNotModified, -1)
			return nil
		}
	}
	return d.serve(ctx)
}

// download is an allowed request for a tarball.
type download struct {
	exchange // a copy, because a pointer would move every request's to the heap
	ref      tarballRef
	metered  bool
	etag     string
}

func (d *download) serve(ctx context.Context) (err error) {
	head := d.r.Method == http.MethodHead
	c := d.tarballs.cached(d.ref)
	if c != nil {
		defer c.close()
	}
	// A caller with no downloads left should not cost an upstream request.
	if d.metered && (head || c == nil) {
		if err := d.caller.MayDownload(ctx, d.ref.name, d.ref.Release); err != nil {
			return err
		}
	}
	if head {
		return d.serveHead(ctx, c)
	}
	if c == nil {
		if c, err = d.tarballs.fetch(ctx, d.ref); err != nil {
			return err
		}
		defer c.close()
	}
	if c.stream != nil {
		return d.serveStream(ctx, c)
	}
	return d.serveCached(ctx, c)
}

func (d *download) serveHead(ctx context.Context, c *content) error {
	if c != nil {
		d.w.Header()["Accept-Ranges"] = rangesInBytes
		d.begin(http.StatusOK, c.size)
		return nil
	}
	return retry(ctx, func() error {
		resp, err := d.ref.repo.openTarball(ctx, http.MethodHead, d.ref)
		if err == nil {
			discard(resp)
			d.begin(http.StatusOK, resp.ContentLength)
		}
		return err
	})
}

// begin lets npm keep the tarball, which it does not with no-store, and keeps it out of shared caches.
func (d *download) begin(status int, length int64) {
	h := d.w.Header()
	h["Cache-Control"], h["Content-Type"] = revalidate, typeTarball
	if d.etag != "" {
		h["Etag"] = []string{d.etag}
	}
	d.exchange.begin(status, length)
}

// spend reserves the download and runs send. It counts unless our side broke the transfer.
func (d *download) spend(ctx context.Context, send func() error) (err error) {
	if !d.metered {
		return send()
	}
	settle, err := d.caller.Reserve(ctx, d.ref.name, d.ref.Release)
	if err != nil {
		return err
	}
	defer func() { settle(err == nil || ctx.Err() != nil || npm.AsError(err).Status == statusClientGone) }()
	return send()
}

func (d *download) serveCached(ctx context.Context, c *content) error {
	start, length, err := d.wantedRange(c.size)
	if err != nil {
		return err
	}
	return d.spend(ctx, func() error {
		status, h := http.StatusOK, d.w.Header()
		h["Accept-Ranges"] = rangesInBytes
		if length < c.size {
			status = http.StatusPartialContent
			h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", start, start+length-1, c.size))
		}
		d.begin(status, length)
		if c.file == nil {
			return d.write(c.bytes[start : start+length])
		}
		return d.sendFile(c.file, start, length)
	})
}

// wantedRange reads a single byte range. Any other Range is ignored, as RFC 9110 allows.
func (d *download) wantedRange(size int64) (start, length int64, err error) {
	spec, inBytes := strings.CutPrefix(d.r.Header.Get("Range"), "bytes=")
	first, last, isRange := strings.Cut(spec, "-")
	if !inBytes || !isRange {
		return 0, size, nil
	}
	if validator := d.r.Header.Get("If-Range"); validator != "" && validator != d.etag {
		return 0, size, nil
	}
	from, end := offset(first), offset(last)
	switch {
	case first == "" && end >= 0:
		from, end = max(size-end, 0), size-1
	case from >= 0 && last == "":
		end = size - 1
	case from < 0 || end < from:
		return 0, size, nil
	}
	if from >= size {
		d.w.Header().Set("Content-Range", fmt.Sprintf("bytes */%d", size))
		e := npm.Errorf(npm.InvalidRequest, "The range starts beyond the tarball's %d bytes; ask for the whole file.", size)
		e.Status = http.StatusRequestedRangeNotSatisfiable
		return 0, 0, e
	}
	return from, min(end, size-1) - from + 1, nil
}

// offset returns -1 for what is not a number.
func offset(text string) int64 {
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return -1
	}
	return int64(n)
}

// sendFile reaches sendfile(2) through the ResponseWriter's ReadFrom.
func (d *download) sendFile(file *os.File, start, length int64) error {
	if start > 0 {
		if _, err := file.Seek(start, io.SeekStart); err != nil {
			return err
		}
	}
	piece := &io.LimitedReader{R: file}
	for length > 0 {
		piece.N = min(length, stride)
		length -= piece.N
		d.pace()
		if _, err := io.Copy(d.w, piece); errors.Is(err, syscall.EIO) {
			return err
		} else if err != nil {
			return clientGone(err)
		}
		if piece.N > 0 {
			return errors.New("a cached tarball shrank while it was being sent")
		}
	}
	return nil
}

const (
	bufferSize = 256 << 10
	// A tarball shorter than this is verified before the status is sent.
	firstPiece = 32 << 10
)

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

func (d *download) serveStream(ctx context.Context, c *content) error {
	buffer, _ := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	held, err := 0, error(nil)
	read := func(atLeast int) {
		for held < atLeast && err == nil {
			var n int
			n, err = c.stream.Read(buffer[held:])
			held += n
		}
	}
	if read(firstPiece); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return d.spend(ctx, func() error {
		d.begin(http.StatusOK, c.size)
		for err == nil {
			// The last byte waits for the digest, so that wrong content is never complete.
			if err := d.write(buffer[:held-1]); err != nil {
				return err
			}
			buffer[0], held = buffer[held-1], 1
			read(2)
		}
		if !errors.Is(err, io.EOF) {
			return err
		}
		return d.write(buffer[:held])
	})
}
