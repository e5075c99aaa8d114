package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/protected-registry/protected-registry/claims"
	"github.com/protected-registry/protected-registry/metadata"
	"github.com/protected-registry/protected-registry/npm"
)

// Gateway serves the npm routes. It is safe for concurrent use.
type Gateway struct {
	opts        Options
	registryURL string // PublicURL as text
	prefix      string // its path

	transport *http.Transport
	protected *source
	public    *source // nil without a public upstream
	writable  *repository

	memory   *memory
	views    *metadata.Views
	tarballs *tarballs
	writes   packageLocks
	tasks    *tasks
	patience patience
	metrics  *metrics
}

// New checks the options and returns a Gateway, which must be closed. It does not contact upstream.
func New(opts Options) (*Gateway, error) {
	if err := opts.complete(); err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	g := &Gateway{
		opts: opts, registryURL: directory(opts.PublicURL), prefix: strings.TrimSuffix(opts.PublicURL.Path, "/") + "/",
		transport: newTransport(), tasks: newTasks(), metrics: newMetrics(),
		patience: patience{probe: 2 * time.Second, stale: 2 * time.Second, fill: 5 * time.Second},
	}
	if err := g.start(); err != nil {
		g.Close()
		return nil, fmt.Errorf("proxy: %w", err)
	}
	return g, nil
}

func (g *Gateway) start() (err error) {
	// Views are mostly compressed, so they need less room than what they are made
	// from. The rest is for the caches' own tables, the compressors, and what sizes leave out.
	budget := max(g.opts.Cache.MemoryBytes, 8)
	if g.memory, err = newMemory(budget/2, budget/16); err != nil {
		return err
	}
	if g.views, err = metadata.NewViews(g.registryURL, budget/4); err != nil {
		return err
	}
	if g.tarballs, err = g.newTarballs(); err != nil {
		return err
	}
	g.writable = g.newRepository("protected", g.opts.Upstream)
	g.protected = g.newSource(g.writable, g.opts.Upstream)
	if g.opts.PublishURL != nil {
		hosted := g.opts.Upstream
		hosted.URL = g.opts.PublishURL
		g.writable = g.newRepository("publish", hosted)
		g.writable.shareAccount(g.protected.repo)
	}
	if public := g.opts.Public; public != nil {
		g.public = g.newSource(g.newRepository("public", public.Upstream), public.Upstream)
		g.public.repo.shareAccount(g.protected.repo)
	}
	return g.metrics.register(g.opts.Metrics)
}

// complete checks o and fills in its defaults.
func (o *Options) complete() error {
	switch {
	case !isHTTP(o.PublicURL):
		return errors.New("PublicURL must be an http or https URL with no query")
	case !isHTTP(o.Upstream.URL):
		return errors.New("Upstream.URL must be an http or https URL with no query")
	case o.PublishURL != nil && !isHTTP(o.PublishURL):
		return errors.New("PublishURL must be an http or https URL with no query")
	case o.Public != nil && (!isHTTP(o.Public.URL) || o.Public.Protected == nil):
		return errors.New("a public upstream needs Protected and an http or https URL with no query")
	case o.Authority == nil:
		return errors.New("an Authority is required")
	case min(o.Cache.MemoryBytes, o.Cache.TarballBytes, o.Limits.PublishBytes, o.Limits.PackumentBytes, int64(o.Limits.ClientIdle)) < 0:
		return errors.New("no budget or limit may be negative")
	}
	o.Cache.MemoryBytes = cmp.Or(o.Cache.MemoryBytes, 256<<20)
	o.Limits.PublishBytes = cmp.Or(o.Limits.PublishBytes, 1<<30)
	o.Limits.PackumentBytes = cmp.Or(o.Limits.PackumentBytes, 256<<20)
	o.Limits.ClientIdle = cmp.Or(o.Limits.ClientIdle, time.Minute)
	if o.Now == nil {
		o.Now = time.Now
	}
	return nil
}

func isHTTP(u *url.URL) bool {
	return u != nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" && u.RawQuery == ""
}

// directory returns u without credentials, ending in "/".
func directory(u *url.URL) string {
	return u.Scheme + "://" + u.Host + strings.TrimSuffix(u.EscapedPath(), "/") + "/"
}

// Close cancels the gateway's own upstream requests and waits for them.
// Requests that are still being handled may fail.
func (g *Gateway) Close() {
	g.tasks.stop()
	g.transport.CloseIdleConnections()
	if g.views != nil {
		g.views.Close()
	}
	if g.memory != nil {
		g.memory.close()
	}
}

// Releases returns all versions of a protected package, in ascending order.
// It fails with the code [npm.NotFound] if there is no such package.
func (g *Gateway) Releases(ctx context.Context, name npm.Name) ([]npm.Release, error) {
	p, _, err := g.protected.get(ctx, name)
	if err != nil {
		return nil, err
	}
	return p.Releases(), nil
}

// Release returns one version of a protected package. If the cached packument
// lacks it, upstream is asked again, at most once a second for a package,
// before Release fails with the code [npm.NotFound].
func (g *Gateway) Release(ctx context.Context, name npm.Name, v npm.Version) (npm.Release, error) {
	_, t, err := g.unrestricted(name).find(ctx, v, "")
	return t.Release, err
}

// OpenTarball reads a version of a protected package, with no authorization
// and no accounting. If the bytes do not have upstream's digest, Read fails
// instead of reaching EOF.
func (g *Gateway) OpenTarball(ctx context.Context, name npm.Name, v npm.Version) (io.ReadCloser, error) {
	a := g.unrestricted(name)
	_, t, err := a.find(ctx, v, "")
	if err != nil {
		return nil, err
	}
	ref := a.ref(t)
	c := g.tarballs.cached(ref)
	if c == nil {
		if c, err = g.tarballs.fetch(ctx, ref); err != nil {
			return nil, err
		}
	}
	return g.tarballs.verify(c.reader(), ref, true), nil
}

func (g *Gateway) unrestricted(name npm.Name) access {
	return access{source: g.protected, name: name, permit: everything}
}

var everything = claims.AllVersions()

// Invalidate forgets a package's packument, and any fetch of it that is under way.
func (g *Gateway) Invalidate(name npm.Name) {
	g.protected.invalidate(name)
	if g.public != nil {
		g.public.invalidate(name)
	}
}

// UpstreamHealth returns the failure of the latest contact with the protected
// upstream, or nil if that went well or there has been none. It does no I/O.
func (g *Gateway) UpstreamHealth() error {
	if err := g.protected.repo.failure.Load(); err != nil {
		return err
	}
	return nil
}
