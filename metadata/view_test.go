package metadata_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/go-cmp/cmp"

	"github.com/protected-registry/protected-registry/metadata"
	"github.com/protected-registry/protected-registry/npm"
)

const registry = "https://registry.test/npm/"

// sample has what upstream may say of a hidden release, 2.0.0, in every place where it can.
const sample = `{
 "_id": "@acme/a", "_rev": "7", "_id": "@acme/a", "name": "@acme/a",
 "description": "SECRET 2", "readme": "SECRET 2", "custom": {"x": "SECRET"},
 "dist-tags": {"latest": "2.0.0", "SECRET": "2.0.0", "old": "1.0.0", "dangling": "9.9.9"},
 "versions": {
  "1.0.0": {"name": "@acme/a", "version": "1.0.0", "description": "One", "extra": [1.50, "\u00e9"],
   "scripts": {"postinstall": "x"}, "dependencies": {"b": "^1"},
   "dist": {"shasum": "040f06fd774092478d450774f5ba30c5da78acc8", "tarball": "http://nexus.test/r/@acme/a/-/own.tgz?x=1", "fileCount": 2}},
  "2.0.0": {"name": "@acme/a", "version": "2.0.0", "description": "SECRET 2", "scripts": {"pretest": "npm install", "reinstall": "x"},
   "dist": {"tarball": "http:\/\/nexus.test\/a-2.0.0.tgz"}}
 },
 "time": {"created": "2020-01-01T00:00:00.000Z", "modified": "2022-01-01T00:00:00.000Z", "1.0.0": "2021-01-01T00:00:00.000Z", "2.0.0": "2022-01-01T00:00:00.000Z"},
 "_attachments": {"a-2.0.0.tgz": {}}, "_distfiles": {"a-2.0.0.tgz": {"url": "http://nexus.test/"}}
}`

// only is the Permit for a list of versions, or for all with "*".
type only string

func (o only) Allows(rel npm.Release) bool {
	return o.Unlimited() || slices.Contains(strings.Fields(string(o)), rel.Version.String())
}
func (o only) Unlimited() bool { return o == "*" }
func (o only) Key() string     { return string(o) }

var acme, _ = npm.ParseName("@acme/a")

func parse(tb testing.TB, doc string) *metadata.Packument {
	tb.Helper()
	p, err := metadata.Parse(acme, []byte(doc))
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// listing makes a packument from words like "1.0.0" or "1.0.0=file.tgz".
func listing(tb testing.TB, versions, latest string) *metadata.Packument {
	tb.Helper()
	var entries []string
	for word := range strings.FieldsSeq(versions) {
		version, file, own := strings.Cut(word, "=")
		if !own {
			file = "a-" + version + ".tgz"
		}
		entries = append(entries, fmt.Sprintf(`%q:{"dist":{"tarball":"http://nexus.test/%s"}}`, version, file))
	}
	return parse(tb, fmt.Sprintf(`{"name":"@acme/a","dist-tags":{"latest":%q},"versions":{%s}}`, latest, strings.Join(entries, ",")))
}

func assertJSON(tb testing.TB, got []byte, want string) {
	tb.Helper()
	var g, w any
	if err := json.Unmarshal(got, &g); err != nil {
		tb.Fatalf("%v in %s", err, got)
	}
	if err := json.Unmarshal([]byte(want), &w); err != nil {
		tb.Fatal(err)
	}
	if diff := cmp.Diff(w, g); diff != "" {
		tb.Errorf("-want +got:\n%s", diff)
	}
}

const (
	oneDist = `"dist":{"shasum":"040f06fd774092478d450774f5ba30c5da78acc8","tarball":"https://registry.test/npm/@acme/a/-/a-1.0.0.tgz","fileCount":2}`
	oneFull = `{"name":"@acme/a","version":"1.0.0","description":"One","extra":[1.5,"é"],"scripts":{"postinstall":"x"},"dependencies":{"b":"^1"},` + oneDist + `}`
	twoDist = `"dist":{"tarball":"https://registry.test/npm/@acme/a/-/a-2.0.0.tgz"}`
	allTime = `"time":{"created":"2020-01-01T00:00:00.000Z","modified":"2022-01-01T00:00:00.000Z","1.0.0":"2021-01-01T00:00:00.000Z","2.0.0":"2022-01-01T00:00:00.000Z"}`
	allTags = `"dist-tags":{"latest":"2.0.0","SECRET":"2.0.0","old":"1.0.0"}`
)

func TestRender(t *testing.T) {
	p := parse(t, sample)
	partial, whole := p.Filter(only("1.0.0")), p.Filter(only("*"))

	assertJSON(t, partial.Render(metadata.Full, registry), `{"_id":"@acme/a","name":"@acme/a","description":"One",
		"dist-tags":{"latest":"1.0.0","old":"1.0.0"},"versions":{"1.0.0":`+oneFull+`},
		"time":{"created":"2021-01-01T00:00:00.000Z","modified":"2021-01-01T00:00:00.000Z","1.0.0":"2021-01-01T00:00:00.000Z"}}`)
	assertJSON(t, whole.Render(metadata.Full, registry), `{"_id":"@acme/a","name":"@acme/a","description":"SECRET 2","readme":"SECRET 2","custom":{"x":"SECRET"},
		"versions":{"1.0.0":`+oneFull+`,"2.0.0":{"name":"@acme/a","version":"2.0.0","description":"SECRET 2","scripts":{"pretest":"npm install","reinstall":"x"},`+twoDist+`}},`+allTags+`,`+allTime+`}`)
	assertJSON(t, whole.Render(metadata.Abbreviated, registry), `{"name":"@acme/a","modified":"2022-01-01T00:00:00.000Z","versions":{
		"1.0.0":{"name":"@acme/a","version":"1.0.0","dependencies":{"b":"^1"},"hasInstallScript":true,`+oneDist+`},
		"2.0.0":{"name":"@acme/a","version":"2.0.0",`+twoDist+`}},`+allTags+`,`+allTime+`}`)
	assertJSON(t, partial.Render(metadata.DistTags, registry), `{"latest":"1.0.0","old":"1.0.0"}`)

	releases := p.Releases()
	assertJSON(t, partial.RenderVersion(releases[0].Version, registry), oneFull)
	if hidden := partial.RenderVersion(releases[1].Version, registry); hidden != nil {
		t.Errorf("a hidden version renders as %s", hidden)
	}
	if none := p.Filter(only("3.0.0")); !none.IsEmpty() || none.Render(metadata.Full, registry) != nil {
		t.Error("a view of nothing is not empty")
	}
}

func TestAnUnpublishedReleaseLeavesNoTrace(t *testing.T) {
	p := parse(t, `{"name":"@acme/a","readme":"SECRET","versions":{"1.0.0":{"dist":{"tarball":"a.tgz"}}},"time":{"2.0.0-SECRET":"2022-01-01T00:00:00Z"}}`)
	if body := p.Filter(only("1.0.0")).Render(metadata.Full, registry); bytes.Contains(body, []byte("SECRET")) {
		t.Errorf("rendered %s", body)
	}
}

func TestLatest(t *testing.T) {
	const versions = "1.10.0 1.2.0 2.0.0-rc.1 2.0.0 3.0.0 4.0.0-rc.1 4.0.0-rc.2"
	for _, tc := range []struct {
		upstream string
		visible  only
		want     string
	}{
		{"1.2.0", "*", "1.2.0"},
		{"4.0.0-rc.1", "*", "4.0.0-rc.1"},
		{"2.0.0", "1.2.0 1.10.0 2.0.0-rc.1 3.0.0", "1.10.0"},
		{"1.2.0", "2.0.0 3.0.0 4.0.0-rc.1", "3.0.0"},
		{"2.0.0", "2.0.0-rc.1 4.0.0-rc.1 4.0.0-rc.2", "4.0.0-rc.2"},
		{"2.5.0", "*", "2.0.0"},
		{"", "*", "3.0.0"},
	} {
		if got, _ := listing(t, versions, tc.upstream).Filter(tc.visible).Tagged("latest"); got.Version.String() != tc.want {
			t.Errorf("latest %q with %q visible = %s, want %s", tc.upstream, tc.visible, got.Version, tc.want)
		}
	}
}

type listed struct {
	Tags     map[string]string `json:"dist-tags"`
	Time     map[string]any    `json:"time"`
	Versions map[string]struct {
		Dist jsontext.Value `json:"dist"`
	} `json:"versions"`
}

func TestVersionsThatAreLeftOut(t *testing.T) {
	p := listing(t, "1.0.0=kit.tgz 1.1.0=kit.tgz 2.0.0 0.1beta=old.tgz 0.1.0=old.tgz 3.0.0=.. 4.0.0= 5.0.0=a%3bb.tgz", "")
	for permit, want := range map[only]string{
		"*": "0.1.0 1.0.0 1.1.0 2.0.0", "1.0.0 2.0.0": "2.0.0", "1.0.0 1.1.0": "1.0.0 1.1.0", "0.1.0 2.0.0 3.0.0": "2.0.0",
	} {
		var doc listed
		if err := json.Unmarshal(p.Filter(permit).Render(metadata.Full, registry), &doc); err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(slices.Sorted(maps.Keys(doc.Versions)), " "); got != want {
			t.Errorf("%q sees %q, want %q", permit, got, want)
		}
	}
}

var notPackuments = []string{
	``, `<html>`, `[]`, `null`, `{}`, `{"success":false,"error":"missing blob"}`, `{"name":"@acme/b","versions":{}}`,
	`{"name":"@acme/a","versions":[]}`, `{"name":"@acme/a","versions":{}`, `{"name":"@acme/a","versions":{}}{}`,
	`{"name":"@acme/a","versions":{},"versions":{}}`, `{"name":"@acme/a","time":{},"time":{}}`,
	`{"name":"@acme/a","versions":{"1.0.0":{},"1.0.\u0030":{}}}`,
	`{"name":"@acme/a","versions":{"1.0.0":{"dist":{"tarball":"a"},"dist":{"tarball":"b"}}}}`,
	`{"name":"@acme/a","x":` + strings.Repeat("[", 10001) + strings.Repeat("]", 10001) + `}`,
}

func TestParseRefusesWhatIsNoPackument(t *testing.T) {
	for _, doc := range notPackuments {
		if _, err := metadata.Parse(acme, []byte(doc)); err == nil {
			t.Errorf("Parse(%.80s) succeeds", doc)
		}
	}
}

func TestReleasesAndTarballs(t *testing.T) {
	p := parse(t, sample)
	if got, want := fmt.Sprint(p.Releases()), "[{1.0.0 [old] 2021-01-01 00:00:00 +0000 UTC} {2.0.0 [SECRET latest] 2022-01-01 00:00:00 +0000 UTC}]"; got != want {
		t.Errorf("Releases = %s, want %s", got, want)
	}
	if got, _ := p.TarballIn("own.tgz"); got.Release.Version.String() != "1.0.0" || got.Digest.IsZero() {
		t.Errorf("TarballIn = %+v", got)
	}
}

func TestViewsAreCachedByWhatTheyShow(t *testing.T) {
	views, err := metadata.NewViews(registry, 1<<20)
	if err != nil {
		t.Fatal(err)
	}
	defer views.Close()
	p := parse(t, sample)
	render := func(p *metadata.Packument, permit only, form metadata.Form, compress bool) (*metadata.Body, bool) {
		return views.Render(views.Filter(p, permit), form, compress)
	}
	plain, _ := render(p, "1.0.0", metadata.Full, false)
	if same, cached := render(p, "1.0.0 1.5.0", metadata.Full, false); same != plain || !cached {
		t.Error("two permits that show the same do not share a body")
	}
	zipped, _ := render(p, "1.0.0", metadata.Full, true)
	brief, _ := render(p, "1.0.0", metadata.Abbreviated, false)
	wider, _ := render(p, "*", metadata.Full, false)
	changed, _ := render(parse(t, strings.Replace(sample, "One", "Uno", 1)), "1.0.0", metadata.Full, false)
	if tags := map[string]bool{plain.ETag: true, zipped.ETag: true, brief.ETag: true, wider.ETag: true, changed.ETag: true}; len(tags) != 5 {
		t.Errorf("five bodies have the ETags %v", tags)
	}
	if other, _ := render(parse(t, strings.ReplaceAll(sample, "SECRET", "other")), "1.0.0", metadata.Full, false); other.ETag != plain.ETag {
		t.Error("a change to a hidden release changes the ETag")
	}
	z, err := gzip.NewReader(bytes.NewReader(zipped.Bytes))
	if err != nil {
		t.Fatal(err)
	}
	if text, err := io.ReadAll(z); err != nil || !bytes.Equal(text, plain.Bytes) {
		t.Errorf("the compressed body holds %s (%v)", text, err)
	}
}

// FuzzPackument checks that any accepted document renders as JSON which lists
// exactly the allowed versions, and that writing it back unchanged changes nothing.
func FuzzPackument(f *testing.F) {
	for _, doc := range append(notPackuments[:len(notPackuments)-1:len(notPackuments)-1], sample) {
		f.Add([]byte(doc), "1.0.0")
		f.Add([]byte(doc), "*")
	}
	lenient := json.JoinOptions(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))
	f.Fuzz(func(t *testing.T, doc []byte, permit string) {
		p, err := metadata.Parse(acme, doc)
		if err != nil {
			return
		}
		editable := p.Editable(registry)
		if !jsontext.Value(editable).IsValid(lenient) {
			t.Fatalf("editable: %s", editable)
		}
		if edit, err := p.Edit(editable, registry, true); err == nil && (len(edit.Deprecated)+len(edit.Removed) > 0 || !jsontext.Value(edit.Document).IsValid(lenient)) {
			t.Fatalf("an unchanged document is the edit %+v", edit)
		}
		view := p.Filter(only(permit))
		for _, form := range []metadata.Form{metadata.Full, metadata.Abbreviated} {
			var got listed
			if body := view.Render(form, registry); !view.IsEmpty() && json.Unmarshal(body, &got, lenient) != nil {
				t.Fatalf("rendered %s", body)
			}
			allowed := 0
			for _, rel := range p.Releases() {
				if tarball, _ := p.Tarball(rel.Version); p.Allows(only(permit), tarball) {
					allowed++
					if !only(permit).Allows(rel) || !bytes.Contains(got.Versions[rel.Version.String()].Dist, []byte(registry)) {
						t.Fatalf("%s is wrongly listed in %+v", rel.Version, got)
					}
				}
			}
			if allowed != len(got.Versions) {
				t.Fatalf("%d versions are allowed and %d listed", allowed, len(got.Versions))
			}
			for _, version := range slices.Concat(slices.Collect(maps.Values(got.Tags)), slices.Collect(maps.Keys(got.Time))) {
				if _, ok := got.Versions[version]; !ok && version != "created" && version != "modified" {
					t.Fatalf("a trace of %q is left", version)
				}
			}
		}
	})
}
