package npm_test

import (
	"fmt"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/protected-registry/protected-registry/npm"
)

// requestTable maps a request line to its route and fields, or to the reason for which it is refused.
var requestTable = [][2]string{
	{"GET a", "packument a"},
	{"HEAD @acme%2fa", "packument @acme/a"},
	{"GET @acme%2Fa?describe", "packument @acme/a"},
	{"GET %40acme/a?write=false", "packument @acme/a"},
	{"GET @acme%2fa?write=true", "editable @acme/a"},
	{"GET foo/bar", "version foo bar"},
	{"GET foo%2fbar", "version foo bar"},
	{"GET @acme/a/1.0.0-rc.1+b", "version @acme/a 1.0.0-rc.1+b"},
	{"GET a/-/a-1.0.0.tgz?write=true", "tarball a 1.0.0 a-1.0.0.tgz"},
	{"GET @acme%2fa/-/a-1.0.0.tgz", "tarball @acme/a 1.0.0 a-1.0.0.tgz"},
	{"GET @acme/a/-/@acme/a-1.0.0.tgz", "tarball @acme/a 1.0.0 a-1.0.0.tgz"},
	{"GET a-1.0.0/-/a-1.0.0-2.0.0.tgz", "tarball a-1.0.0 2.0.0 a-1.0.0-2.0.0.tgz"},
	{"GET a/-/b-1.0.0.tgz", "tarball a b-1.0.0.tgz"},
	{"GET a/-/a-1.0.5beta.tgz", "tarball a a-1.0.5beta.tgz"},
	{"PUT @acme%2fa", "publish @acme/a"},
	{"PUT @acme%2fa/-rev/3-abc", "replace @acme/a 3-abc"},
	{"DELETE a/-rev/3", "remove_package a 3"},
	{"DELETE @acme/a/-/a-1.0.0.tgz/-rev/4", "remove_tarball @acme/a 1.0.0 a-1.0.0.tgz 4"},
	{"GET -/package/@acme%2fa/dist-tags", "tags @acme/a"},
	{"PUT -/package/a/dist-tags/beta", "set_tag a beta"},
	{"DELETE -/package/@acme/a/dist-tags/beta", "remove_tag @acme/a beta"},
	{"GET -/ping?write=true", "ping"},
	{"GET -/whoami", "whoami"},
	{"GET -/v1/search?text=a", "search"},
	{"GET -/why?package=a", "why"},
	{"PUT -/user/org.couchdb.user:acme", "login"},
	{"DELETE -/user/token/SECRET", "logout"},
	{"GET -/npm/v1/keys", "keys"},
	{"POST -/npm/v1/security/advisories/bulk", "audit_bulk"},
	{"POST -/npm/v1/security/audits/quick", "audit_quick"},
	{"POST -/npm/v1/security/audits", "audit_full"},

	{"GET ", "not_found"},
	{"GET /a", "not_found"},
	{"GET a/", "not_found"},
	{"GET a//1.0.0", "not_found"},
	{"GET ../other/a", "not_found"},
	{"GET .well-known/jwks.json", "not_found"},
	{"GET a/%2e%2e/b", "not_found"},
	{"GET a/-/../../b/-/b-1.0.0.tgz", "not_found"},
	{"GET a/-/..%5cb.tgz", "not_found"},
	{"GET a/-/a%252f.tgz", "not_found"},
	{"GET a/-/a-1.0.0.tgz;x", "not_found"},
	{"GET a/-/a-1.0.0.tgz%3fdescribe", "not_found"},
	{"GET a/-/", "not_found"},
	{"GET @acme/a/-/@other/a-1.0.0.tgz", "not_found"},
	{"GET a/-rev/1", "not_found"},
	{"PUT foo/bar", "not_found"},
	{"PUT a/-rev/..", "not_found"},
	{"DELETE a", "not_found"},
	{"DELETE a/-/a-1.0.0.tgz", "not_found"},
	{"POST a", "not_found"},
	{"POST -/v1/login", "not_found"},
	{"GET -/all", "not_found"},
	{"GET -/user/token/SECRET", "not_found"},
	{"PUT -/package/a/owners", "not_found"},

	{"GET @acme", "invalid_request"},
	{"GET @acme%252fa", "invalid_request"},
	{"GET @acme/..", "invalid_request"},
	{"GET a%00", "invalid_request"},
	{"GET a;b", "invalid_request"},
	{"GET a/^1.0.0", "invalid_request"},
	{"PUT -/package/a/dist-tags/1.x", "invalid_request"},
	{"PUT -/package/a/dist-tags/../../b", "invalid_request"},
}

func TestParseRequest(t *testing.T) {
	for _, tc := range requestTable {
		method, target, _ := strings.Cut(tc[0], " ")
		u, err := url.Parse("http://registry.test/" + target)
		if err != nil {
			t.Fatal(err)
		}
		req, err := npm.ParseRequest(method, u.Path[1:], u.RawQuery)
		got := strings.Join(strings.Fields(fmt.Sprintln(req.Route, req.Name, req.Version, req.Tag, req.File, req.Rev, npm.CodeOf(err).Reason())), " ")
		if got != tc[1] || strings.Contains(fmt.Sprint(err), "SECRET") {
			t.Errorf("%s = %q (%v), want %q", tc[0], got, err, tc[1])
		}
	}
}

func FuzzRequest(f *testing.F) {
	for _, tc := range requestTable {
		method, target, _ := strings.Cut(tc[0], " ")
		target, query, _ := strings.Cut(target, "?")
		target, _ = url.PathUnescape(target)
		f.Add(method, target, query)
	}
	f.Fuzz(func(t *testing.T, method, target, query string) {
		req, err := npm.ParseRequest(method, target, query)
		if err != nil {
			if code := npm.CodeOf(err); req.Route != "" || code != npm.NotFound && code != npm.InvalidRequest {
				t.Fatalf("%+v, %v", req, err)
			}
			return
		}
		if req.Name.IsZero() {
			return
		}
		if !strings.HasPrefix(strings.TrimPrefix(target, "-/package/")+"/", req.Name.String()+"/") {
			t.Fatalf("%q names %s", target, req.Name)
		}
		// Whatever a server does to a path made of these parts, it must stay the same path.
		for _, part := range []string{req.Name.Scope(), req.Name.Base(), req.File, req.Tag, req.Rev} {
			if part != "" && (path.Clean("/x/"+part) != "/x/"+part || part == "-" || strings.ContainsAny(part, "/\\%;?# \x00\"")) {
				t.Fatalf("%q has the part %q", target, part)
			}
		}
		if req.File != "" && !req.Version.IsZero() && req.Name.TarballFile(req.Version) != req.File {
			t.Fatalf("%s is not the standard file of %s", req.File, req.Version)
		}
	})
}
