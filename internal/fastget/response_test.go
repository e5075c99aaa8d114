package fastget

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"
)

// script is how a handler answers.
type script struct {
	status int
	// length is the Content-Length header, unless empty.
	length string
	writes []int
	// parts follow the writes, copied from a file of fileSize bytes.
	parts  []int
	aborts bool
}

const fileSize = 3 << 20

// run returns how much of the body was taken.
func (s script) run(w http.ResponseWriter, file *os.File) (taken int64) {
	h := w.Header()
	h["Content-Type"], h["Vary"], h["Npm-Notice"] = []string{"a/b"}, []string{"a", "b"}, []string{"one\r\nSet-Cookie: two"}
	h["Bad\r\nName"], h["Unset"] = []string{"a"}, nil
	if s.length != "" {
		h.Set("Content-Length", s.length)
	}
	if s.status != 0 {
		w.WriteHeader(s.status)
		w.WriteHeader(http.StatusTeapot)
		h.Set("Late", "yes")
	}
	for _, size := range s.writes {
		n, _ := w.Write(pattern(size))
		taken += int64(n)
	}
	for _, size := range s.parts {
		n, _ := io.Copy(w, io.LimitReader(file, int64(size)))
		taken += n
	}
	if s.aborts {
		panic(http.ErrAbortHandler)
	}
	return taken
}

func TestAnswersAreThoseOfNetHTTP(t *testing.T) {
	scripts := []script{
		{}, {status: 204}, {status: 204, length: "5", writes: []int{5}}, {status: 304, length: "5"}, {status: 304, writes: []int{5000}},
		{status: 403, writes: []int{100, 0, 100}}, {writes: []int{smallBody}}, {writes: []int{smallBody + 1}}, {writes: []int{10, 5000, 0, 10, 5000, 10}},
		{status: 206, length: "5020", writes: []int{10, 5000, 10}}, {length: "-1", writes: []int{5000}}, {length: "many", writes: []int{5000}},
		{length: "300010", writes: []int{10}, parts: []int{100_000, 200_000}}, {parts: []int{100_000, 10}},
		// None of these may pass for whole.
		{length: "11", writes: []int{10}}, {length: "5001", writes: []int{5000}}, {length: "9", writes: []int{10}},
		{length: strconv.Itoa(fileSize + 1), parts: []int{fileSize + 1}},
		{aborts: true}, {writes: []int{10}, aborts: true}, {writes: []int{5000}, aborts: true}, {length: "6000", writes: []int{5000}, aborts: true},
	}
	for _, size := range []int{0, 1, smallBody, smallBody + 1, 17_000, fileSize} {
		scripts = append(scripts, script{length: strconv.Itoa(size), writes: []int{size}}, script{length: strconv.Itoa(size), parts: []int{size}})
	}
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, pattern(fileSize), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, s := range scripts {
		t.Run(fmt.Sprintf("%+v", s), func(t *testing.T) {
			// Each answers twice, to show what the first answer leaves behind.
			play := func(fast bool) (answers [2]answer, counts [2]int64) {
				taken := make(chan int64, len(answers))
				srv := newHTTP(func(w http.ResponseWriter, _ *http.Request) {
					file, err := os.Open(path)
					if err != nil || isTaken(w) != fast {
						t.Errorf("taken over: %t; %v", isTaken(w), err)
					}
					defer file.Close()
					taken <- s.run(w, file)
				})
				var under server = srv
				if fast {
					under = newFast(srv)
				}
				c := dial(t, start(t, under))
				for i := range answers {
					if answers[i] = c.send(get("/a")).receive(t, http.MethodGet); !answers[i].Broken {
						counts[i] = await(t, taken)
					}
				}
				return answers, counts
			}
			got, gotCounts := play(true)
			want, wantCounts := play(false)
			if !reflect.DeepEqual(got, want) || gotCounts != wantCounts {
				t.Errorf("got  %.40v, %d\nwant %.40v, %d", got, gotCounts, want, wantCounts)
			}
		})
	}
}

func TestTheDateFollowsTheClock(t *testing.T) {
	var d date
	for _, step := range []struct {
		now  time.Time
		want string
	}{
		{time.Unix(0, 0), "00:00:00"}, {time.Unix(0, 999e6), "00:00:00"}, {time.Unix(1, 0), "00:00:01"},
		{time.Unix(0, 0).In(time.FixedZone("east", 3600)), "00:00:00"},
	} {
		if got, want := string(d.appendLine(nil, step.now)), "Date: Thu, 01 Jan 1970 "+step.want+" GMT\r\n"; got != want {
			t.Errorf("at %s: got %q, want %q", step.now, got, want)
		}
	}
}

func TestNoMoreThanTheContentLengthIsCopied(t *testing.T) {
	c := dial(t, start(t, newFast(newHTTP(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "4")
		if n, err := io.Copy(w, io.LimitReader(strings.NewReader("12345"), 5)); n != 0 || !errors.Is(err, http.ErrContentLength) {
			t.Errorf("copied %d, %v", n, err)
		}
	}))))
	c.send(get("/a")).expectEnd(t)
}

// The body is more than the kernel holds, so the write is cut up and has to wait.
func TestALargeWriteArrivesBeforeItsHandlerReturns(t *testing.T) {
	want, received := pattern(32<<20), make(chan struct{})
	defer close(received)
	c := dial(t, start(t, newFast(newHTTP(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(len(want)))
		_, _ = w.Write(want[:10])
		_, _ = w.Write(want[10:])
		<-received
	}))))
	if got := c.send(get("/a")).receive(t, http.MethodGet); !bytes.Equal([]byte(got.Body), want) {
		t.Errorf("got %d bytes", len(got.Body))
	}
}

func TestAClientThatDoesNotReadIsDropped(t *testing.T) {
	for _, paced := range []bool{true, false} {
		failed := make(chan error, 1)
		srv := newHTTP(func(w http.ResponseWriter, r *http.Request) {
			var err error
			if paced {
				err = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(50 * time.Millisecond))
			}
			for body := make([]byte, 1<<20); err == nil; {
				_, err = w.Write(body)
			}
			_, again := w.Write([]byte("x"))
			if again == nil || r.Context().Err() == nil {
				t.Errorf("after a failed write, the next gives %v and the context %v", again, r.Context().Err())
			}
			failed <- err
		})
		if !paced {
			srv.IdleTimeout = 50 * time.Millisecond
		}
		c := dial(t, start(t, newFast(srv))).send(get("/a"))
		if err := await(t, failed); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("paced %t: the write gave %v", paced, err)
		}
		c.expectEnd(t)
	}
}

func TestAWriteDeadlineEndsWithItsRequest(t *testing.T) {
	addr := start(t, newFast(newHTTP(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/paced" {
			w.Header().Set("Content-Length", "5000")
			_, _ = w.Write(make([]byte, 5000))
			_ = http.NewResponseController(w).SetWriteDeadline(time.Unix(1, 0))
		}
	})))
	for _, next := range []string{"/a", "/other"} {
		c := dial(t, addr)
		c.send(get("/paced")).receive(t, http.MethodGet)
		c.send(get(next)).expect(t, "")
	}
}
