package staff_test

import (
	"bytes"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/google/go-cmp/cmp"

	"github.com/protected-registry/protected-registry/test/harness"
)

func document(t *testing.T, s *harness.Server) *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromData(s.Get(t, "/v1/openapi.json", "").OK().Body)
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func TestTheDocumentHasExactlyTheRegisteredRoutes(t *testing.T) {
	t.Parallel()
	s := harness.StartInProcess(t, harness.Options{Upstream: harness.StartStandin(t), Path: "/repository/npm/", Settings: everythingOn(t)})
	var documented []string
	for path, item := range document(t, s.Server).Paths.Map() {
		for method := range item.Operations() {
			documented = append(documented, method+" "+path)
		}
	}
	slices.Sort(documented)
	registered := slices.DeleteFunc(s.Inside.Routes(), func(r string) bool { return isPage(strings.Fields(r)[1]) })
	if diff := cmp.Diff(registered, documented); diff != "" || len(documented) == 0 {
		t.Errorf("-registered +documented:\n%s", diff)
	}
}

// conforming holds each answer of the API, and each request that succeeded, against the document.
type conforming struct {
	http.RoundTripper
	t      *testing.T
	router routers.Router
}

// conform makes every call that a test sends to s a test of the document too.
func conform(t *testing.T, s *harness.Server) {
	router, err := legacy.NewRouter(document(t, s))
	if err != nil {
		t.Fatal(err)
	}
	s.Client.Transport = conforming{s.Client.Transport, t, router}
}

func (c conforming) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := c.RoundTripper.RoundTrip(r)
	route, params, routeErr := c.router.FindRoute(r)
	if err != nil || routeErr != nil || resp.Header.Get("Content-Type") != "application/json" {
		return resp, err
	}
	answer, err := io.ReadAll(resp.Body)
	if closeErr := resp.Body.Close(); err != nil || closeErr != nil {
		c.t.Error(err, closeErr)
	}
	resp.Body = io.NopCloser(bytes.NewReader(answer))
	sent := r.Clone(r.Context())
	if r.GetBody != nil {
		sent.Body, _ = r.GetBody()
	}
	request := &openapi3filter.RequestValidationInput{
		Request: sent, PathParams: params, Route: route, Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
	}
	err = openapi3filter.ValidateResponse(r.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: request, Status: resp.StatusCode, Header: resp.Header, Body: io.NopCloser(bytes.NewReader(answer)),
	})
	if err == nil && resp.StatusCode/100 == 2 {
		err = openapi3filter.ValidateRequest(r.Context(), request)
	}
	if err != nil {
		c.t.Errorf("%s %s departs from the OpenAPI document: %.600v", r.Method, r.URL.Path, err)
	}
	return resp, nil
}
