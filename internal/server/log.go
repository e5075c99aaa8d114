package server

import (
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

// Lines wait in a buffer for this long, or until it is this full. A write for
// each line would be a large part of a warm request.
const (
	logDelay  = 20 * time.Millisecond
	logBuffer = 64 << 10
)

// NewLog returns a JSON log at a level that the settings have checked, and the function to call at the end.
func NewLog(w io.Writer, level string) (_ zerolog.Logger, flush func()) {
	out := &logWriter{out: w}
	parsed, _ := zerolog.ParseLevel(level)
	return zerolog.New(out).Level(parsed).Hook(&clockHook{}), out.flush
}

type logWriter struct {
	out     io.Writer
	mu      sync.Mutex
	lines   []byte
	waiting bool // for a flush that has been set up
}

func (l *logWriter) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lines = append(l.lines, line...); len(l.lines) >= logBuffer {
		l.writeOut()
	} else if !l.waiting {
		l.waiting = true
		time.AfterFunc(logDelay, l.flush)
	}
	return len(line), nil
}

func (l *logWriter) flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = false
	l.writeOut()
}

func (l *logWriter) writeOut() {
	if len(l.lines) > 0 {
		_, _ = l.out.Write(l.lines) // there is nowhere to report a failure of the log
		l.lines = l.lines[:0]
	}
}

// clockHook adds the time to each line. It formats it once a second, not once a request.
type clockHook struct{ latest atomic.Pointer[formattedTime] }

type formattedTime struct {
	unix int64
	json []byte
}

func (h *clockHook) Run(e *zerolog.Event, _ zerolog.Level, _ string) {
	now, t := time.Now(), h.latest.Load()
	if t == nil || t.unix != now.Unix() {
		t = &formattedTime{now.Unix(), now.UTC().AppendFormat(nil, `"`+time.RFC3339+`"`)}
		h.latest.Store(t)
	}
	e.RawJSON(zerolog.TimestampFieldName, t.json)
}
