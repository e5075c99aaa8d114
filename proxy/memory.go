package proxy

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/ristretto/v2"
)

// memory is the budget for packuments and small tarballs. Its keys are hashes, so each value
// carries its full key for the caller to check.
type memory struct {
	open  sync.RWMutex // ristretto may not be used while it closes
	cache *ristretto.Cache[uint64, any]
	// spare is lent for a moment to values that the cache has declined.
	spare int64
	lent  atomic.Int64
}

func newMemory(budget, spare int64) (*memory, error) {
	cache, err := ristretto.NewCache(&ristretto.Config[uint64, any]{
		MaxCost: budget, NumCounters: min(max(budget/1024, 1<<10), 1<<20), BufferItems: 64,
	})
	if err != nil {
		return nil, fmt.Errorf("memory cache: %w", err)
	}
	return &memory{cache: cache, spare: spare}, nil
}

func (m *memory) get(key uint64) any {
	m.open.RLock()
	defer m.open.RUnlock()
	value, _ := m.cache.Get(key)
	return value
}

// put reports whether the value was admitted. If not, no older one remains.
func (m *memory) put(key uint64, value any, size int64) bool {
	m.open.RLock()
	defer m.open.RUnlock()
	// Replacing a value would skip the eviction that keeps to the budget.
	if old, ok := m.cache.Get(key); ok && old != value {
		m.cache.Del(key)
	}
	m.cache.Set(key, value, size)
	m.cache.Wait()
	_, admitted := m.cache.Get(key)
	return admitted
}

// borrow reports whether size bytes may be held outside the cache until
// giveBack. One value always may, however large: it was in memory anyway.
func (m *memory) borrow(size int64) bool {
	if lent := m.lent.Add(size); lent > m.spare && lent != size {
		m.giveBack(size)
		return false
	}
	return true
}

func (m *memory) giveBack(size int64) { m.lent.Add(-size) }

func (m *memory) remove(key uint64) {
	m.open.RLock()
	defer m.open.RUnlock()
	m.cache.Del(key)
	m.cache.Wait()
}

func (m *memory) close() {
	m.open.Lock()
	defer m.open.Unlock()
	m.cache.Close()
}
