package proxy

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/protected-registry/protected-registry/npm"
)

// The kinds of upstream request, as the metrics name them.
const (
	kindPackument = "packument"
	kindTarball   = "tarball"
	kindWrite     = "write"
	kindOther     = "other"
)

// repository is the client of one upstream npm repository.
type repository struct {
	label         string
	host          string
	base          string // ends in "/"
	authorization string
	timeout       time.Duration
	packumentSize int64
	client        *http.Client
	account       *account
	duration      prometheus.ObserverVec
	failure       atomic.Pointer[npm.Error] // of the latest contact
}

func newTransport() *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 30 * time.Second}).DialContext,
		TLSHandshakeTimeout: 30 * time.Second,
		MaxIdleConnsPerHost: 128,
		IdleConnTimeout:     25 * time.Second, // Nexus closes after 30
		DisableCompression:  true,             // a tarball must arrive byte for byte
	}
}

func (g *Gateway) newRepository(label string, u Upstream) *repository {
	r := &repository{
		label: label, host: u.URL.Hostname(), base: directory(u.URL),
		timeout: cmp.Or(max(u.Timeout, 0), 30*time.Second), packumentSize: g.opts.Limits.PackumentBytes,
		client:   &http.Client{Transport: g.transport, CheckRedirect: checkRedirect},
		duration: g.metrics.upstreamDuration.MustCurryWith(prometheus.Labels{"upstream": label}),
	}
	if u.Username == "" && u.URL.User != nil {
		u.Username = u.URL.User.Username()
		u.Password, _ = u.URL.User.Password()
	}
	if u.Username != "" {
		r.authorization = "Basic " + base64.StdEncoding.EncodeToString([]byte(u.Username+":"+u.Password))
	}
	r.account = &account{
		anonymous: r.authorization == "", now: g.opts.Now, patience: &g.patience,
		log:      g.opts.Log.With().Str("upstream", label).Logger(),
		rejected: g.metrics.authRejected.WithLabelValues(label),
	}
	return r
}

// shareAccount makes r count its failed logins with other's, if Nexus does.
func (r *repository) shareAccount(other *repository) {
	if r.host == other.host && r.authorization == other.authorization {
		r.account = other.account
	}
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	first := via[0]
	if first.Method != http.MethodGet && first.Method != http.MethodHead {
		return http.ErrUseLastResponse // a write would become a GET, and seem to succeed
	}
	if len(via) > 5 {
		return errors.New("too many redirects")
	}
	req.Header.Del("Referer")
	// net/http would keep the credentials for another port or a subdomain.
	if !sameOrigin(req.URL, first.URL) || slices.ContainsFunc(via, func(r *http.Request) bool { return !sameOrigin(r.URL, first.URL) }) {
		req.Header.Del("Authorization")
	}
	return nil
}

func sameOrigin(a, b *url.URL) bool { return a.Scheme == b.Scheme && strings.EqualFold(a.Host, b.Host) }

// call is an upstream request. Its path is built from typed values alone.
type call struct {
	kind, method, path string
	etag               string    // for If-None-Match
	body               io.Reader // JSON
	length             int64
}

// packagePath escapes the scope's slash, as npm does.
func packagePath(name npm.Name) string { return strings.Replace(name.String(), "/", "%2f", 1) }

func tarballPath(name npm.Name, file string) string {
	return name.String() + "/-/" + url.PathEscape(file)
}

// send makes one attempt. Unless it fails, the caller closes the body, whose
// Read fails with an [*npm.Error] if upstream stalls or breaks off.
func (r *repository) send(ctx context.Context, c call) (*http.Response, error) {
	timeout := r.timeout
	if c.kind == kindWrite {
		timeout *= 4 // Nexus stores a large tarball before it answers
	}
	dog := newWatchdog(ctx, r, timeout)
	resp, err := r.exchange(dog, c)
	if err != nil {
		dog.stop()
		return nil, err
	}
	resp.Body = dog.watch(resp.Body)
	return resp, nil
}

func (r *repository) exchange(dog *watchdog, c call) (*http.Response, error) {
	req, err := http.NewRequestWithContext(dog.ctx, c.method, r.base+c.path, nil)
	if err != nil {
		return nil, err
	}
	r.describe(req, c)
	if c.body != nil {
		req.Body, req.ContentLength = dog.feed(c.body), c.length
	}
	at, err := r.account.begin(dog.ctx)
	if err != nil {
		return nil, dog.explain(err)
	}
	start := time.Now()
	resp, err := r.client.Do(req)
	verdict := resp
	if err != nil {
		verdict = nil
	} else if !sameOrigin(resp.Request.URL, req.URL) {
		verdict = resp.Request.Response // the redirect: a blob store's answer says nothing about the account
	}
	rejection := r.account.end(at, verdict)
	r.duration.WithLabelValues(c.kind, resultOf(dog.ctx, resp, err)).Observe(time.Since(start).Seconds())
	switch {
	case err != nil:
		return nil, dog.explain(err)
	case rejection != nil:
		discard(resp)
		return nil, r.failed(rejection)
	}
	return resp, nil
}

func (r *repository) describe(req *http.Request, c call) {
	h := req.Header
	h.Set("User-Agent", "protected-registry")
	if r.authorization != "" {
		h.Set("Authorization", r.authorization)
	}
	if c.kind != kindTarball {
		h.Set("Accept", "application/json")
		h.Set("Accept-Encoding", "gzip")
	}
	if c.etag != "" {
		h.Set("If-None-Match", c.etag)
	}
	if c.body != nil {
		h.Set("Content-Type", "application/json")
	}
}

func resultOf(ctx context.Context, resp *http.Response, err error) string {
	switch {
	case err != nil && errors.Is(context.Cause(ctx), errStalled):
		return "timeout"
	case err != nil && ctx.Err() != nil:
		return "canceled"
	case err != nil || resp.StatusCode >= http.StatusInternalServerError:
		return "error"
	case resp.StatusCode == http.StatusNotFound:
		return "not_found"
	case resp.StatusCode >= http.StatusBadRequest:
		return "refused"
	default:
		return "ok"
	}
}

// discard closes an answer, reading a short one so that its connection is used again.
func discard(resp *http.Response) {
	_, _ = io.CopyN(io.Discard, resp.Body, 16<<10)
	_ = resp.Body.Close()
}

// failed notes e as the repository's health and returns it.
func (r *repository) failed(e *npm.Error) error {
	r.failure.Store(e)
	return e
}

// statusError is an upstream status. Upstream's own words are never shown or logged: they may echo credentials.
type statusError int

func (s statusError) Error() string { return "upstream answered " + strconv.Itoa(int(s)) }

// transientError marks a cause after which a read is worth repeating.
type transientError struct{ error }

func (t transientError) Unwrap() error { return t.error }

func unavailable(cause error) *npm.Error {
	return npm.Errorf(npm.UpstreamUnavailable,
		"The package repository behind this registry is not answering properly; try again shortly, and tell the registry's operator if it persists.").Because(cause)
}

// unexpected is the error for a status that the caller has no use for.
func (r *repository) unexpected(status int) error {
	switch {
	case status == http.StatusForbidden:
		return r.failed(npm.Errorf(npm.UpstreamUnavailable,
			"The package repository behind this registry does not let the registry's own account do this; ask the registry's operator to check its privileges.").Because(statusError(status)))
	case status >= http.StatusInternalServerError:
		return r.failed(unavailable(transientError{statusError(status)}))
	default:
		return r.failed(unavailable(statusError(status)))
	}
}

// retry repeats a read after a broken connection or a 5xx, but not after a
// time-out, which has used up the client's patience already.
func retry(ctx context.Context, read func() error) error {
	err := read()
	for _, delay := range [...]time.Duration{50 * time.Millisecond, 200 * time.Millisecond} {
		if _, transient := errors.AsType[transientError](err); !transient {
			break
		}
		if await(ctx, nil, delay); ctx.Err() != nil {
			break
		}
		err = read()
	}
	return err
}
