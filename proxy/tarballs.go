package proxy

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"os"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/rs/zerolog"

	"github.com/protected-registry/protected-registry/metadata"
	"github.com/protected-registry/protected-registry/npm"
)

const (
	// Up to hotBytes, opening a file costs more than copying it, so it is kept in memory too.
	hotBytes = 128 << 10
	// diskRest is how long nothing is written after a write has failed.
	diskRest = 10 * time.Second
)

// tarballRef says which bytes are meant, and where upstream has them.
type tarballRef struct {
	repo *repository
	name npm.Name
	metadata.Tarball
}

// tarballKey addresses content within one package. The digest alone would not
// do: whoever writes a packument can claim the digest of someone else's tarball.
type tarballKey [sha256.Size]byte

func (k tarballKey) hash() uint64 { return binary.LittleEndian.Uint64(k[:]) }

func (r tarballRef) key() tarballKey {
	b := make([]byte, 0, 256)
	for _, part := range [...]string{r.repo.label, r.name.String(), r.File, r.Digest.String()} {
		b = append(append(b, part...), 0)
	}
	return sha256.Sum256(b)
}

// content is an open tarball: a verified file or bytes, or a stream that is verified as it is read.
type content struct {
	size   int64 // -1 if a stream's is unknown
	bytes  []byte
	file   *os.File
	stream io.ReadCloser
}

func (c *content) reader() io.ReadCloser {
	switch {
	case c.stream != nil:
		return c.stream
	case c.file != nil:
		return c.file
	default:
		return io.NopCloser(bytes.NewReader(c.bytes))
	}
}

func (c *content) close() {
	if c.stream != nil || c.file != nil {
		_ = c.reader().Close() // nothing was written
	}
}

// tarballs gets tarballs from the cache or from upstream.
type tarballs struct {
	disk         *disk // nil if nothing is cached
	fingerprints *lru.Cache[tarballKey, fingerprint]
	oversize     *lru.Cache[tarballKey, struct{}]
	memory       *memory
	tasks        *tasks
	patience     *patience
	metrics      *metrics
	log          zerolog.Logger
	now          func() time.Time

	mu           sync.Mutex
	fills        map[tarballKey]*fill
	restingUntil time.Time
}

// fill is one download into the cache, shared by all who need it.
type fill struct {
	started time.Time
	done    chan struct{}
	err     error // upstream's fault; the disk's is not the client's concern
}

func (g *Gateway) newTarballs() (t *tarballs, err error) {
	t = &tarballs{
		memory: g.memory, tasks: g.tasks, patience: &g.patience, metrics: g.metrics,
		log: g.opts.Log, now: g.opts.Now, fills: map[tarballKey]*fill{},
	}
	if t.fingerprints, err = lru.New[tarballKey, fingerprint](8192); err != nil {
		return nil, err
	}
	if t.oversize, err = lru.New[tarballKey, struct{}](1024); err != nil {
		return nil, err
	}
	if c := g.opts.Cache; c.TarballDir != "" && c.TarballBytes > 0 {
		t.disk, err = openDisk(c.TarballDir, c.TarballBytes, g.opts.Now, g.opts.Log, g.metrics)
	}
	return t, err
}

// cacheable excludes a tarball with no digest, which could be neither verified nor known to have changed.
func (t *tarballs) cacheable(ref tarballRef) bool { return t.disk != nil && !ref.Digest.IsZero() }

// cached returns nil if the tarball is not in the cache.
func (t *tarballs) cached(ref tarballRef) *content {
	if !t.cacheable(ref) {
		return nil
	}
	key := ref.key()
	if hot, ok := t.memory.get(key.hash()).(*hotTarball); ok && hot.key == key {
		t.disk.use(key)
		t.metrics.tarballs.count(true)
		return &hot.content
	}
	c := t.disk.open(key, ref.Digest)
	t.metrics.tarballs.count(c != nil)
	if c != nil && c.size <= hotBytes {
		t.warm(key, c, ref.Digest)
	}
	return c
}

// hotTarball is a small tarball in memory.
type hotTarball struct {
	key tarballKey
	content
}

func (t *tarballs) warm(key tarballKey, c *content, digest npm.Digest) {
	data, h := make([]byte, c.size), digest.NewHash()
	n, _ := c.file.ReadAt(data, 0) // a short read fails the digest
	if h.Write(data[:n]); digest.Matches(h) {
		t.memory.put(key.hash(), &hotTarball{key, content{size: c.size, bytes: data}}, c.size+256)
	}
}

// fetch gets a tarball from upstream, by way of the cache if that is possible and quick.
func (t *tarballs) fetch(ctx context.Context, ref tarballRef) (*content, error) {
	if t.cacheable(ref) {
		if f := t.join(ref); f != nil && await(ctx, f.done, t.patience.fill-time.Since(f.started)) && f.err != nil {
			return nil, f.err
		}
		if c := t.disk.open(ref.key(), ref.Digest); c != nil {
			return c, nil
		}
	}
	var c *content
	err := retry(ctx, func() error {
		resp, err := ref.repo.openTarball(ctx, http.MethodGet, ref) //nolint:bodyclose // The caller closes the content.
		if err == nil {
			c = &content{size: resp.ContentLength, stream: t.verify(resp.Body, ref, false)}
		}
		return err
	})
	return c, err
}

// join returns the fill of a tarball, starting one if need be, or nil if none is of use.
func (t *tarballs) join(ref tarballRef) *fill {
	key := ref.key()
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := t.fills[key]; f != nil || t.now().Before(t.restingUntil) || t.oversize.Contains(key) || t.disk.has(key) {
		return f
	}
	f := &fill{started: time.Now(), done: make(chan struct{})}
	err := t.tasks.start(func(ctx context.Context) {
		err := retry(ctx, func() error { return t.download(ctx, ref, key) })
		t.mu.Lock()
		defer t.mu.Unlock()
		f.err = t.classify(key, err)
		delete(t.fills, key)
		close(f.done)
	})
	if err != nil {
		return nil
	}
	t.fills[key] = f
	return f
}

func (t *tarballs) download(ctx context.Context, ref tarballRef, key tarballKey) error {
	resp, err := ref.repo.openTarball(ctx, http.MethodGet, ref)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	return t.disk.store(key, t.verify(resp.Body, ref, true), resp.ContentLength)
}

// classify returns the error of a fill if it is upstream's, and otherwise notes it. The caller holds t.mu.
func (t *tarballs) classify(key tarballKey, err error) error {
	_, upstream := errors.AsType[*npm.Error](err)
	switch {
	case upstream:
		return err
	case errors.Is(err, errOversize):
		t.oversize.Add(key, struct{}{})
	case err != nil && !errors.Is(err, errCrowded):
		t.restingUntil = t.now().Add(diskRest)
		t.metrics.diskFaults.WithLabelValues(faultWrite).Inc()
		t.log.Error().Err(err).Msg("cannot write to the tarball cache; serving from upstream meanwhile")
	}
	return nil
}
