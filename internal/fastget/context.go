package fastget

import (
	"context"
	"sync"
	"time"
)

// requestContext ends when its client leaves. It looks out for that only from
// the first call of Done, which a request that waits for nothing never makes.
type requestContext struct {
	context.Context
	cancel context.CancelFunc
	conn   *conn

	start    sync.Once
	watching sync.WaitGroup
	watched  bool
}

func newRequestContext(c *conn) *requestContext {
	ctx, cancel := context.WithCancel(context.Background())
	return &requestContext{Context: ctx, cancel: cancel, conn: c}
}

func (x *requestContext) Done() <-chan struct{} {
	x.start.Do(x.watch)
	return x.Context.Done()
}

// watch reads ahead. As for net/http, a client that has sent more counts as being there.
// Setting a deadline fails only on a closed connection, as the read then does.
func (x *requestContext) watch() {
	if x.watched = len(x.conn.unread) == 0; !x.watched {
		return
	}
	_ = x.conn.SetReadDeadline(time.Time{})
	x.watching.Go(func() {
		if x.conn.receive() != nil {
			x.cancel()
		}
	})
}

// end cancels the context, and returns when nothing reads the connection.
func (x *requestContext) end() {
	x.start.Do(func() {})
	x.cancel()
	if x.watched {
		_ = x.conn.SetReadDeadline(time.Unix(1, 0))
		x.watching.Wait()
	}
}
