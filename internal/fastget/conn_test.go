package fastget

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// echo answers with the request. Asked to, it first starts the lookout for a client that leaves.
func echo(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Has("watch") {
		r.Context().Done()
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = io.WriteString(w, describe(r))
}

func tellTaken(w http.ResponseWriter, r *http.Request) {
	_, _ = fmt.Fprint(w, isTaken(w), " ", r.RemoteAddr)
}

func put(body string) string {
	return fmt.Sprintf("PUT /a HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}

func TestAConnectionChangesHandsAsOftenAsNeeded(t *testing.T) {
	c := dial(t, start(t, newFast(newHTTP(tellTaken))))
	for _, step := range []struct {
		request string
		taken   bool
	}{
		{get("/a"), true}, {get("/a"), true}, {put("x"), false}, {put("x"), false}, {get("/a"), true}, {get("/other"), false},
		{get("/a", "Long: "+strings.Repeat("x", 3*headRoom)), true}, {get("/a"), true}, {get("/a", "Connection: close"), false},
	} {
		c.send(step.request).expect(t, fmt.Sprint(step.taken, " ", c.LocalAddr()))
	}
	c.expectEnd(t)
}

// A request read from the middle of a body, or one lost in a hand-over, would show as a difference.
func TestConversationsGoAsWithNetHTTPHoweverTheyAreCut(t *testing.T) {
	inner := get("/inside-a-body")
	requests := append(slices.Sorted(maps.Values(plainGets)),
		get("/a?watch"), get("/b?watch"), get("/other"), get("/a", "Long: "+strings.Repeat("x", headRoom)), otherRequests["HEAD"],
		otherRequests["bare line feeds"], otherRequests["folded"], put(inner), put(strings.Repeat(inner, 300)),
		get("/a", fmt.Sprint("Content-Length: ", len(inner)))+inner,
		get("/a", "Transfer-Encoding: chunked")+fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", len(inner), inner))
	endings := []string{get("/a", "Connection: close"), otherRequests["HTTP/1.0"], otherRequests["two hosts"], otherRequests["space before colon"]}
	fast, plain, random := start(t, newFast(newHTTP(echo))), start(t, newHTTP(echo)), rand.New(rand.NewPCG(3, 4))
	for round := range 150 {
		var said []string
		for range random.IntN(12) {
			said = append(said, requests[random.IntN(len(requests))])
		}
		said = append(said, endings[random.IntN(len(endings))])
		// Each request is sent at least whole before its answer is read, and often with a part of what follows.
		text, upTo, end := strings.Join(said, ""), make([]int, len(said)), 0
		for i, request := range said {
			end += len(request)
			upTo[i] = min(len(text), max(slices.Max(upTo), end+[]int{0, 0, 1, random.IntN(200), random.IntN(3 * headRoom)}[random.IntN(5)]))
		}
		play := func(addr string) (answers []answer) {
			c, sent := dial(t, addr), 0
			defer c.Close()
			for i, request := range said {
				method, _, _ := strings.Cut(request, " ")
				answers, sent = append(answers, c.send(text[sent:upTo[i]]).receive(t, method)), upTo[i]
			}
			c.expectEnd(t)
			return answers
		}
		if got, want := play(fast), play(plain); !reflect.DeepEqual(got, want) || slices.ContainsFunc(got, func(a answer) bool { return a.Broken }) {
			t.Fatalf("round %d: %.200q cut at %d\ngot  %.200v\nwant %.200v", round, said, upTo, got, want)
		}
	}
}

func TestTheContextEndsWhenTheClientLeaves(t *testing.T) {
	for name, leave := range map[string]func(*client) error{
		"closes":      (*client).Close,
		"half closes": (*client).CloseWrite,
		"resets":      func(c *client) error { _ = c.SetLinger(0); return c.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			waiting, ended := make(chan struct{}), make(chan error)
			c := dial(t, start(t, newFast(newHTTP(func(_ http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/wait" {
					child, cancel := context.WithTimeout(r.Context(), patience)
					defer cancel()
					close(waiting)
					<-child.Done()
					ended <- child.Err()
				}
			}))))
			c.send(get("/a")).expect(t, "")
			c.send(get("/wait"))
			await(t, waiting)
			if err := leave(c); err != nil {
				t.Fatal(err)
			}
			if err := await(t, ended); err != context.Canceled { //nolint:errorlint // a context returns it bare
				t.Errorf("the context ended with %v", err)
			}
		})
	}
}

func TestTheContextOutlastsTheIdleTimeoutButNotItsRequest(t *testing.T) {
	const idle = 100 * time.Millisecond
	contexts := make(chan context.Context, 2)
	srv := newHTTP(func(w http.ResponseWriter, r *http.Request) {
		if contexts <- r.Context(); r.URL.Path == "/slow" {
			select {
			case <-r.Context().Done():
			case <-time.After(2 * idle):
				_, _ = io.WriteString(w, "waited")
			}
		}
	})
	srv.IdleTimeout = idle
	addr := start(t, newFast(srv))
	// A busy machine may let the connection go idle between the two.
	for range 20 {
		c := dial(t, addr)
		c.send(get("/a")).receive(t, http.MethodGet)
		await(t, await(t, contexts).Done())
		if a := c.send(get("/slow")).receive(t, http.MethodGet); !a.Broken {
			if await(t, await(t, contexts).Done()); a.Body != "waited" {
				t.Error("the context ended with the client still there")
			}
			c.expectEnd(t) // being idle
			return
		}
	}
	t.Error("no second request was answered")
}

func TestAStalledRequestMeetsTheHeaderTimeout(t *testing.T) {
	srv := newHTTP(echo)
	srv.ReadHeaderTimeout = 200 * time.Millisecond
	c := dial(t, start(t, newFast(srv)))
	c.send(get("/a")).receive(t, http.MethodGet)
	c.send("GET /a HTTP/1.1\r\n").expectEnd(t)
}

func TestTLSIsLeftToNetHTTP(t *testing.T) {
	certified := httptest.NewTLSServer(nil)
	defer certified.Close()
	l := listen(t)
	serve(t, newFast(newHTTP(tellTaken)), tls.NewListener(l, certified.TLS))
	resp, err := certified.Client().Get("https://" + l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if body, _ := io.ReadAll(resp.Body); !strings.HasPrefix(string(body), "false ") {
		t.Errorf("got %q", body)
	}
}
