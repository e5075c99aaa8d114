package metadata_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/protected-registry/protected-registry/npm"
)

type object = map[string]any

func at(o object, path ...string) object {
	for _, name := range path {
		o, _ = o[name].(object)
	}
	return o
}

func TestEdit(t *testing.T) {
	removeTwo := func(doc object) {
		delete(at(doc, "versions"), "2.0.0")
		delete(at(doc, "dist-tags"), "SECRET")
	}
	for _, tc := range []struct {
		name      string
		mayRemove bool
		change    func(object)
		want      string // the edit, or part of the refusal
	}{
		{"nothing", false, func(object) {}, "[] []"},
		{"deprecate", false, func(d object) { at(d, "versions", "1.0.0")["deprecated"] = "Old" }, "[1.0.0] []"},
		{"fields left out", false, func(d object) { delete(d, "readme"); delete(d, "time"); delete(d, "_rev") }, "[] []"},
		{"unpublish as npm does", true, func(d object) { removeTwo(d); at(d, "dist-tags")["latest"] = "1.0.0" }, "[] [2.0.0]"},
		{"unpublish, leaving the tags", true, func(d object) { delete(at(d, "versions"), "2.0.0") }, "[] [2.0.0]"},
		{"a filtered list", false, removeTwo, "has changed since"},
		{"an old revision", true, func(d object) { d["_rev"] = "6" }, "has changed since"},
		{"no versions", true, func(d object) { d["versions"] = object{} }, "leaves no version"},
		{"a new version", true, func(d object) { at(d, "versions")["3.0.0"] = object{} }, "adds a version"},
		{"a version swapped", true, func(d object) { removeTwo(d); at(d, "versions")["3.0.0"] = object{} }, "adds a version"},
		{"a script", false, func(d object) { at(d, "versions", "1.0.0", "scripts")["postinstall"] = "y" }, "changes version 1.0.0"},
		{"a tarball", false, func(d object) { at(d, "versions", "1.0.0", "dist")["tarball"] = "http://x.test/" }, "changes version 1.0.0"},
		{"a field dropped", false, func(d object) { delete(at(d, "versions", "1.0.0"), "dependencies") }, "changes version 1.0.0"},
		{"a message that is no text", false, func(d object) { at(d, "versions", "1.0.0")["deprecated"] = object{} }, "changes version 1.0.0"},
		{"a tag moved", true, func(d object) { at(d, "dist-tags")["latest"] = "1.0.0" }, "dist-tags"},
		{"a tag dropped", true, func(d object) { delete(at(d, "dist-tags"), "old") }, "dist-tags"},
		{"a release backdated", true, func(d object) { at(d, "time")["2.0.0"] = "2001-01-01T00:00:00Z" }, "time of 2.0.0"},
		{"maintainers", true, func(d object) { d["maintainers"] = []string{"x"} }, "field maintainers"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			p := parse(t, sample)
			var doc object
			if err := json.Unmarshal(p.Editable(registry), &doc); err != nil {
				t.Fatal(err)
			}
			tc.change(doc)
			written, _ := json.Marshal(doc)
			edit, err := p.Edit(written, registry, tc.mayRemove)
			if err != nil {
				if !strings.Contains(npm.AsError(err).Message, tc.want) {
					t.Fatalf("refused with %v, want %s", err, tc.want)
				}
				return
			}
			if got := fmt.Sprint(edit.Deprecated, edit.Removed); got != tc.want {
				t.Fatalf("edit = %s, want %s", got, tc.want)
			}
			var want object
			_ = json.Unmarshal([]byte(strings.Replace(sample, `"_id": "@acme/a", `, "", 1)), &want)
			delete(want, "_attachments")
			delete(want, "_distfiles")
			if len(edit.Deprecated) > 0 {
				at(want, "versions", "1.0.0")["deprecated"] = "Old"
			}
			if len(edit.Removed) > 0 {
				removeTwo(want)
				delete(at(want, "time"), "2.0.0")
				at(want, "dist-tags")["latest"] = "1.0.0"
			}
			text, _ := json.Marshal(want)
			assertJSON(t, edit.Document, string(text))
		})
	}
}

func TestUndeprecatingSendsAnEmptyMessage(t *testing.T) {
	const deprecated = `"deprecated":"Old",`
	p := parse(t, `{"name":"@acme/a","versions":{"1.0.0":{`+deprecated+`"dist":{"tarball":"own.tgz"}}}}`)
	editable := string(p.Editable(registry))
	if !strings.Contains(editable, registry+"@acme/a/-/own.tgz") {
		t.Errorf("upstream's file name is lost in %s", editable)
	}
	edit, err := p.Edit([]byte(strings.Replace(editable, deprecated, "", 1)), registry, false)
	if err != nil {
		t.Fatal(err)
	}
	assertJSON(t, edit.Document, `{"name":"@acme/a","dist-tags":{},"time":{},"versions":{"1.0.0":{"deprecated":"","dist":{"tarball":"own.tgz"}}}}`)
}
