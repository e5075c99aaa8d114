package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
)

// gateway is our binary with its default settings, and a customer's token.
type gateway struct {
	*server
	metrics, dataDir string
	// staffToken opens every version of the samples.
	staffToken string
}

var gatewayLogged = regexp.MustCompile(`"status":(\d+),"bytes":(\d+)`)

// The scope of made-up packages.
const scope = "@bench"

// startGateway entitles a customer to the stable versions of the samples and of [scope].
// cache is the inside of a YAML map.
func (b *bench) startGateway(ctx context.Context, upstream, cache string) (*gateway, error) {
	s, dir := b.newServer("us")
	g, admin := &gateway{server: s, metrics: freeAddress(), dataDir: filepath.Join(dir, "data")}, rand.Text()
	s.logged = gatewayLogged
	config := fmt.Appendf(nil, "{listen: %q, metrics_listen: %q, data_dir: %q, admin_token: %q, tokens: {ttl: 1h}, cache: {%s},\n"+
		"upstream: {url: %q, username: bench, password: bench}}", s.address, g.metrics, g.dataDir, admin, cache, upstream)
	err := b.launch(s, dir, map[string][]byte{"config.yaml": config}, b.binary, "serve", "--config", filepath.Join(dir, "config.yaml"))

	var answer struct {
		Code    string `json:"activation_code"`
		Session string `json:"customer_session_token"`
		Token   string `json:"token"`
	}
	call := func(method, path, bearer, body string) {
		var text bytes.Buffer
		if err == nil {
			err = exchange(ctx, method, s.url("v1/packages/"+path), bearer, body, &text)
		}
		if err == nil {
			err = json.Unmarshal(text.Bytes(), &answer)
		}
	}
	call(http.MethodPost, "customers", admin, `{"customer_slug":"acme"}`)
	call(http.MethodPut, "customers/acme/entitlements", admin, `{"project_slug":"bench","package_scope":"`+scope+`","allowed_versions":["*"]}`)
	for _, p := range b.packages {
		call(http.MethodPut, "customers/acme/entitlements", admin, `{"package_name":"`+p.name+`","allowed_versions":["*"]}`)
		call(http.MethodPut, "registry/policies", admin, `{"project_slug":"bench","package_name":"`+p.name+`","install_group_paths":["/protected-registry/admin"]}`)
	}
	call(http.MethodPost, "registry/tokens/npm", admin, `{"project_slug":"bench"}`)
	g.staffToken = answer.Token
	call(http.MethodPost, "customers/acme/activation-codes", admin, `{}`)
	call(http.MethodPost, "registry/customer-activations", "", `{"device_id":"bench","activation_code":"`+answer.Code+`"}`)
	call(http.MethodPost, "registry/customer-tokens/npm", answer.Session, `{}`)
	s.token = answer.Token
	return g, err
}

var client = &http.Client{Transport: &http.Transport{DisableCompression: true, DisableKeepAlives: true}}

// exchange copies a successful answer's body to out. A GET asks for gzip, as npm does, and is not inflated.
func exchange(ctx context.Context, method, url, bearer, body string, out io.Writer) error {
	req, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Accept", "application/json")
	if method == http.MethodGet {
		req.Header.Set("Accept-Encoding", "gzip")
	} else {
		req.Header.Set("Content-Type", "application/json")
	}
	if bearer != "" {
		req.Header.Set("Authorization", "Bearer "+bearer)
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK && (resp.StatusCode != http.StatusCreated || method == http.MethodGet) {
		text, _ := io.ReadAll(resp.Body)
		return fmt.Errorf("%s %s: %s %.300s", method, url, resp.Status, text)
	}
	_, err = io.Copy(out, resp.Body)
	return err
}

func (s *server) get(ctx context.Context, path string) ([]byte, error) {
	var body bytes.Buffer
	err := exchange(ctx, http.MethodGet, s.url(path), s.token, "", &body)
	return body.Bytes(), err
}

func numberAfter(label string, text []byte) (float64, error) {
	m := regexp.MustCompile(`(?m)^` + label + `\s+(\S+)`).FindSubmatch(text)
	if m == nil {
		return 0, fmt.Errorf("no %s to be found", label)
	}
	return strconv.ParseFloat(string(m[1]), 64)
}

// peakMemory returns the most bytes that the process has had resident.
func (g *gateway) peakMemory() (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", g.pid))
	if err != nil {
		return 0, err
	}
	kibibytes, err := numberAfter("VmHWM:", status)
	return kibibytes * 1024, err
}

// liveHeap estimates what survived the last collection, from when the next is due.
func (g *gateway) liveHeap(ctx context.Context) (float64, error) {
	scrape, err := (&server{address: g.metrics}).get(ctx, "metrics")
	if err == nil {
		scrape, err = inflate(scrape)
	}
	if err != nil {
		return 0, err
	}
	goal, goalErr := numberAfter("go_memstats_next_gc_bytes", scrape)
	percent, err := numberAfter("go_gc_gogc_percent", scrape)
	if err == nil {
		err = goalErr
	}
	return goal / (1 + percent/100), err
}
