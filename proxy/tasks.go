package proxy

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/protected-registry/protected-registry/npm"
)

// tasks runs the fetches that several requests wait for, and that must
// therefore outlive the request that started them.
type tasks struct {
	ctx     context.Context // ends with the gateway
	cancel  context.CancelFunc
	mu      sync.Mutex // orders start and stop
	running sync.WaitGroup
}

func newTasks() *tasks {
	t := &tasks{}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t
}

func (t *tasks) start(task func(context.Context)) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() != nil {
		return errClosing()
	}
	t.running.Go(func() { task(t.ctx) })
	return nil
}

func (t *tasks) stop() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	t.running.Wait()
}

func errClosing() *npm.Error {
	e := npm.Errorf(npm.UpstreamUnavailable, "The registry is shutting down; try again.")
	e.Status = http.StatusServiceUnavailable
	return e
}

// patience is how long a request waits for another's fetch when it has an alternative.
type patience struct {
	// probe is the wait behind a request that tests the password. A rejection
	// comes quickly, so a probe this slow is probably a slow package.
	probe time.Duration
	// stale is the wait for a packument while a stale copy would do.
	stale time.Duration
	// fill is the wait for the tarball cache, after which a client gets a stream of its own.
	fill time.Duration
}

// await waits until done is closed, which it reports, or until limit has passed or ctx has ended.
func await(ctx context.Context, done <-chan struct{}, limit time.Duration) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-done:
		return true
	case <-timer.C:
	case <-ctx.Done():
	}
	return false
}

// packageLocks lets one write at a time read, check and change a package.
type packageLocks struct {
	mu   sync.Mutex
	held map[npm.Name]chan struct{} // closed on release
}

func (l *packageLocks) lock(ctx context.Context, name npm.Name) (unlock func(), err error) {
	for {
		l.mu.Lock()
		released, busy := l.held[name]
		if !busy {
			if l.held == nil {
				l.held = map[npm.Name]chan struct{}{}
			}
			released = make(chan struct{})
			l.held[name] = released
		}
		l.mu.Unlock()
		if !busy {
			return func() {
				l.mu.Lock()
				defer l.mu.Unlock()
				delete(l.held, name)
				close(released)
			}, nil
		}
		select {
		case <-released:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
