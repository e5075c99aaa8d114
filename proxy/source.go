package proxy

import (
	"context"
	"errors"
	"hash/maphash"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/protected-registry/protected-registry/metadata"
	"github.com/protected-registry/protected-registry/npm"
)

const (
	// askInterval is the least time between two requests for a package that
	// are made out of turn: for a missing version, or after a failure.
	askInterval = time.Second

	// Nexus on OrientDB keeps a packument's ETag after a publish, and so answers
	// 304 wrongly. A conditional request is made only where it saves much, and
	// the packument is read in full at least once in so many TTLs.
	conditionalBytes = 1 << 20
	conditionalTTLs  = 10

	forever = time.Duration(math.MaxInt64)
)

// source is the cached packuments of one repository.
type source struct {
	repo                       *repository
	ttl, staleTTL, notFoundTTL time.Duration
	now                        func() time.Time
	log                        zerolog.Logger
	memory                     *memory
	patience                   *patience
	seed                       maphash.Seed
	tasks                      *tasks
	metrics                    *metrics

	mu      sync.Mutex // also orders this source's changes to memory
	flights map[npm.Name]*flight
}

// holding is what is known of one package. Only its last two fields change, under source.mu.
type holding struct {
	source *source
	name   npm.Name
	fetched
	checked time.Time // when upstream last confirmed it
	read    time.Time // when upstream last sent it in full

	refreshed time.Time // when a missing version last caused a fetch
	failed    time.Time
}

// flight is one fetch, shared by all who need it.
type flight struct {
	started time.Time
	done    chan struct{}
	holding *holding
	err     error
}

func (g *Gateway) newSource(repo *repository, u Upstream) *source {
	return &source{
		repo: repo, ttl: u.MetadataTTL, staleTTL: u.StaleTTL, notFoundTTL: u.NotFoundTTL,
		now: g.opts.Now, patience: &g.patience, log: g.opts.Log.With().Str("upstream", repo.label).Logger(),
		memory: g.memory, seed: maphash.MakeSeed(), tasks: g.tasks, metrics: g.metrics,
		flights: map[npm.Name]*flight{},
	}
}

func (s *source) key(name npm.Name) uint64 { return maphash.String(s.seed, name.String()) }

func (s *source) held(name npm.Name) *holding {
	if h, ok := s.memory.get(s.key(name)).(*holding); ok && h.source == s && h.name == name {
		return h
	}
	return nil
}

func (h *holding) lifetime() time.Duration {
	if h.packument == nil {
		return h.source.notFoundTTL
	}
	return h.source.ttl
}

func (h *holding) isFresh(now time.Time) bool { return h != nil && now.Sub(h.checked) < h.lifetime() }

func (h *holding) mayBeStale(now time.Time) bool {
	return h != nil && h.packument != nil && now.Sub(h.checked)-h.source.ttl < h.source.staleTTL
}

func (h *holding) result() (*metadata.Packument, error) {
	if h.packument == nil {
		return nil, noSuchPackage(h.name)
	}
	return h.packument, nil
}

func noSuchPackage(name npm.Name) error {
	return npm.Errorf(npm.NotFound, "%s is not in this registry; check its spelling, and that it has been published.", name)
}

// get returns a packument, and whether it came from the cache.
func (s *source) get(ctx context.Context, name npm.Name) (p *metadata.Packument, cached bool, err error) {
	h := s.held(name)
	cached = h.isFresh(s.now())
	s.metrics.packuments.count(cached)
	if !cached {
		if h, cached, err = s.renew(ctx, name); err != nil {
			return nil, false, err
		}
	}
	p, err = h.result()
	return p, cached, err
}

func (s *source) renew(ctx context.Context, name npm.Name) (_ *holding, stale bool, err error) {
	s.mu.Lock()
	h, now := s.held(name), s.now()
	if h.isFresh(now) {
		s.mu.Unlock()
		return h, false, nil
	}
	var f *flight
	if !h.mayBeStale(now) || now.Sub(h.failed) >= askInterval {
		f = s.join(name, h, false)
	}
	s.mu.Unlock()

	if f != nil && h.mayBeStale(now) && await(ctx, f.done, s.patience.stale-time.Since(f.started)) && f.err == nil {
		return f.holding, false, nil
	}
	if f == nil || h.mayBeStale(s.now()) {
		s.metrics.stale.Inc()
		return h, true, nil
	}
	h, err = f.wait(ctx)
	return h, false, err
}

// refresh fetches a packument before its time, unless that was done a moment ago.
func (s *source) refresh(ctx context.Context, name npm.Name) (*metadata.Packument, error) {
	s.mu.Lock()
	h, now := s.held(name), s.now()
	f := s.flights[name]
	if f == nil && (h == nil || now.Sub(h.refreshed) >= askInterval) {
		if h != nil {
			h.refreshed = now
		}
		f = s.join(name, h, true)
	}
	failing := f == nil && !h.failed.IsZero()
	s.mu.Unlock()

	if failing {
		return nil, unavailable(errRecentFailure)
	}
	if f != nil {
		var err error
		if h, err = f.wait(ctx); err != nil {
			return nil, err
		}
	}
	return h.result()
}

var errRecentFailure = errors.New("upstream failed a moment ago")

func (f *flight) wait(ctx context.Context) (*holding, error) {
	if !await(ctx, f.done, forever) {
		return nil, ctx.Err()
	}
	return f.holding, f.err
}

// join returns the flight for a package, starting one if need be. The caller holds s.mu.
func (s *source) join(name npm.Name, old *holding, unconditional bool) *flight {
	if f := s.flights[name]; f != nil {
		return f
	}
	name, _ = npm.ParseName(strings.Clone(name.String())) // do not keep the request line in the cache
	f := &flight{started: time.Now(), done: make(chan struct{})}
	if err := s.tasks.start(func(ctx context.Context) { s.fly(ctx, f, name, old, unconditional) }); err != nil {
		f.err = err
		close(f.done)
		return f
	}
	s.flights[name] = f
	return f
}

func (s *source) fly(ctx context.Context, f *flight, name npm.Name, old *holding, unconditional bool) {
	f.holding, f.err = s.fetch(ctx, name, old, unconditional)

	s.mu.Lock()
	linger := false
	if s.flights[name] == f { // else a write overtook it
		if linger = s.keep(f, old) && s.memory.borrow(f.holding.size()); !linger {
			delete(s.flights, name)
		}
	}
	s.mu.Unlock()
	close(f.done)

	if linger {
		// The cache had no room. The flight stands in for it a moment, or each request would reach upstream.
		await(ctx, nil, min(askInterval, f.holding.lifetime()))
		s.memory.giveBack(f.holding.size())
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.flights[name] == f {
			delete(s.flights, name)
		}
	}
}

func (s *source) fetch(ctx context.Context, name npm.Name, old *holding, unconditional bool) (*holding, error) {
	var held *metadata.Packument
	etag := ""
	if old != nil && old.packument != nil {
		held = old.packument
		if !unconditional && held.Size() >= conditionalBytes && s.now().Sub(old.read)/conditionalTTLs < s.ttl {
			etag = old.etag
		}
	}
	result, err := s.repo.readPackument(ctx, name, held, etag)
	if err != nil {
		return nil, err
	}
	h := &holding{source: s, name: name, fetched: result, checked: s.now()}
	h.read = h.checked
	if result.notModified {
		h.read = old.read
	}
	return h, nil
}

// keep stores the outcome of a flight, and reports whether the cache refused it. The caller holds s.mu.
func (s *source) keep(f *flight, old *holding) (refused bool) {
	if f.err != nil {
		if old != nil {
			if old.failed.IsZero() && old.mayBeStale(s.now()) {
				s.log.Warn().Err(npm.Detail(f.err)).Stringer("package", old.name).Msg("serving a cached packument while upstream fails")
			}
			old.failed = s.now()
		}
		return false
	}
	h := f.holding
	if old != nil {
		h.refreshed = old.refreshed
	}
	return !s.memory.put(s.key(h.name), h, h.size())
}

func (h *holding) size() int64 {
	const overhead = 512
	if h.packument == nil {
		return overhead
	}
	return overhead + h.packument.Size()
}

func (s *source) invalidate(name npm.Name) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.flights, name)
	s.memory.remove(s.key(name))
}
