package claims

import (
	"bytes"
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// keysRefetchGap bounds the fetches that unknown key ids can cause.
	keysRefetchGap = 5 * time.Second
	// keysFreshFor is how soon the removal of a key is noticed.
	keysFreshFor = 5 * time.Minute
	// keysUsableFor is how long an issuer's outage is ridden out.
	keysUsableFor    = 24 * time.Hour
	keysFetchTimeout = 10 * time.Second
)

// RemoteKeys is a [KeySource] for an issuer that publishes a JWKS. It fetches
// on first use, in the background when its copy is five minutes old, and on an
// unknown kid; never more than once in five seconds. While fetches fail it
// goes on with the last good set for a day.
type RemoteKeys struct {
	fetch func(context.Context) ([]byte, error)
	now   func() time.Time
	good  atomic.Pointer[fetchedKeys]

	mu      sync.Mutex
	tried   time.Time
	done    chan struct{} // closed when the latest fetch has ended
	lastErr error
}

type fetchedKeys struct {
	set *KeySet
	raw []byte
	at  time.Time
}

// NewRemoteKeys returns a source that gets its JWKS from fetch.
func NewRemoteKeys(fetch func(context.Context) ([]byte, error), now func() time.Time) *RemoteKeys {
	return &RemoteKeys{fetch: fetch, now: now}
}

// Keys implements [KeySource].
func (r *RemoteKeys) Keys(ctx context.Context, kid string) (*KeySet, error) {
	if good := r.usable(); good != nil && good.set.has(kid) {
		if r.now().Sub(good.at) > keysFreshFor {
			r.refresh(ctx)
		}
		return good.set, nil
	}
	select {
	case <-r.refresh(ctx):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if good := r.usable(); good != nil {
		return good.set, nil
	}
	return nil, r.lastErr
}

func (r *RemoteKeys) usable() *fetchedKeys {
	if good := r.good.Load(); good != nil && r.now().Sub(good.at) < keysUsableFor {
		return good
	}
	return nil
}

// refresh starts a fetch if one is due, and returns the end of the latest.
func (r *RemoteKeys) refresh(ctx context.Context) <-chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.done != nil {
		select {
		case <-r.done:
		default:
			return r.done
		}
		if r.now().Sub(r.tried) < keysRefetchGap {
			return r.done
		}
	}
	done := make(chan struct{})
	r.tried, r.done = r.now(), done
	go func() {
		defer close(done)
		// Others may be waiting for this fetch, so it outlives the request that began it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), keysFetchTimeout)
		defer cancel()
		err := r.load(ctx)
		r.mu.Lock()
		defer r.mu.Unlock()
		if err != nil {
			r.lastErr = err
		}
	}()
	return done
}

func (r *RemoteKeys) load(ctx context.Context) error {
	raw, err := r.fetch(ctx)
	if err != nil {
		return err
	}
	next := &fetchedKeys{raw: raw, at: r.now()}
	if last := r.good.Load(); last != nil && bytes.Equal(last.raw, raw) {
		next.set = last.set
	} else if next.set, err = parseKeySet(raw); err != nil { // an empty set is no failure: it withdraws every key
		return err
	}
	r.good.Store(next)
	return nil
}
