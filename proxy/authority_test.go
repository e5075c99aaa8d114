package proxy_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/protected-registry/protected-registry/claims"
	"github.com/protected-registry/protected-registry/npm"
	"github.com/protected-registry/protected-registry/proxy"
)

// authority knows tokens by name, and keeps a journal of what the gateway tells it.
type authority struct {
	rights    sync.Map // of *claims.Rights, by token
	exhausted atomic.Bool
	downloads atomic.Int64 // reserved and not given back

	mu      sync.Mutex
	journal []string
}

var (
	install = []claims.Action{claims.Install}
	publish = []claims.Action{claims.Install, claims.Publish}
)

func newAuthority() *authority {
	a := &authority{}
	a.grant("customer",
		claims.Grant{PackageName: new("@acme/a"), AllowedVersions: claims.List{"1.x"}, AllowedActions: install},
		claims.Grant{PackageName: new("foo"), AllowedVersions: claims.List{"*"}, AllowedActions: install})
	a.grant("lts", claims.Grant{PackageName: new("@acme/a"), AllowedDistTags: claims.List{"lts"}, AllowedActions: install})
	a.grant("perpetual", claims.Grant{PackageScope: "@acme", ReleasedBefore: new(year(2021)), AllowedActions: install})
	a.grant("staff", claims.Grant{PackageScope: "@acme", AllowedActions: publish}, claims.Grant{PackageName: new("healthz"), AllowedActions: publish})
	a.grant("maintainer", claims.Grant{PackageName: new("@acme/a"), AllowedVersions: claims.List{"1.x || 3.x"}, AllowedActions: publish})
	return a
}

func (a *authority) grant(token string, grants ...claims.Grant) {
	a.rights.Store(token, claims.NewRights(grants, false))
}

func (a *authority) note(format string, args ...any) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.journal = append(a.journal, strings.TrimSpace(fmt.Sprintf(format, args...)))
}

// told returns and clears the journal.
func (a *authority) told() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	defer func() { a.journal = nil }()
	return strings.Join(a.journal, "; ")
}

func (a *authority) Authenticate(_ context.Context, bearer string, _ *proxy.Record) (proxy.Caller, error) {
	if _, ok := a.rights.Load(bearer); !ok {
		return nil, npm.Errorf(npm.TokenInvalid, "Unknown token.")
	}
	return caller{a, bearer}, nil
}

func (a *authority) Login(_ context.Context, user, password string, _ *proxy.Record) (string, error) {
	if user != "acme" || password != "code" {
		return "", npm.Errorf(npm.CredentialInvalid, "Wrong code.")
	}
	return "customer", nil
}

type caller struct {
	*authority
	token string
}

func (c caller) Subject() string  { return "holder" }
func (c caller) Username() string { return "user-" + c.token }

func (c caller) Permit(_ context.Context, name npm.Name, action claims.Action) (claims.Permit, error) {
	stored, _ := c.rights.Load(c.token)
	rights, _ := stored.(*claims.Rights)
	return rights.Permit(name, action)
}

func (c caller) MayDownload(context.Context, npm.Name, npm.Release) error {
	if c.exhausted.Load() {
		return npm.Errorf(npm.DownloadLimitReached, "No downloads are left.")
	}
	return nil
}

func (c caller) Reserve(ctx context.Context, name npm.Name, rel npm.Release) (func(bool), error) {
	if err := c.MayDownload(ctx, name, rel); err != nil {
		return nil, err
	}
	c.downloads.Add(1)
	return func(counts bool) {
		if !counts {
			c.downloads.Add(-1)
		}
	}, nil
}

func (c caller) Wrote(_ context.Context, w proxy.Write) {
	c.note("%s %s %s %s", w.Kind, w.Package, w.Versions, w.Tag)
}

func (c caller) Logout(context.Context) error {
	c.note("logout %s", c.token)
	return nil
}
