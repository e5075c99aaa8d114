package fastget

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"testing"
)

// startHeld has an idle connection, and a busy one whose answer waits for release or for its context.
func startHeld(t *testing.T) (s *Server, idle, busy *client, release chan struct{}) {
	running, release := make(chan struct{}), make(chan struct{})
	s = newFast(newHTTP(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/held" {
			close(running)
			select {
			case <-release:
				_, _ = io.WriteString(w, "released")
			case <-r.Context().Done():
			}
		}
	}))
	addr := start(t, s)
	idle, busy = dial(t, addr), dial(t, addr)
	idle.send(get("/a")).expect(t, "")
	busy.send(get("/held"))
	await(t, running)
	return s, idle, busy, release
}

func TestShutdownClosesIdleConnectionsAndWaitsForAnswers(t *testing.T) {
	s, idle, busy, release := startHeld(t)
	stopped := make(chan error, 1)
	go func() { stopped <- s.Shutdown(t.Context()) }()
	idle.expectEnd(t)
	if len(stopped) > 0 {
		t.Error("Shutdown returned with a request running")
	}
	close(release)
	if !busy.expect(t, "released").Closes {
		t.Error("the last answer does not say that the connection closes")
	}
	busy.expectEnd(t)
	if err := await(t, stopped); err != nil {
		t.Error(err)
	}
}

func TestCloseCutsWhatAShutdownGaveUpOn(t *testing.T) {
	s, _, busy, _ := startHeld(t)
	over, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.Shutdown(over); !errors.Is(err, context.Canceled) {
		t.Errorf("Shutdown returned %v", err)
	}
	_ = s.Close()
	busy.expectEnd(t)
	if err := s.Shutdown(t.Context()); err != nil { // returns only when the handler has
		t.Error(err)
	}
}

func TestAShutdownFindsConnectionsThatAreChangingHands(t *testing.T) {
	for range 10 {
		s := newFast(newHTTP(echo))
		addr := start(t, s)
		var warm, clients sync.WaitGroup
		for range 8 {
			c := dial(t, addr)
			warm.Add(1)
			clients.Go(func() {
				begun := sync.OnceFunc(warm.Done)
				defer begun()
				for i := 0; !c.send([]string{get("/a"), get("/a?watch"), put("x")}[i%3]).receive(t, http.MethodGet).Broken; i++ {
					begun()
				}
			})
		}
		warm.Wait()
		if err := s.Shutdown(t.Context()); err != nil {
			t.Error(err)
		}
		clients.Wait()
	}
}
