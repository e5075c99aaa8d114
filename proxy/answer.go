package proxy

import (
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/protected-registry/protected-registry/npm"
)

// WriteError answers with what may be shown of err, and notes it in rec.
//
// The sentence is repeated in npm-notice, which npm prints. There is no
// WWW-Authenticate, because npm then replaces the sentence with its own.
func WriteError(w http.ResponseWriter, rec *Record, err error) {
	e := npm.AsError(err)
	rec.Err = e
	h := w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("Cache-Control", "no-store")
	h.Set("Npm-Notice", strings.Map(printable, e.Message))
	e.SetRetryAfter(h)
	w.WriteHeader(e.Status)
	_ = json.MarshalWrite(w, e.Body(rec.RequestID), jsontext.AllowInvalidUTF8(true)) // fails only if the client has gone
}

func printable(r rune) rune {
	if r < ' ' || r > '~' {
		return '?'
	}
	return r
}

// Bearer returns the bearer credential of a request, or "" if it has none.
func Bearer(r *http.Request) string {
	scheme, credential, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimSpace(credential)
}
