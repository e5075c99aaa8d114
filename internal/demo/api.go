package demo

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/protected-registry/protected-registry/npm"
)

const (
	grantsRoute = "v1/packages/registry/customer-grants"
	mintRoute   = "v1/packages/registry/customer-tokens/npm"
)

type grant struct {
	ProjectSlug     string   `json:"project_slug,omitempty"`
	CustomerSlug    string   `json:"customer_slug"`
	PackageName     string   `json:"package_name"`
	AllowedVersions []string `json:"allowed_versions,omitempty"`
	GrantToken      string   `json:"grant_token,omitempty"`
}

type mintRequest struct {
	CustomerSlug string `json:"customer_slug"`
	GrantToken   string `json:"grant_token"`
	PackageName  string `json:"package_name"`
	Version      string `json:"version,omitempty"`
}

type minted struct {
	Token     string `json:"token"`
	ExpiresIn int    `json:"expires_in"`
}

// client uses no proxy, whatever the environment says.
var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: time.Minute}

// call sends in as JSON unless it is nil, and returns the answer's body.
// An error answer comes back as an [*npm.Error].
func (s *site) call(ctx context.Context, method, route, token string, in any) ([]byte, error) {
	var body bytes.Buffer
	if in != nil {
		if err := json.MarshalWrite(&body, in); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, s.url+route, &body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode < http.StatusBadRequest {
		return answer, err
	}
	var failure npm.ErrorBody
	if err := json.Unmarshal(answer, &failure); err != nil {
		return nil, fmt.Errorf("%s /%s: %s", method, route, response.Status)
	}
	return nil, &npm.Error{Code: failure.Code, Status: response.StatusCode, Message: failure.Error}
}

// callJSON is call with the answer decoded.
func callJSON[T any](ctx context.Context, s *site, method, route, token string, in any) (out T, err error) {
	answer, err := s.call(ctx, method, route, token, in)
	if err == nil {
		err = json.Unmarshal(answer, &out)
	}
	return out, err
}
