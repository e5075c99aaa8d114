package fastget

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

// isOwn reports whether a header is written by this package, whatever the handler has set.
func isOwn(name string) bool {
	return name == "Connection" || name == "Content-Length" || name == "Date" || name == "Transfer-Encoding"
}

var unfold = strings.NewReplacer("\r", " ", "\n", " ")

// appendHeader is [http.Header.Write] without the sorting, and without the headers that are our own.
func appendHeader(b []byte, h http.Header) []byte {
	for name, values := range h {
		if isOwn(name) || !httpguts.ValidHeaderFieldName(name) {
			continue
		}
		for _, value := range values {
			b = append(append(b, name...), ": "...)
			b = append(append(b, unfold.Replace(value)...), "\r\n"...)
		}
	}
	return b
}

func declaredLength(h http.Header) int64 {
	if values := h["Content-Length"]; len(values) > 0 {
		if n, err := strconv.ParseInt(values[0], 10, 64); err == nil && n >= 0 {
			return n
		}
	}
	return unknownLength
}

// date formats the Date header once a second.
type date struct {
	unix int64
	line string
}

func (d *date) appendLine(b []byte, now time.Time) []byte {
	if d.line == "" || d.unix != now.Unix() {
		d.unix, d.line = now.Unix(), "Date: "+now.UTC().Format(http.TimeFormat)+"\r\n"
	}
	return append(b, d.line...)
}
