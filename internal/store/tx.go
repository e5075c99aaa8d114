package store

import (
	"context"
	"slices"
	"time"
)

// Tx is a transaction that may write.
type Tx struct {
	Queries
	// Now is when the transaction began.
	Now     time.Time
	changes []Change
}

// Write runs fn in a transaction, and commits it if fn returns nil.
//
// Transactions may run side by side. One that reads something and then writes
// on the strength of it first takes the [Tx.Lock] for that thing.
func (s *Store) Write(ctx context.Context, fn func(context.Context, *Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, operationTimeout)
	defer cancel()
	sqlTx, err := s.writers.BeginTx(ctx, nil)
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = sqlTx.Rollback() }()
	tx := &Tx{Queries: Queries{db: sqlTx, postgres: s.postgres}, Now: s.Now()}
	if err := fn(ctx, tx); err != nil {
		return err
	}
	if err := tx.publishChanges(ctx); err != nil {
		return err
	}
	if err := sqlTx.Commit(); err != nil {
		return unavailable(err)
	}
	s.onCommit(tx.changes)
	return nil
}

// Lock waits until no other transaction, on any replica, holds the named lock,
// and keeps it to the end of this one. SQLite has one writer at a time anyway.
func (t *Tx) Lock(ctx context.Context, name string) error {
	if !t.postgres {
		return nil
	}
	return t.run(ctx, "SELECT pg_advisory_xact_lock(hashtextextended(?, 0))", name)
}

// Topic is a kind of state that replicas keep in memory.
type Topic string

// The topics. The subject of the first is a slug, that of the second a package name; the rest have none.
const (
	TopicCustomer       Topic = "customer"
	TopicPackage        Topic = "package"
	TopicPolicies       Topic = "policies"
	TopicPlans          Topic = "plans"
	TopicSigningKeys    Topic = "signing_keys"
	TopicRevokedTokens  Topic = "revoked_tokens"
	TopicProtectedNames Topic = "protected_names"
)

// Change says that copies of some state are out of date.
type Change struct {
	Topic   Topic
	Subject string
}

// Changed announces a change to every replica, once the transaction commits.
// The methods that write call it themselves.
func (t *Tx) Changed(topic Topic, subject string) {
	if c := (Change{topic, subject}); !slices.Contains(t.changes, c) {
		t.changes = append(t.changes, c)
	}
}

// publishChanges comes last in a transaction. The one row of the revision
// table stays locked until the commit, so revisions become visible in order
// and a reader can never skip one, as it could with a sequence.
func (t *Tx) publishChanges(ctx context.Context) error {
	if len(t.changes) == 0 {
		return nil
	}
	revision, err := scalar[int64](ctx, t.Queries, "UPDATE revision SET n = n + 1 RETURNING n")
	if err != nil {
		return err
	}
	for _, c := range t.changes {
		err := t.run(ctx, `INSERT INTO changes (topic, subject, revision) VALUES (?, ?, ?)
			ON CONFLICT (topic, subject) DO UPDATE SET revision = excluded.revision`, c.Topic, c.Subject, revision)
		if err != nil {
			return err
		}
	}
	return nil
}

// OnCommit names the function that hears of this process's changes before
// [Store.Write] returns. It must be set before the store is shared.
func (s *Store) OnCommit(fn func([]Change)) { s.onCommit = fn }

// Revision counts the transactions that have announced a change.
func (q Queries) Revision(ctx context.Context) (int64, error) {
	return scalar[int64](ctx, q, "SELECT n FROM revision")
}

// ChangesSince returns what changed after a revision.
func (q Queries) ChangesSince(ctx context.Context, revision int64) ([]Change, error) {
	return rows(ctx, q, func(c *Change) []any { return []any{&c.Topic, &c.Subject} },
		"SELECT topic, subject FROM changes WHERE revision > ?", revision)
}
