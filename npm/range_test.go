package npm_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/protected-registry/protected-registry/npm"
)

// rangeVersions are the versions that each range below is held against.
const rangeVersions = "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0 1.4.0-beta.1 1.4.0-beta.2 1.4.0 1.4.2 " +
	"1.4.2+b2 1.4.3-rc.1 1.4.9 1.5.0-alpha 1.5.0 1.9.0-next.3 2.0.0-rc.1 2.0.0 3.0.0-canary.1"

// rangeTable has the verdicts of npm's own semver package, version 7.8.6.
var rangeTable = []struct{ text, accepts string }{
	{">=1.4.0 <1.5.0", "1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{">= 1.4.0", "1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0 2.0.0"},
	{"^1.4.0", "1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0"},
	{"~1.4", "1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"~>1.4", "1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"1.4.x", "1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"1.x", "1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0"},
	{"*", "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0 2.0.0"},
	{"1.4.2", "1.4.2 1.4.2+b2"},
	{"=1.4.2", "1.4.2 1.4.2+b2"},
	{"v1.4.2", "1.4.2 1.4.2+b2"},
	{"1.4", "1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"1", "1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0"},
	{">1.4", "1.5.0 2.0.0"},
	{"<=1.4", "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"<1.4", "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0"},
	{">=1.4.0-beta.1", "1.4.0-beta.1 1.4.0-beta.2 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0 2.0.0"},
	{">=1.4.0-beta.1 <2.0.0", "1.4.0-beta.1 1.4.0-beta.2 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0"},
	{"^1.4.0-beta.1", "1.4.0-beta.1 1.4.0-beta.2 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0"},
	{"~1.4.0-0", "1.4.0-beta.1 1.4.0-beta.2 1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"1.4.0-beta.1", "1.4.0-beta.1"},
	{"1.0.0 - 1.4", "1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9"},
	{"1.0.0 - x", "1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0 2.0.0"},
	{"^0.0.3", "0.0.3"},
	{"^0.2.3", "0.2.5"},
	{"^0.0", "0.0.3 0.0.4"},
	{"^0", "0.0.3 0.0.4 0.2.5 0.3.0"},
	{"~0.0.0", "0.0.3 0.0.4"},
	{"~0", "0.0.3 0.0.4 0.2.5 0.3.0"},
	{"1.4.2+b1", "1.4.2 1.4.2+b2"},
	{"<2.0.0-0", "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0"},
	{">=0.0.0-0", "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0 2.0.0"},
	{"1.4.2 || 2.x", "1.4.2 1.4.2+b2 2.0.0"},
	{"^*", "0.0.3 0.0.4 0.2.5 0.3.0 1.0.0 1.4.0 1.4.2 1.4.2+b2 1.4.9 1.5.0 2.0.0"},
	{">*", ""},
	{"<*", ""},
	{">=1.4.0 <1.5.0-0", "1.4.0 1.4.2 1.4.2+b2 1.4.9"},
}

var (
	// npm tolerates a second "+", which is a slip in any version.
	rangesDamaged      = []string{"=1.10.10-1+buil+d.5", "1.0.0+a+b"}
	rangesInvalidInNpm = []string{">=1.4.0, <1.5.0", "1.4.2, 1.4.3", "!=1.4.2", "=>1.4.0", "01.4.2", "latest", "≥1.4.0", "1.0.0 – 1.4.0", "1.2.3.4",
		"1\u0085", "<= +10 2.2.2", "~ +v2.0.10 >=1", "1.1.10-0 +-  - 0.0"}
	rangesOfEverything = []string{"", " ", "||", "1.4.2 ||"}
)

func accepted(tb testing.TB, r npm.Range) string {
	tb.Helper()
	var in []string
	for text := range strings.FieldsSeq(rangeVersions) {
		if r.Contains(version(tb, text)) {
			in = append(in, text)
		}
	}
	return strings.Join(in, " ")
}

func TestRangesMeanWhatTheyMeanToNpm(t *testing.T) {
	for _, tc := range rangeTable {
		r, err := npm.ParseRange(tc.text)
		if err != nil {
			t.Errorf("ParseRange(%q): %v", tc.text, err)
			continue
		}
		if got := accepted(t, r); got != tc.accepts {
			t.Errorf("%q accepts %q, want %q", tc.text, got, tc.accepts)
		}
		if r.Contains(npm.Version{}) {
			t.Errorf("%q accepts the zero version", tc.text)
		}
	}
}

func TestRefusedRangesAllowNothing(t *testing.T) {
	for _, text := range slices.Concat(rangesDamaged, rangesInvalidInNpm, rangesOfEverything, []string{strings.Repeat("1 ", 3000), "^9007199254740991.0.0"}) {
		r, err := npm.ParseRange(text)
		if _, ok := errors.AsType[*npm.SyntaxError](err); !ok {
			t.Errorf("ParseRange(%.40q) = %v, want a SyntaxError", text, err)
		}
		if got := accepted(t, r); got != "" {
			t.Errorf("the refused range %.40q accepts %s", text, got)
		}
	}
}

func FuzzRange(f *testing.F) {
	for _, tc := range rangeTable {
		f.Add(tc.text, "1.4.0-beta.2")
	}
	for _, text := range slices.Concat(rangesDamaged, rangesInvalidInNpm, rangesOfEverything) {
		f.Add(text, "1.4.2")
	}
	f.Fuzz(func(t *testing.T, text, versionText string) {
		v, _ := npm.ParseVersion(versionText)
		r, err := npm.ParseRange(text)
		in := r.Contains(v)
		if in && (err != nil || v.IsZero()) {
			t.Fatalf("%q (%v) contains %q", text, err, versionText)
		}
		if in && v.IsPrerelease() && !strings.Contains(text, "-") {
			t.Fatalf("%q names no prerelease and contains %s", text, v)
		}
		if twice, err := npm.ParseRange(text + "||" + text); err == nil && twice.Contains(v) != in {
			t.Fatalf("%q and its union with itself differ on %s", text, v)
		}
		if exact, err := npm.ParseRange(versionText); !v.IsZero() && (err != nil || !exact.Contains(v)) {
			t.Fatalf("%s is not in its own range (%v)", v, err)
		}
	})
}
