package store

import (
	"context"
	"strings"
	"time"
)

// WebLogin is one "npm login" that waits for its customer, or for its client to collect the key.
type WebLogin struct {
	// LinkHash is that of the secret in the browser's link, PollHash that of the one which only the client has.
	LinkHash, PollHash           string
	Client, Hostname, ClientAddr string
	CreatedAt, ExpiresAt         time.Time
	// CustomerSlug and KeyID are empty until it is approved.
	CustomerSlug, KeyID string
}

var webLogins = table[WebLogin]{"web_logins", func(l *WebLogin) []column {
	return []column{
		{"link_hash", &l.LinkHash}, {"poll_hash", &l.PollHash}, {"client", &l.Client}, {"hostname", &l.Hostname},
		{"client_addr", &l.ClientAddr}, {"created_at", &l.CreatedAt}, {"expires_at", &l.ExpiresAt},
		{"customer_slug", &l.CustomerSlug}, {"key_id", &l.KeyID},
	}
}}

const pendingWebLogin = "link_hash = ? AND key_id = '' AND expires_at > ?"

// AddWebLogin stores a new request.
func (t *Tx) AddWebLogin(ctx context.Context, l *WebLogin) error {
	if err := t.makeRoom(ctx, webLogins.name, "key_id = ''"); err != nil {
		return err
	}
	return webLogins.put(ctx, t, l)
}

// PendingWebLogin finds a request that can still be approved.
func (q Queries) PendingWebLogin(ctx context.Context, linkHash string, now time.Time) (*WebLogin, error) {
	return webLogins.find(ctx, q, pendingWebLogin, linkHash, now)
}

// PolledWebLogin finds a request that has not expired.
func (q Queries) PolledWebLogin(ctx context.Context, pollHash string, now time.Time) (*WebLogin, error) {
	return webLogins.find(ctx, q, "poll_hash = ? AND expires_at > ?", pollHash, now)
}

// ApproveWebLogin gives a request its key and a new expiry, and reports whether it was still pending.
func (t *Tx) ApproveWebLogin(ctx context.Context, linkHash, slug, keyID string, expires time.Time) (bool, error) {
	n, err := t.exec(ctx, "UPDATE web_logins SET customer_slug = ?, key_id = ?, expires_at = ? WHERE "+pendingWebLogin,
		slug, keyID, expires, linkHash, t.Now)
	return n > 0, err
}

// DeclineWebLogin removes a request, and reports whether it was still pending.
func (t *Tx) DeclineWebLogin(ctx context.Context, linkHash string) (bool, error) {
	n, err := t.exec(ctx, "DELETE FROM web_logins WHERE "+pendingWebLogin, linkHash, t.Now)
	return n > 0, err
}

// CollectWebLogin removes an approved request and gives its key a new hash. It
// reports false if another caller came first, or the key has been revoked.
func (t *Tx) CollectWebLogin(ctx context.Context, l *WebLogin, keyHash string) (bool, error) {
	n, err := t.exec(ctx, "DELETE FROM web_logins WHERE poll_hash = ?", l.PollHash)
	if n == 0 {
		return false, err
	}
	t.Changed(TopicCustomer, l.CustomerSlug)
	n, err = t.exec(ctx, "UPDATE install_keys SET hash = ? WHERE id = ? AND revoked_at IS NULL", keyHash, l.KeyID)
	return n > 0, err
}

// TakeExpiredWebLogins removes the requests that have expired, and returns them.
func (t *Tx) TakeExpiredWebLogins(ctx context.Context) ([]WebLogin, error) {
	return rows(ctx, t.Queries, webLogins.fields,
		"DELETE FROM web_logins WHERE expires_at <= ? RETURNING "+strings.Join(webLogins.names(), ", "), t.Now)
}
