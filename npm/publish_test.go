package npm_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/protected-registry/protected-registry/npm"
)

// The tarball is four bytes whose base64 has every special character.
const (
	tarball     = "\xfb\xff\xbf!"
	tarballData = `"data":"+/+/IQ=="`
	sha1Hex     = "d6788d578d843fe5326b18255cad038db8f256e1"
	sha512SRI   = "sha512-WnpKZWsNu04LSjziDkf7W0k+a1XSyhhJsl1Ko62zQM8eO5u07BLjoEIZ8zhnmXUH53jzV+8DR3UieirL+5ovxg=="
	publishBody = `{"_id":"@acme/a","name":"@acme/a","description":"A","readme":"cut \ud83d","dist-tags":{"latest":"1.0.0"},` +
		`"versions":{"1.0.0":{"name":"@acme/a","version":"1.0.0","config":{"data":"kept"},"dist":{"integrity":"` + sha512SRI + `","shasum":"` + sha1Hex +
		`","tarball":"http://elsewhere.test/@acme/a/-/@acme/a-1.0.0.tgz"}}},"_attachments":{"@acme/a-1.0.0.tgz":{` + tarballData + `,"length":4}}}`
)

var publishTable = []struct {
	name, old, new string
	refusal        string // part of the message; empty if the body is accepted
}{
	{"as npm sends it", "", "", ""},
	{"escaped base64", "+/+/", `\u002b\/+\n/`, ""},
	{"escaped names", `"_attachments":{"@acme/a-1.0.0.tgz":{"data"`, "\"\\u005fattachments\" :\n{\"@acme/a-1.0.0.tgz\":{ \"d\\u0061ta\"\t", ""},
	{"a file name without the scope", `{"@acme/a-1.0.0.tgz"`, `{"a-1.0.0.tgz"`, ""},
	{"the file name of npm pack", `{"@acme/a-1.0.0.tgz"`, `{"acme-a-1.0.0.tgz"`, ""},
	{"no digests", `"integrity":"` + sha512SRI + `","shasum":"` + sha1Hex + `",`, "", ""},
	{"fields for Nexus to merge", `"description"`, `"_rev":"1","time":{"1.0.0":"2001"},"NAME":"b","users":{},"description"`, ""},

	{"another name", `"name":"@acme/a","desc`, `"name":"@acme/b","desc`, `name is "@acme/b"`},
	{"another id", `"_id":"@acme/a"`, `"_id":"@acme/b"`, `_id is "@acme/b"`},
	{"another name inside", `"name":"@acme/a","version"`, `"name":"b","version"`, "manifest name"},
	{"another version inside", `"version":"1.0.0"`, `"version":"2.0.0"`, "manifest version"},
	{"a key that is no version", `{"1.0.0":`, `{"v1":`, "not a valid version"},
	{"two versions", `"versions":{`, `"versions":{"0.9.0":{},`, "exactly one version"},
	{"a tag on another version", `"latest":"1.0.0"`, `"latest":"1.0.0","old":"0.9.0"`, "dist-tag old"},
	{"a tag that is a range", `"latest":`, `"1.x":`, "not a valid dist-tag"},
	{"another version's file", `{"@acme/a-1.0.0.tgz"`, `{"a-0.9.0.tgz"`, "attachment name"},
	{"two attachments", `"length":4}`, `"length":4},"b":{"data":"YQ=="}`, "exactly one attachment"},
	{"an attachment and a stub", `"length":4}`, `"length":4},"b":{}`, "exactly one attachment"},
	{"data twice", tarballData, tarballData + "," + tarballData, "exactly one attachment"},
	{"no data", tarballData, `"data":null`, "no data"},
	{"a wrong length", `"length":4`, `"length":5`, "length says 5"},
	{"a wrong shasum", sha1Hex, strings.Repeat("0", 40), "dist.shasum"},
	{"a wrong integrity", sha512SRI, sha512SRI + " sha512-AAAA", "dist.integrity"},
	{"not base64", "+/+/", "+/*/", "not base64"},
	{"base64 cut short", "IQ==", "IQ=", "not base64"},
	{"data after padding", "IQ==", `IQ==\/AAA`, "not base64"},
	{"a raw line break", "+/+/", "+/+/\n\n\n\n", "not base64"},
	{"a repeated name", `"description"`, `"name":"@acme/a","description"`, "duplicate"},
	{"a repeated name inside", `"config":{`, `"config":{"data":1,`, "duplicate"},
	{"text after the body", `4}}}`, `4}}}{}`, "not valid"},
	{"a body cut short", `IQ==","length":4}}}`, "IQ", "middle of a string"},
	{"deep nesting", `"kept"`, strings.Repeat("[", 300) + strings.Repeat("]", 300), "nested"},
	{"too much metadata", `"kept"`, `"` + strings.Repeat("x", 5000) + `"`, "larger than the limit"},
	{"an array", publishBody, "[]", "JSON object"},
	{"nothing", publishBody, "", "JSON object"},
}

func TestReadPut(t *testing.T) {
	const want = `{"_id":"@acme/a","name":"@acme/a","description":"A","readme":"cut ` + "\ufffd" + `","dist-tags":{"latest":"1.0.0"},` +
		`"versions":{"1.0.0":{"_id":"@acme/a@1.0.0","config":{"data":"kept"},"dist":{"integrity":"` + sha512SRI + `","shasum":"` + sha1Hex +
		`","tarball":"http://nexus.test/@acme/a/-/a-1.0.0.tgz"},"name":"@acme/a","version":"1.0.0"}},` +
		`"_attachments":{"a-1.0.0.tgz":{"content_type":"application/octet-stream","length":4,` + tarballData + `}}}`
	for _, tc := range publishTable {
		t.Run(tc.name, func(t *testing.T) {
			body := strings.Replace(publishBody, tc.old, tc.new, 1)
			for _, reader := range []io.Reader{strings.NewReader(body), iotest.OneByteReader(strings.NewReader(body))} {
				var spool bytes.Buffer
				put, err := npm.ReadPut(reader, name(t, "@acme/a"), &spool, 4096)
				if tc.refusal != "" {
					if e := npm.AsError(err); e == nil || e.Status/100 != 4 || !strings.Contains(e.Message, tc.refusal) {
						t.Fatalf("error = %v, want one with %q", err, tc.refusal)
					}
					continue
				}
				if err != nil || spool.String() != tarball {
					t.Fatalf("spooled %q, %v", spool.String(), err)
				}
				if got := encode(t, put.Publication, spool.Bytes()); string(got) != want {
					t.Errorf("rebuilt body:\n got %s\nwant %s", got, want)
				}
			}
		})
	}
}

func encode(tb testing.TB, p *npm.Publication, tarball []byte) []byte {
	tb.Helper()
	reader, length, err := p.Encode("http://nexus.test/", bytes.NewReader(tarball))
	if err != nil {
		tb.Fatal(err)
	}
	body, err := io.ReadAll(reader)
	if err != nil || int64(len(body)) != length {
		tb.Fatalf("read %d of %d bytes: %v", len(body), length, err)
	}
	return body
}

func TestABodyWithNoAttachmentIsAPackument(t *testing.T) {
	for _, body := range []string{`{"versions":{"1.0.0":{"_attachments":{"a":{"data":"x"}}}}}`, `{"_attachments":{}}`, `{"_attachments":null}`} {
		put, err := npm.ReadPut(strings.NewReader(body), name(t, "a"), io.Discard, 4096)
		if err != nil || put.Publication != nil || string(put.Packument) != body {
			t.Errorf("ReadPut(%s) = %+v, %v", body, put, err)
		}
	}
}

func TestErrorsOfTheBodyAreKept(t *testing.T) {
	broken := errors.New("broken")
	for cut := range len(publishBody) {
		body := io.MultiReader(strings.NewReader(publishBody[:cut]), iotest.ErrReader(broken))
		if _, err := npm.ReadPut(body, name(t, "@acme/a"), io.Discard, 4096); !errors.Is(err, broken) {
			t.Fatalf("broken after %d bytes: %v", cut, err)
		}
	}
}

type endless byte

func (e endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(e)
	}
	return len(p), nil
}

func TestATarballIsNeverWholeInMemory(t *testing.T) {
	const size = 12 << 20
	body := io.MultiReader(
		strings.NewReader(`{"_attachments":{"a-1.0.0.tgz":{"data":"`), io.LimitReader(endless('A'), size/3*4),
		strings.NewReader(`"}},"name":"a","versions":{"1.0.0":{"name":"a","version":"1.0.0"}}}`))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	put, err := npm.ReadPut(body, name(t, "a"), io.Discard, 4096)
	if err != nil {
		t.Fatal(err)
	}
	rebuilt, length, err := put.Publication.Encode("http://nexus.test/", io.LimitReader(endless(0), size))
	if err != nil {
		t.Fatal(err)
	}
	if n, err := io.Copy(io.Discard, rebuilt); n != length || err != nil {
		t.Errorf("read %d of %d bytes: %v", n, length, err)
	}
	if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > size/8 {
		t.Errorf("allocated %d bytes for a tarball of %d", after.TotalAlloc-before.TotalAlloc, size)
	}
}

// FuzzPut holds the streaming reader to an ordinary decoder, and to its own output.
func FuzzPut(f *testing.F) {
	for _, tc := range publishTable {
		f.Add([]byte(strings.Replace(publishBody, tc.old, tc.new, 1)))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var spool, again bytes.Buffer
		put, err := npm.ReadPut(bytes.NewReader(body), name(t, "@acme/a"), &spool, 1<<20)
		if err != nil {
			if npm.AsError(err).Status/100 != 4 {
				t.Fatal(err)
			}
			return
		}
		var plain struct {
			Attachments map[string]struct {
				Data string `json:"data"`
			} `json:"_attachments"`
		}
		if err := json.Unmarshal(body, &plain, jsontext.AllowInvalidUTF8(true)); err != nil {
			t.Fatalf("accepted a body that does not decode: %v", err)
		}
		if put.Publication == nil {
			if len(plain.Attachments) > 0 || !bytes.Equal(put.Packument, body) {
				t.Fatalf("took it for the packument %s", put.Packument)
			}
			return
		}
		for _, a := range plain.Attachments {
			if data, err := base64.StdEncoding.DecodeString(a.Data); err != nil || !bytes.Equal(data, spool.Bytes()) {
				t.Fatalf("spooled %q, want %q (%v)", spool.Bytes(), data, err)
			}
		}
		rebuilt := encode(t, put.Publication, spool.Bytes())
		second, err := npm.ReadPut(bytes.NewReader(rebuilt), name(t, "@acme/a"), &again, 4<<20)
		if err != nil || !bytes.Equal(encode(t, second.Publication, again.Bytes()), rebuilt) {
			t.Fatalf("the rebuilt body %s is not stable: %v", rebuilt, err)
		}
	})
}
