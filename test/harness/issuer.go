package harness

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
)

// Algorithms are those with which an [Issuer] signs.
var Algorithms = []string{"RS256", "ES256", "EdDSA"}

// Issuer is an outside minter of tokens, with a JWKS and a discovery document. It
// uses the standard library alone, so that it shares no mistake with the code that verifies.
type Issuer struct {
	// URL is the "iss" of its tokens.
	URL     string
	JWKSURL string

	mu   sync.Mutex
	keys keyring
}

type keyring struct {
	id  string
	rsa *rsa.PrivateKey
	ec  *ecdsa.PrivateKey
	ed  ed25519.PrivateKey
}

// Claims is the payload of a token. [Issuer.Sign] sets those of iss, aud, sub,
// iat, exp and jti that are absent; a nil value leaves one out.
type Claims map[string]any

// StartIssuer starts an issuer with new keys.
func StartIssuer(tb testing.TB) *Issuer {
	tb.Helper()
	i := &Issuer{}
	i.Rotate(tb)
	mux := http.NewServeMux()
	mux.HandleFunc("/jwks.json", i.serveKeys)
	mux.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		_ = json.MarshalWrite(w, Claims{"issuer": i.URL, "jwks_uri": i.JWKSURL})
	})
	server := httptest.NewServer(mux)
	tb.Cleanup(server.Close)
	i.URL, i.JWKSURL = server.URL, server.URL+"/jwks.json"
	return i
}

// Rotate replaces every key.
func (i *Issuer) Rotate(tb testing.TB) {
	tb.Helper()
	keys := keyring{id: rand.Text()}
	var err error
	keys.rsa, err = rsa.GenerateKey(rand.Reader, 2048)
	check(tb, err)
	keys.ec, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(tb, err)
	_, keys.ed, err = ed25519.GenerateKey(rand.Reader)
	check(tb, err)
	i.mu.Lock()
	defer i.mu.Unlock()
	i.keys = keys
}

func (i *Issuer) current() keyring {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.keys
}

var encode = base64.RawURLEncoding.EncodeToString

func (i *Issuer) serveKeys(w http.ResponseWriter, _ *http.Request) {
	k := i.current()
	point, _ := k.ec.PublicKey.Bytes() // 0x04, x, y
	keys := []map[string]string{
		{"alg": "RS256", "kty": "RSA", "n": encode(k.rsa.N.Bytes()), "e": "AQAB"},
		{"alg": "ES256", "kty": "EC", "crv": "P-256", "x": encode(point[1:33]), "y": encode(point[33:])},
		{"alg": "EdDSA", "kty": "OKP", "crv": "Ed25519", "x": encode(k.ed[ed25519.SeedSize:])},
	}
	for _, key := range keys {
		key["kid"], key["use"] = k.id+key["alg"], "sig"
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.MarshalWrite(w, map[string]any{"keys": keys})
}

// Sign returns a JWT. The algorithm is one of [Algorithms], or "none".
func (i *Issuer) Sign(tb testing.TB, algorithm string, claims Claims) string {
	tb.Helper()
	now, k := time.Now(), i.current()
	full := Claims{
		"iss": i.URL, "aud": "nexus", "sub": "tester", "jti": rand.Text(),
		"iat": now.Unix(), "exp": now.Add(30 * time.Minute).Unix(),
	}
	maps.Copy(full, claims)
	maps.DeleteFunc(full, func(_ string, value any) bool { return value == nil })
	header, err := json.Marshal(map[string]string{"alg": algorithm, "typ": "JWT", "kid": k.id + algorithm})
	check(tb, err)
	payload, err := json.Marshal(full)
	check(tb, err)

	signed := encode(header) + "." + encode(payload)
	digest := sha256.Sum256([]byte(signed))
	var signature []byte
	switch algorithm {
	case "RS256":
		signature, err = rsa.SignPKCS1v15(nil, k.rsa, crypto.SHA256, digest[:])
		check(tb, err)
	case "ES256":
		r, s, err := ecdsa.Sign(rand.Reader, k.ec, digest[:])
		check(tb, err)
		signature = append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)
	case "EdDSA":
		signature = ed25519.Sign(k.ed, []byte(signed))
	case "none":
	default:
		tb.Fatalf("the issuer has no key for %q", algorithm)
	}
	return signed + "." + encode(signature)
}

// Token is [Issuer.Sign] with ES256.
func (i *Issuer) Token(tb testing.TB, claims Claims) string {
	tb.Helper()
	return i.Sign(tb, "ES256", claims)
}

// MayInstall is a grant to install the given ranges of a package, or all
// versions if there are none. It can be a token's claims, or one of "packages".
func MayInstall(name string, ranges ...string) Claims {
	grant := Claims{"package_name": name, "allowed_actions": []string{"install"}}
	if len(ranges) > 0 {
		grant["allowed_versions"] = ranges
	}
	return grant
}

// MayPublish is [MayInstall] with the right to publish too.
func MayPublish(name string, ranges ...string) Claims {
	return MayInstall(name, ranges...).With("allowed_actions", []string{"install", "publish"})
}

// With returns a copy of c with one claim changed.
func (c Claims) With(name string, value any) Claims {
	changed := maps.Clone(c)
	changed[name] = value
	return changed
}
