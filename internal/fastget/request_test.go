package fastget

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

var plainGets = map[string]string{
	"bare":            get("/lodash"),
	"npm":             get("/@acme%2fwidgets", "user-agent: npm/11.0.0 node/v20", "npm-command: install", "authorization: Bearer a.b.c", "connection: keep-alive"),
	"query":           get("/-/v1/search?text=a+b&size=20#x", "Connection: Keep-Alive"),
	"repeated header": get("/a", "Accept: a", "X-Forwarded-For: 192.0.2.1", "accept: b", "ACCEPT: c"),
	"odd values":      get("//a/../b", "Empty:", "Tight:x", "Loose: \t x \t y \t", "Colon: a:b", "Latin: \xe9\xa0"),
}

var otherRequests = map[string]string{
	"empty":               "",
	"cut in the line":     "GET /a HTTP/1.1",
	"cut in a header":     "GET /a HTTP/1.1\r\nHost: a",
	"cut before the end":  "GET /a HTTP/1.1\r\nHost: a\r\n",
	"cut in the end":      "GET /a HTTP/1.1\r\nHost: a\r\n\r",
	"two":                 get("/a") + get("/b"),
	"one byte more":       get("/a") + "G",
	"empty line after":    get("/a") + "\r\n",
	"empty line before":   "\r\n" + get("/a"),
	"HEAD":                strings.Replace(get("/a"), "GET", "HEAD", 1),
	"lower case":          strings.Replace(get("/a"), "GET", "get", 1),
	"HTTP/1.0":            strings.Replace(get("/a"), "1.1", "1.0", 1),
	"bare line feeds":     strings.ReplaceAll(get("/a"), "\r", ""),
	"no target":           get(""),
	"whole URL":           get("http://other.example/a"),
	"asterisk":            get("*"),
	"space in target":     get("/a b"),
	"line feed in target": get("/a\nb"),
	"bad escape":          get("/%zz"),
	"no host":             "GET /a HTTP/1.1\r\n\r\n",
	"empty host":          "GET /a HTTP/1.1\r\nHost:\r\n\r\n",
	"bad host":            "GET /a HTTP/1.1\r\nHost: a/b\r\n\r\n",
	"two hosts":           get("/a", "host: registry.example"),
	"length":              get("/a", "content-length: 5"),
	"length of nothing":   get("/a", "Content-Length: 0"),
	"chunked":             get("/a", "transfer-encoding: chunked"),
	"space before colon":  get("/a", "Content-Length : 5"),
	"folded":              get("/a", "Accept: a", " Content-Length: 5"),
	"line feed in value":  get("/a", "Accept: a\nContent-Length: 5"),
	"return in value":     get("/a", "Accept: a\rContent-Length: 5"),
	"zero in value":       get("/a", "Accept: a\x00"),
	"no colon":            get("/a", "Accept"),
	"no name":             get("/a", ": a"),
	"close":               get("/a", "Connection: keep-alive", "Connection: close"),
	"expect":              get("/a", "Expect: 100-continue"),
	"upgrade":             get("/a", "Upgrade: h2c"),
	"pragma":              get("/a", "Pragma: no-cache"),
	"trailer":             get("/a", "Trailer: Digest"),
}

// describe prints all that a handler can learn of a request, but its sender.
func describe(r *http.Request) string {
	body, err := io.ReadAll(r.Body)
	return fmt.Sprintf("%q %q %#v %q %d.%d %q %q %d %q %t %q %q %v", r.Method, r.RequestURI, *r.URL, r.Proto, r.ProtoMajor, r.ProtoMinor,
		r.Host, r.Header, r.ContentLength, r.TransferEncoding, r.Close, r.Trailer, body, err)
}

// newOracle returns a check that parse takes text only if net/http's server reads the same request from it, ending at the same byte.
// One parser reads every text, and each twice, so that nothing it remembers goes unchecked.
func newOracle(t testing.TB) func(*testing.T, string) (taken bool) {
	read, pipes := make(chan string, 100), newReturns()
	serve(t, newHTTP(func(_ http.ResponseWriter, r *http.Request) { read <- describe(r) }), pipes)
	var p parser
	return func(t *testing.T, text string) bool {
		var first, r http.Request
		taken := p.parse([]byte(text), &first)
		if again := p.parse([]byte(text), &r); again != taken || taken && describe(&first) != describe(&r) {
			t.Fatalf("%q is read differently the second time", text)
		}
		if !taken {
			return false
		}
		ours, theirs := net.Pipe()
		defer ours.Close()
		_ = ours.SetDeadline(time.Now().Add(patience))
		pipes.give(theirs)
		go func() { _, _ = io.WriteString(ours, text+get("/next", "Connection: close")) }()
		_, err := io.Copy(io.Discard, ours)
		var got []string
		for len(read) > 0 {
			got = append(got, <-read)
		}
		if want := describe(&r); err != nil || len(got) != 2 || got[0] != want || !strings.HasPrefix(got[1], `"GET" "/next"`) {
			t.Fatalf("%q is taken as\n%s\nbut net/http reads\n%s\n%v", text, want, strings.Join(got, "\n"), err)
		}
		return true
	}
}

func TestOnlyAWholePlainGetIsParsed(t *testing.T) {
	check := newOracle(t)
	for name, text := range plainGets {
		if !check(t, text) {
			t.Errorf("%s: declined", name)
		}
	}
	for name, text := range otherRequests {
		if check(t, text) {
			t.Errorf("%s: taken", name)
		}
	}
}

func TestWhatIsParsedOfDamagedRequestsIsWhatNetHTTPReads(t *testing.T) {
	check, random, taken := newOracle(t), rand.New(rand.NewPCG(1, 2)), 0
	const rounds, awkward = 3000, "\r\n\r\n \t::%/?#\x00\x7f\xffHh"
	for range rounds {
		text := []byte(plainGets["npm"])
		for range 1 + random.IntN(2) {
			at := random.IntN(len(text))
			text = slices.Replace(text, at, at+random.IntN(2), awkward[random.IntN(len(awkward))])
		}
		if check(t, string(text)) {
			taken++
		}
	}
	if taken < rounds/10 || taken > rounds*9/10 {
		t.Errorf("%d of %d were taken, so one side is hardly tested", taken, rounds)
	}
}

// A front proxy sends the requests of many callers over one connection, and they arrive in one buffer.
func TestNoRequestGetsTheHeadersOfTheOneBefore(t *testing.T) {
	c := dial(t, start(t, newFast(newHTTP(func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, isTaken(w), r.URL.Path, r.Header["Authorization"])
	}))))
	for i, token := range []string{"a", "a", "a", "b", "a", "", "", "ab", "a"} {
		path, lines := fmt.Sprint("/", i), []string{"Authorization: " + token}
		if token == "" {
			lines = nil
		}
		c.send(get(path, lines...)).expect(t, "true"+path+"["+token+"]")
	}
}

func FuzzParse(f *testing.F) {
	for _, texts := range []map[string]string{plainGets, otherRequests} {
		for _, text := range texts {
			f.Add(text)
		}
	}
	check := newOracle(f)
	f.Fuzz(func(t *testing.T, text string) { check(t, text[:min(len(text), headRoom)]) })
}
