package proxy

import (
	"context"
	"net/url"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/protected-registry/protected-registry/npm"
)

// Options configures a [Gateway]. PublicURL, Upstream.URL and Authority are required.
type Options struct {
	// PublicURL is the registry's address as clients see it, ending in "/".
	PublicURL *url.URL
	Upstream  Upstream
	// PublishURL, if set, takes writes and the fresh reads that guard them,
	// with Upstream's credentials.
	PublishURL *url.URL
	// Public, if set, serves the packages that are not protected.
	Public    *PublicUpstream
	Authority Authority
	// Reserved lists unscoped names that are not served, because other routes have them.
	Reserved []string
	// SpoolDir holds publish bodies while they are checked. Default: the system's.
	SpoolDir string
	Cache    Cache
	Limits   Limits
	// Metrics, if set, gets the upstream and cache metrics.
	Metrics prometheus.Registerer
	// Log is for events that belong to no single request.
	Log zerolog.Logger
	// Now is the clock. Default: time.Now.
	Now func() time.Time
}

// Upstream is an npm repository and how long its answers are trusted. A TTL of zero means not at all.
type Upstream struct {
	// URL ends in "/".
	URL                *url.URL
	Username, Password string
	// MetadataTTL is how long a packument is used before it is revalidated.
	MetadataTTL time.Duration
	// StaleTTL is how much longer it is used while upstream fails.
	StaleTTL time.Duration
	// NotFoundTTL is how long a 404 is remembered.
	NotFoundTTL time.Duration
	// Timeout bounds the wait for upstream's answer, and for each further
	// piece of its body. Default: 30 s.
	Timeout time.Duration
}

// PublicUpstream is a second repository that any valid caller may read.
type PublicUpstream struct {
	Upstream
	// Protected reports whether a name must never be asked of this repository.
	// An error fails the request.
	Protected func(ctx context.Context, name npm.Name) (bool, error)
}

// Cache sets the budgets of the gateway's caches.
type Cache struct {
	// MemoryBytes is shared by packuments, their rendered views and small
	// cached tarballs. Default: 256 MiB.
	MemoryBytes int64
	// TarballDir holds cached tarballs, up to TarballBytes. Without either, none is cached.
	TarballDir   string
	TarballBytes int64
}

// Limits bounds what the gateway reads.
type Limits struct {
	// PublishBytes bounds a publish body. Default: 1 GiB.
	PublishBytes int64
	// PackumentBytes bounds a packument, from upstream or written back. Default: 256 MiB.
	PackumentBytes int64
	// ClientIdle is how long a client may send nothing of its body, or need
	// for 512 KiB of ours. Default: 60 s.
	ClientIdle time.Duration
}
