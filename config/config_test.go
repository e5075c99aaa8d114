package config_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/protected-registry/protected-registry/config"
)

const minimal = "upstream: {url: 'http://nexus:8081/repository/npm'}\n"

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, src config.Sources) config.Config {
	t.Helper()
	cfg, _, err := config.Load(src)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestOnlyTheUpstreamIsRequired(t *testing.T) {
	cfg := load(t, config.Sources{File: file(t, minimal+"public_url: ''\ntokens: {ttl: 0}\noidc:\n")})
	got := fmt.Sprint(cfg.Upstream.URL, " ", cfg.Listen, " ", cfg.Tokens, " ", cfg.Upstream.MetadataTTL, " ", cfg.InstallKeys, " ", cfg.PublicURL == nil)
	if want := "http://nexus:8081/repository/npm/ 127.0.0.1:8080 { nexus 15m0s} 30s {true 720h0m0s} true"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestLaterSourcesWin(t *testing.T) {
	cfg, unknown, err := config.Load(config.Sources{
		File: file(t, "listen: 'a:1'\ntenant_id: file\ndata_dir: file\nupstream: {url: 'http://file', username: u, password: file}\n"),
		Environ: []string{
			"PROTECTED_REGISTRY_LISTEN=b:2", "PROTECTED_REGISTRY_TENANT_ID=env", "PROTECTED_REGISTRY_DATA_DIR=",
			"PROTECTED_REGISTRY_UPSTREAM_PASSWORD_FILE=" + file(t, "from a file\r\n"),
			`PROTECTED_REGISTRY_TRUSTED_PROXIES=["10.0.0.1", "fd00::/8"]`, "PROTECTED_REGISTRY_SESSIONS_IDLE_TTL=7d",
			`PROTECTED_REGISTRY_TRUSTED_ISSUERS=[{"issuer":"i","jwks_url":"https://i/keys","packages":["@acme/*"]}]`,
			`PROTECTED_REGISTRY_GROUP_MAPPINGS={"sales.example.com":["user"]}`,
			"PROTECTED_REGISTRY_PORT=tcp://10.0.0.1:80", "PATH=/bin",
		},
		Flags: map[string]string{"listen": "c:3", "tenant_id": ""},
	})
	if err != nil {
		t.Fatal(err)
	}
	issuer := cfg.TrustedIssuers[0]
	got := fmt.Sprintln(cfg.Listen, cfg.TenantID, cfg.DataDir, string(cfg.Upstream.Password), issuer.Packages, issuer.Actions, issuer.MaxTTL, cfg.GroupMappings, unknown)
	if want := "c:3 env file from a file [@acme/*] [install] 1h0m0s map[sales.example.com:[user]] [PROTECTED_REGISTRY_PORT]\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if want := []netip.Prefix{netip.MustParsePrefix("10.0.0.1/32"), netip.MustParsePrefix("fd00::/8")}; !slices.Equal(cfg.TrustedProxies, want) {
		t.Errorf("trusted_proxies = %v", cfg.TrustedProxies)
	}
	if cfg.Sessions.IdleTTL != 7*24*time.Hour || strings.Contains(fmt.Sprintf("%+v", cfg), "from a file") {
		t.Errorf("wrong idle_ttl, or a secret prints: %+v", cfg)
	}
}

func TestTextThatLooksLikeAnotherTypeStaysText(t *testing.T) {
	for _, password := range []string{"0123", "1e3", "0x10", "no", "1.10", "2026-01-01"} {
		cfg := load(t, config.Sources{File: file(t, "upstream: {url: 'http://n', username: u, password: "+password+"}")})
		if string(cfg.Upstream.Password) != password {
			t.Errorf("the password %s was read as %s", password, string(cfg.Upstream.Password))
		}
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	for name, e := range map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with a mark":  unicode.UTF8BOM,
		"UTF-16LE":           unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":           unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, unmarked": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, unmarked": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			save := func(text string) string {
				encoded, _ := e.NewEncoder().String(strings.ReplaceAll(text, "\n", end))
				return file(t, encoded)
			}
			cfg := load(t, config.Sources{File: save("upstream:\n  url: http://n\n  username: zoë\n  password_file: '" + save("pässword\n") + "'\n")})
			if cfg.Upstream.Username != "zoë" || cfg.Upstream.Password != "pässword" {
				t.Errorf("%s with %q: read %q and %q", name, end, cfg.Upstream.Username, string(cfg.Upstream.Password))
			}
		}
	}
}

func TestMistakesNameTheKeyAndTheFix(t *testing.T) {
	legacy, _ := charmap.Windows1252.NewEncoder().String(minimal + "tenant_id: zoë\n")
	const issuer = "trusted_issuers: [{issuer: i, jwks_url: 'https://i', packages: ['*']"
	for text, want := range map[string]string{
		"":                                         "upstream.url: required",
		"upstream: {url: 'nexus:8081'}":            "upstream.url: expected a URL that starts with http",
		"upstream: {url: 'http://u:hunter2@n'}":    "upstream.url: expected a URL without credentials",
		"upstream: {url: 'http://n/#browse'}":      "upstream.url: expected a URL without ? or #",
		"upstream: {url: 'http://n', ttl: 1s}":     "upstream.ttl: unknown key; expected one of metadata_ttl,",
		"upstream: {url: 'http://n', username: u}": "upstream: expected both username and password",
		"upstream: http://n":                       "upstream: expected a section",
		"- a":                                      "expected keys and values",
		"upstream:\n\turl: http://n":               "line 2 is indented with a tab",
		"listen:\u00a0a\n" + minimal:               "line 1 has a no-break space",
		"```yaml\n" + minimal + "```":              "line 1 is a Markdown fence",
		minimal + "docker: {services: [s]}":        "docker.key_file: required",
		minimal + "docker: {services: [s], key_file: k, ttl: 2h}":               "docker.ttl: expected 1s to 1h",
		minimal + "fair: {proof_ttl: {gift: 1h}}":                               "fair.proof_ttl.gift: unknown key",
		minimal + "fair: {proof_ttl: {purchase: }}":                             "",
		minimal + "fair: {packages: [{did: abc, package_name: a}]}":             "fair.packages[0].did: expected a package's DID",
		minimal + "fair: {packages: [{did: 'did:x:y', package_name: 'a b'}]}":   "fair.packages[0].package_name: \"a b\" is not a valid package name",
		minimal + "fair: {vendors: [{did: 'did:plc:v', service: 'https://s'}]}": "fair.vendors[0].did_url: required",
		minimal + "ci: {issuers: [github]}":                                     "ci.issuers[0]: expected a URL",
		minimal + "fair: {proof_ttl: }\ndocker:\nplans:":                        "",
		legacy:                                                                   "line 2 is neither UTF-8 nor UTF-16",
		minimal + minimal:                                                        "already defined",
		minimal + "---\nlisten: 'a:1'":                                           "a second YAML document",
		minimal + "Listen: 'a:1'":                                                "Listen: unknown key",
		minimal + "lisen:":                                                       "lisen: unknown key",
		minimal + "listen: 8080":                                                 "listen: expected host:port",
		minimal + "listen: [a]":                                                  "listen: expected a single value, not a list",
		minimal + "listen: ':8080'":                                              "public_url: required",
		minimal + "listen: '[::]:8080'":                                          "public_url: required",
		minimal + "tokens: {ttl: 900}":                                           `tokens.ttl: expected a duration with its unit, such as 30s, 15m, 12h or 90d, not "900"`,
		minimal + "tokens: {ttl: 2h}":                                            "tokens.ttl: expected 1s to 1h",
		minimal + "tokens: {ttl: -1s}":                                           "tokens.ttl: expected a duration",
		minimal + "cache: {memory_size: lots}":                                   "cache.memory_size: expected a size",
		minimal + "install_keys: {enabled: nah}":                                 "install_keys.enabled: expected true or false",
		minimal + "trusted_proxies: 10.0.0.1":                                    "trusted_proxies: expected a list",
		minimal + "trusted_proxies: [proxy]":                                     "trusted_proxies[0]: expected an address",
		minimal + "tls: {cert_file: c}":                                          "tls: expected both",
		minimal + "admin_token: ${PROTECTED_REGISTRY_ADMIN_TOKEN}":               "admin_token: expected the value itself",
		minimal + "admin_token: ${ADMIN_TOKEN:-hunter2hunter2}":                  "admin_token: expected the value itself",
		minimal + "admin_token: $(REGISTRY_ADMIN_TOKEN)":                         "admin_token: expected the value itself",
		minimal + "admin_token: $REGISTRY_ADMIN_TOKEN":                           "admin_token: expected the value itself",
		minimal + "admin_token: '%REGISTRY_ADMIN_TOKEN%'":                        "admin_token: expected the value itself",
		minimal + "admin_token: '{{.Values.adminToken}}'":                        "admin_token: expected the value itself",
		minimal + "data_dir: ${STATE_DIRECTORY}":                                 "data_dir: expected the value itself",
		minimal + "admin_token: $ECRET-with-${odd}-marks":                        "",
		minimal + "upstream.timeout: 3s":                                         `upstream.timeout: in YAML, write timeout on a line of its own, indented under "upstream:"`,
		minimal + "packages:\n- package_name: @acme/ui":                          "line 3 has a value that starts with @",
		minimal + "tls: {cert_file: c, key_file: k}\npublic_url: http://a:8080/": "public_url: expected https://",
		minimal + "tls: {cert_file: c, key_file: k}\npublic_url: http://proxy/":  "",
		minimal + "admin_token: hunter2":                                         "admin_token: expected at least 20",
		minimal + "database_url: 'mysql://u:hunter2@h'":                          "database_url: expected a URL that starts with postgres://",
		minimal + "admin_token: a\nadmin_token_file: b":                          "admin_token and admin_token_file are both set",
		minimal + "admin_token_file: " + file(t, "\n"):                           "admin_token_file: expected",
		minimal + "admin_token_file: /no/such/file":                              "admin_token_file: open",
		minimal + "oidc: {issuer: 'https://i'}":                                  "oidc.audience: required",
		minimal + "public_upstream: {url: 'https://public'}":                     "public_upstream.protected: required",
		minimal + "trusted_issuers: [{issuer: i}]":                               "trusted_issuers[0].packages: required",
		minimal + issuer + ", actions: [deliver]}]":                              "trusted_issuers[0].actions: expected install or publish",
		minimal + issuer + ", actions: }]":                                       "",
		minimal + issuer + ", ttl: 1h}]":                                         "trusted_issuers[0].ttl: unknown key; expected one of actions,",
		minimal + issuer + "}]\ntokens: {issuer: i}":                             "trusted_issuers[0].issuer: expected the iss claim",
		minimal + "trusted_issuers: [{issuer: 'https://i', jwks_url: 'https://i', packages: ['*']}]\noidc: {issuer: 'https://i', audience: nexus}": "cannot be told apart",
	} {
		_, _, err := config.Load(config.Sources{File: file(t, text)})
		if got := fmt.Sprint(err); (err == nil) != (want == "") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%q: %v, want %q and no secret", text, err, want)
		}
	}
}

func TestAMistakeInAVariableNamesIt(t *testing.T) {
	for variable, want := range map[string]string{
		"PROTECTED_REGISTRY_UPSTREAM_TIMEOUT=5":        `not "5" (from PROTECTED_REGISTRY_UPSTREAM_TIMEOUT)`,
		`PROTECTED_REGISTRY_TRUSTED_PROXIES=["proxy"]`: `not "proxy" (from PROTECTED_REGISTRY_TRUSTED_PROXIES)`,
		"PROTECTED_REGISTRY_TOKENS_TTL=2h":             "not 2h0m0s (from PROTECTED_REGISTRY_TOKENS_TTL)",
	} {
		_, _, err := config.Load(config.Sources{File: file(t, minimal), Environ: []string{variable}})
		if !strings.HasSuffix(fmt.Sprint(err), want) {
			t.Errorf("%s: %v, want %q", variable, err, want)
		}
	}
	_, _, err := config.Load(config.Sources{File: file(t, minimal), Environ: []string{"PROTECTED_REGISTRY_LISTEN=a:1"}, Flags: map[string]string{"listen": "bad"}})
	if !strings.HasSuffix(fmt.Sprint(err), `not "bad"`) {
		t.Errorf("a flag's mistake: %v", err)
	}
}
