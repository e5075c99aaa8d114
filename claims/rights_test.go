package claims_test

import (
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/protected-registry/protected-registry/claims"
	"github.com/protected-registry/protected-registry/npm"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	ui       = must(npm.ParseName("@acme/ui"))
	releases = []npm.Release{
		{Version: must(npm.ParseVersion("1.0.0")), Time: time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)},
		{Version: must(npm.ParseVersion("1.5.0"))}, // upstream gives no time
		{Version: must(npm.ParseVersion("2.0.0")), Time: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), Tags: []string{"latest"}},
		{Version: must(npm.ParseVersion("3.0.0-rc.1")), Time: time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC), Tags: []string{"next"}},
	}
)

func allowed(p claims.Permit) (versions string) {
	for _, r := range releases {
		if p.Allows(r) {
			versions += " " + r.Version.String()
		}
	}
	return versions
}

func TestRights(t *testing.T) {
	const (
		install = `"allowed_actions":["install"],`
		named   = install + `"package_name":"@acme/ui"`
		all     = " 1.0.0 1.5.0 2.0.0 3.0.0-rc.1"
	)
	for name, c := range map[string]struct {
		claims   string
		action   claims.Action
		versions string
		refusal  npm.Code
	}{
		"staff with no version limit":       {claims: named, versions: all},
		"customer with no version limit":    {claims: named + `,"customer_slug":"c"`},
		"customer known by its subject":     {claims: named + `,"sub":"customer:c"`},
		"one version":                       {claims: named + `,"package_version":"1.5.0"`, versions: " 1.5.0"},
		"a version is no range":             {claims: named + `,"package_version":"1.x"`},
		"ranges":                            {claims: named + `,"allowed_versions":["1.0.0","^2"]`, versions: " 1.0.0 2.0.0"},
		"a tag":                             {claims: named + `,"allowed_dist_tags":["next"]`, versions: " 3.0.0-rc.1"},
		"version, range or tag":             {claims: named + `,"package_version":"1.0.0","allowed_versions":["1.5"],"allowed_dist_tags":["latest"]`, versions: " 1.0.0 1.5.0 2.0.0"},
		"released before, exclusively":      {claims: named + `,"released_before":"2026-01-01T00:00:00Z"`, versions: " 1.0.0"},
		"released before limits a tag":      {claims: named + `,"allowed_dist_tags":["next"],"released_before":"2026-02-01T00:00:00Z"`},
		"released before the zero time":     {claims: named + `,"released_before":"0001-01-01T00:00:00Z"`},
		"an empty list":                     {claims: named + `,"allowed_versions":[]`},
		"a null list":                       {claims: named + `,"allowed_dist_tags":null`},
		"an empty version":                  {claims: named + `,"package_version":""`},
		"an empty or unparsable range":      {claims: named + `,"allowed_versions":["","1.0.0, 2.0.0"]`},
		"a scope":                           {claims: install + `"package_scope":"@acme"`, versions: all},
		"a scope is matched exactly":        {claims: install + `"package_scope":"@acm"`, refusal: npm.PackageNotEntitled},
		"a name closes its scope":           {claims: install + `"package_scope":"@acme","package_name":"@acme/core"`, refusal: npm.PackageNotEntitled},
		"an empty name closes its scope":    {claims: install + `"package_scope":"@acme","package_name":""`, refusal: npm.PackageNotEntitled},
		"a scope given as a name":           {claims: install + `"package_name":"@acme"`, refusal: npm.PackageNotEntitled},
		"no package at all":                 {claims: install + `"sub":"x"`, refusal: npm.PackageNotEntitled},
		"no action":                         {claims: `"package_name":"@acme/ui"`, refusal: npm.PackageActionDenied},
		"publish needs publish":             {claims: named, action: claims.Publish, refusal: npm.PackageActionDenied},
		"publish and deliver do not read":   {claims: `"package_name":"@acme/ui","allowed_actions":["publish","deliver"]`, refusal: npm.PackageActionDenied},
		"a customer never publishes":        {claims: `"package_name":"@acme/ui","allowed_actions":["publish"],"allowed_versions":["*"],"customer_slug":"c"`, action: claims.Publish, refusal: npm.PackageActionDenied},
		"further grants add up":             {claims: named + `,"package_version":"1.0.0","packages":[{` + named + `,"package_version":"2.0.0"}]`, versions: " 1.0.0 2.0.0"},
		"one grant must allow everything":   {claims: named + `,"package_version":"1.0.0","packages":[{"package_name":"@acme/ui","allowed_actions":["publish"]}]`, versions: " 1.0.0"},
		"a further grant inherits nothing":  {claims: install + `"packages":[{"package_name":"@acme/ui"}]`, refusal: npm.PackageActionDenied},
		"a customer's further grant, empty": {claims: `"customer_slug":"c","packages":[{` + named + `}]`},
	} {
		t.Run(name, func(t *testing.T) {
			var token claims.Claims
			if err := json.Unmarshal([]byte("{"+c.claims+"}"), &token); err != nil {
				t.Fatal(err)
			}
			if c.action == "" {
				c.action = claims.Install
			}
			permit, err := token.Rights().Permit(ui, c.action)
			if got := allowed(permit); got != c.versions || npm.CodeOf(err) != c.refusal {
				t.Errorf("allows %q with %v, want %q with %q", got, err, c.versions, c.refusal)
			}
			if permit.Unlimited() != (c.versions == all) {
				t.Errorf("Unlimited() = %t", permit.Unlimited())
			}
			var again claims.Claims
			if err := json.Unmarshal(must(json.Marshal(token)), &again); err != nil || !cmp.Equal(token, again) {
				t.Errorf("the claims changed on their way through JSON (%v):\n%s", err, cmp.Diff(token, again))
			}
		})
	}
}

// drawPermit returns a random combination of permits, and which releases it should allow.
func drawPermit(t *rapid.T, depth int) (claims.Permit, [4]bool) {
	var want [4]bool
	op := rapid.IntRange(0, min(depth, 2)).Draw(t, "op")
	if op == 0 {
		grant := claims.Grant{PackageScope: "@acme", AllowedActions: []claims.Action{claims.Install}}
		for i, r := range releases {
			if want[i] = rapid.Bool().Draw(t, "allowed"); want[i] && len(r.Tags) > 0 {
				grant.AllowedDistTags = append(grant.AllowedDistTags, r.Tags...)
			} else if want[i] {
				grant.AllowedVersions = append(grant.AllowedVersions, r.Version.String())
			}
		}
		return must(claims.NewRights([]claims.Grant{grant}, true).Permit(ui, claims.Install)), want
	}
	p, inP := drawPermit(t, depth-1)
	q, inQ := drawPermit(t, depth-1)
	for i := range want {
		want[i] = inP[i] && inQ[i] || op == 2 && (inP[i] || inQ[i])
	}
	if op == 1 {
		return p.And(q), want
	}
	return p.Or(q), want
}

func TestPermitsCombineAsSets(t *testing.T) {
	byKey := map[string][4]bool{}
	check := rapid.Custom(func(t *rapid.T) bool {
		p, want := drawPermit(t, 3)
		if earlier, seen := byKey[p.Key()]; seen && earlier != want {
			return false
		}
		byKey[p.Key()] = want
		for i, r := range releases {
			if p.Allows(r) != want[i] || want[i] && !p.MayAllow(r.Version) {
				return false
			}
		}
		return true
	})
	for seed := range 500 {
		if !check.Example(seed) {
			t.Fatalf("seed %d: the combination allows other versions than its parts, or shares its key with one that does", seed)
		}
	}
}
