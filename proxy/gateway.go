package proxy

import (
	"context"
	"io"
	"net/http"

	"github.com/protected-registry/protected-registry/npm"
)

// Gateway serves the npm routes.
type Gateway struct{}

var errNoUpstream = npm.Errorf(npm.UpstreamUnavailable, "This build has no upstream client.")

// New returns a Gateway.
func New(Options) (*Gateway, error) { return &Gateway{}, nil }

// Close releases the gateway's resources.
func (g *Gateway) Close() {}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) { g.Handle(w, r, &Record{}) }

// Handle answers one request and describes it in rec.
func (g *Gateway) Handle(w http.ResponseWriter, _ *http.Request, rec *Record) {
	WriteError(w, rec, errNoUpstream)
}

// Releases lists a package's versions.
func (g *Gateway) Releases(context.Context, npm.Name) ([]npm.Release, error) {
	return nil, errNoUpstream
}

// Release finds one version.
func (g *Gateway) Release(context.Context, npm.Name, npm.Version) (npm.Release, error) {
	return npm.Release{}, errNoUpstream
}

// OpenTarball reads a version's tarball.
func (g *Gateway) OpenTarball(context.Context, npm.Name, npm.Version) (io.ReadCloser, error) {
	return nil, errNoUpstream
}

// Invalidate forgets a package's packument.
func (g *Gateway) Invalidate(npm.Name) {}

// UpstreamHealth returns the result of the latest contact with upstream.
func (g *Gateway) UpstreamHealth() error { return nil }
