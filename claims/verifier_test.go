package claims_test

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/protected-registry/protected-registry/claims"
	"github.com/protected-registry/protected-registry/npm"
)

var now = time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC)

func newKey() *claims.SigningKey {
	return must(claims.NewSigningKey(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))))
}

// switchable is a key source whose set a test replaces.
type switchable struct{ set *claims.KeySet }

func (s *switchable) Keys(context.Context, string) (*claims.KeySet, error) { return s.set, nil }

func newVerifier(t *testing.T, own, outside claims.KeySource) *claims.Verifier {
	v := must(claims.NewVerifier(claims.VerifierOptions{
		Issuer: "us", Keys: own, Audience: "nexus", TenantID: "default",
		Trusted: []claims.TrustedIssuer{{
			Name: "them", Keys: outside, MaxTTL: time.Hour,
			Packages: []npm.Pattern{must(npm.ParsePattern("@acme/u*"))}, Actions: []claims.Action{claims.Install},
		}},
	}))
	t.Cleanup(v.Close)
	return v
}

func valid(issuer string, change func(*claims.Claims)) claims.Claims {
	c := claims.Claims{
		Registered: claims.Registered{Issuer: issuer, Audience: claims.Audience{"nexus"}, IssuedAt: claims.DateOf(now), Expires: claims.DateOf(now) + 60},
		Grant:      claims.Grant{PackageScope: "@acme", AllowedActions: []claims.Action{claims.Install, claims.Publish}},
	}
	if change != nil {
		change(&c)
	}
	return c
}

var b64 = base64.RawURLEncoding.EncodeToString

func TestVerify(t *testing.T) {
	ours, theirs := newKey(), newKey()
	v := newVerifier(t, claims.NewKeySet(ours.Public()), claims.NewKeySet(theirs.Public()))
	own := func(change func(*claims.Claims)) string { return must(ours.Sign(claims.TypeNPM, valid("us", change))) }
	outside := func(change func(*claims.Claims)) string { return must(theirs.Sign("JWT", valid("them", change))) }
	raw := func(members string) string {
		return must(theirs.Sign("JWT", jsontext.Value(`{"iss":"them","aud":"nexus",`+members+`}`)))
	}
	parts := strings.Split(own(nil), ".")
	withHeader := func(header string) string { return b64([]byte(header)) + "." + parts[1] + "." }
	mac := hmac.New(sha256.New, must(json.Marshal(claims.NewKeySet(ours.Public()))))
	symmetric := withHeader(`{"alg":"HS256","typ":"npm+jwt"}`)
	mac.Write([]byte(strings.TrimSuffix(symmetric, ".")))

	for name, c := range map[string]struct {
		token string
		want  npm.Code
	}{
		"ours":                       {own(nil), ""},
		"theirs":                     {outside(nil), ""},
		"one audience of several":    {own(func(c *claims.Claims) { c.Audience = claims.Audience{"x", "nexus"} }), ""},
		"our tenant":                 {own(func(c *claims.Claims) { c.TenantID = "default" }), ""},
		"a clock slightly ahead":     {own(func(c *claims.Claims) { c.NotBefore = c.IssuedAt + 30 }), ""},
		"a fractional expiry":        {raw(`"exp":1796083260.5`), ""},
		"expiring this second":       {own(func(c *claims.Claims) { c.Expires = claims.DateOf(now) }), npm.TokenExpired},
		"no expiry":                  {own(func(c *claims.Claims) { c.Expires = 0 }), npm.TokenInvalid},
		"not yet valid":              {own(func(c *claims.Claims) { c.NotBefore = c.IssuedAt + 61 }), npm.TokenInvalid},
		"another audience":           {own(func(c *claims.Claims) { c.Audience = claims.Audience{"x"} }), npm.TokenInvalid},
		"no audience":                {own(func(c *claims.Claims) { c.Audience = nil }), npm.TokenInvalid},
		"another tenant":             {own(func(c *claims.Claims) { c.TenantID = "x" }), npm.TokenInvalid},
		"an unknown issuer":          {own(func(c *claims.Claims) { c.Issuer = "x" }), npm.TokenInvalid},
		"their key under our name":   {must(theirs.Sign(claims.TypeNPM, valid("us", nil))), npm.TokenInvalid},
		"our key under their name":   {must(ours.Sign("JWT", valid("them", nil))), npm.TokenInvalid},
		"ours of another kind":       {must(ours.Sign("bundle+jwt", valid("us", nil))), npm.TokenInvalid},
		"ours of no kind":            {must(ours.Sign("JWT", valid("us", nil))), npm.TokenInvalid},
		"theirs of another kind":     {must(theirs.Sign("bundle+jwt", valid("them", nil))), npm.TokenInvalid},
		"over max_ttl":               {outside(func(c *claims.Claims) { c.Expires = c.IssuedAt + 3601 }), npm.TokenInvalid},
		"over max_ttl with no iat":   {outside(func(c *claims.Claims) { c.Expires, c.IssuedAt = c.IssuedAt+4000, 0 }), npm.TokenInvalid},
		"over max_ttl by a late iat": {outside(func(c *claims.Claims) { c.IssuedAt += 9000; c.Expires += 9000 }), npm.TokenInvalid},
		"an expiry in milliseconds":  {raw(`"exp":1796083260000`), npm.TokenInvalid},
		"a claim of the wrong type":  {raw(`"exp":1796083260,"allowed_versions":"*"`), npm.TokenInvalid},
		"alg none":                   {withHeader(`{"alg":"none","typ":"npm+jwt"}`), npm.TokenInvalid},
		"HS256 with the public key":  {symmetric + b64(mac.Sum(nil)), npm.TokenInvalid},
		"another payload":            {parts[0] + "." + strings.Split(own(func(c *claims.Claims) { c.Subject = "x" }), ".")[1] + "." + parts[2], npm.TokenInvalid},
		"padding":                    {parts[0] + "." + parts[1] + "." + parts[2] + "==", npm.TokenInvalid},
		"the JSON serialisation":     {`{"protected":"` + parts[0] + `","payload":"` + parts[1] + `","signature":"` + parts[2] + `"}`, npm.TokenInvalid},
		"too long":                   {own(func(c *claims.Claims) { c.Subject = strings.Repeat("x", 64<<10) }), npm.TokenInvalid},
		"empty":                      {"", npm.TokenInvalid},
	} {
		if _, err := v.Verify(t.Context(), c.token, now); npm.CodeOf(err) != c.want {
			t.Errorf("%s: Verify = %v, want %q", name, err, c.want)
		}
	}
}

func TestEachAlgorithmSurvivesAJWKS(t *testing.T) {
	_, ed, _ := ed25519.GenerateKey(rand.Reader)
	for _, signer := range []crypto.Signer{must(rsa.GenerateKey(rand.Reader, 2048)), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), ed} {
		key := must(claims.NewSigningKey(signer))
		published := must(json.Marshal(claims.NewKeySet(newKey().Public(), key.Public())))
		if strings.Contains(string(published), `"d":`) {
			t.Fatalf("the JWKS holds a private key: %s", published)
		}
		v := newVerifier(t, claims.NewKeySet(), must(claims.ParseKeySet(published)))
		if _, err := v.Verify(t.Context(), must(key.Sign("at+jwt", valid("them", nil))), now); err != nil {
			t.Errorf("%T: %v", signer, err)
		}
	}
}

func TestKeySetsLeaveOutUnfitKeys(t *testing.T) {
	good := string(must(json.Marshal(claims.NewKeySet(newKey().Public()))))
	for name, text := range map[string]string{
		"for encryption":    strings.Replace(good, `"sig"`, `"enc"`, 1),
		"another algorithm": strings.Replace(good, `"ES256"`, `"ES384"`, 1),
		"symmetric":         `{"keys":[{"kty":"oct","k":"c2VjcmV0"}]}`,
		"short RSA":         `{"keys":[{"kty":"RSA","e":"AQAB","n":"` + b64(must(rsa.GenerateKey(rand.Reader, 1024)).N.Bytes()) + `"}]}`,
		"HTML":              "<html>",
	} {
		if _, err := claims.ParseKeySet([]byte(text)); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestOutsideIssuerIsHeldToItsLimits(t *testing.T) {
	theirs := newKey()
	v := newVerifier(t, claims.NewKeySet(), claims.NewKeySet(theirs.Public()))
	token := must(v.Verify(t.Context(), must(theirs.Sign("JWT", valid("them", func(c *claims.Claims) { c.SessionID = "ses_1" }))), now))
	_, install := token.Permit(ui, claims.Install)
	_, publish := token.Permit(ui, claims.Publish)
	_, other := token.Permit(must(npm.ParseName("@acme/core")), claims.Install)
	if install != nil || npm.CodeOf(publish) != npm.PackageActionDenied || npm.CodeOf(other) != npm.PackageNotEntitled {
		t.Errorf("install: %v; publish: %v; another package: %v", install, publish, other)
	}
	if token.Own() || token.Claims.SessionID != "" {
		t.Errorf("an outside token passes for ours: %+v", token.Claims)
	}
}

func TestARememberedTokenStillExpiresAndLosesItsKey(t *testing.T) {
	key := newKey()
	source := &switchable{claims.NewKeySet(key.Public())}
	v, text := newVerifier(t, source, nil), must(key.Sign(claims.TypeNPM, valid("us", nil)))
	// The cache admits an entry in the background; a hit returns the same pointer.
	deadline := time.Now().Add(time.Minute)
	for first := must(v.Verify(t.Context(), text, now)); ; {
		second := must(v.Verify(t.Context(), text, now))
		if first == second {
			break
		}
		if first = second; time.Now().After(deadline) {
			t.Fatal("the token is never remembered")
		}
	}
	if _, err := v.Verify(t.Context(), text, now.Add(time.Minute)); npm.CodeOf(err) != npm.TokenExpired {
		t.Errorf("at its expiry: %v", err)
	}
	source.set = claims.NewKeySet(newKey().Public())
	if _, err := v.Verify(t.Context(), text, now); npm.CodeOf(err) != npm.TokenInvalid {
		t.Errorf("after its key was withdrawn: %v", err)
	}
}

func TestAMalformedTimeIsToldItsForm(t *testing.T) {
	key := newKey()
	v := newVerifier(t, claims.NewKeySet(), claims.NewKeySet(key.Public()))
	for _, value := range []string{`"2099-01-01"`, `4070908800`} {
		token := must(key.Sign("JWT", jsontext.Value(`{"iss":"them","aud":"nexus","exp":1796083260,"released_before":`+value+`}`)))
		if _, err := v.Verify(t.Context(), token, now); npm.CodeOf(err) != npm.TokenInvalid || !strings.Contains(err.Error(), "RFC 3339") {
			t.Errorf("%s: %v", value, err)
		}
	}
}
