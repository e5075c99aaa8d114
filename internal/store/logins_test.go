package store

import (
	"context"
	"testing"
	"time"
)

func TestTheOldestWaitingLoginsGiveWay(t *testing.T) {
	s, err := Open(t.Context(), Options{DataDir: t.TempDir(), Now: time.Now})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	later := time.Now().Add(time.Hour)
	const batch = 500
	for done := 0; done < maxPending && err == nil; done += batch {
		err = s.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
			return tx.run(ctx, `WITH RECURSIVE n(i) AS (SELECT ? UNION ALL SELECT i + 1 FROM n WHERE i < ?)
				INSERT INTO web_logins SELECT 'link-' || i, 'poll-' || i, '', '', '', 0, ? + i, '', iif(i = 1, 'key', '') FROM n`, done+1, done+batch, later)
		})
	}
	for i, name := range []string{"new", "newer"} {
		if err == nil {
			err = s.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
				return tx.AddWebLogin(ctx, &WebLogin{LinkHash: name, PollHash: name, ExpiresAt: later.Add(time.Duration(i+1) * time.Hour)})
			})
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	// The first is approved, and must stay so that its key is collected or revoked.
	for hash, want := range map[string]bool{"poll-1": true, "poll-2": false, "poll-3": true, "new": true, "newer": true} {
		if l, err := s.PolledWebLogin(t.Context(), hash, time.Now()); err != nil || (l != nil) != want {
			t.Errorf("PolledWebLogin(%s) = %v, %v; want found = %t", hash, l, err, want)
		}
	}
}
