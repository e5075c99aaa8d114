package gate

import (
	"context"
	"slices"
	"strings"

	"github.com/protected-registry/protected-registry/internal/live"
	"github.com/protected-registry/protected-registry/internal/store"
	"github.com/protected-registry/protected-registry/npm"
)

// Protected returns the test for names that must never be asked of a public
// upstream: those that fit a pattern, have a policy, or have ever had an
// entitlement or a grant, by name or by scope.
func (g *Gate) Protected(patterns []npm.Pattern) func(context.Context, npm.Name) (bool, error) {
	entitled := live.NewSet(g.Feed, store.TopicProtectedNames, g.Store.ProtectedNames)
	return func(ctx context.Context, name npm.Name) (bool, error) {
		names, err := entitled.Get(ctx)
		if err != nil {
			return true, err
		}
		policies, err := g.Catalog.Snapshot(ctx)
		if err != nil {
			return true, err
		}
		// A repository that ignores case must not serve a protected package under another spelling.
		lower, err := npm.ParseName(strings.ToLower(name.String()))
		return slices.ContainsFunc([]npm.Name{name, lower}, func(n npm.Name) bool {
			return names[n.String()] || names[n.Scope()] || policies.Policy(n) != nil ||
				slices.ContainsFunc(patterns, func(p npm.Pattern) bool { return p.Match(n) })
		}), err
	}
}
