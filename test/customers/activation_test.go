package customers_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/protected-registry/protected-registry/npm"
	"github.com/protected-registry/protected-registry/test/harness"
)

func refusedBecause(t *testing.T, a harness.Answer, code npm.Code, words string) {
	t.Helper()
	if sentence := a.Refused(code); !strings.Contains(sentence, words) {
		t.Errorf("the refusal is %q, want it to say %q", sentence, words)
	}
}

func TestCodes(t *testing.T) {
	w := start(t, nil, harness.Range(ui, "1"))
	issue := func(b body) harness.Answer { return w.Admin(t, post, acme+"/activation-codes", b) }

	once := w.Code(t, "acme")
	w.Activate(t, " "+strings.ToLower(strings.ReplaceAll(once, "-", " "))+"\n", "a").OK()
	refusedBecause(t, w.Activate(t, once, "b"), npm.CredentialInvalid, "activation_code: this code is used")
	refusedBecause(t, w.Activate(t, "PRC-00000", "b"), npm.CredentialInvalid, "activation_code: this code is not known")

	twice := issue(body{"max_activations": 2}).Text("activation_code")
	w.Activate(t, twice, "b").OK()
	w.Activate(t, twice, "c").OK()
	w.Activate(t, twice, "d").Refused(npm.CredentialInvalid)

	revoked := issue(nil)
	w.Admin(t, post, acme+"/revoke", body{"activation_code_id": revoked.Text("id")}).OK()
	refusedBecause(t, w.Activate(t, revoked.Text("activation_code"), "d"), npm.CredentialInvalid, "is revoked")

	brief := issue(body{"expires_at": w.in(time.Hour)}).Text("activation_code")
	w.Advance(time.Hour)
	refusedBecause(t, w.Activate(t, brief, "d"), npm.CredentialInvalid, "is expired")

	if got := fmt.Sprint(column(detailOf(t, w.Server).Codes, "status")); got != "[expired revoked used used]" {
		t.Errorf("codes: %s", got)
	}
}

func TestARefusalDoesNotSpendTheCode(t *testing.T) {
	w := start(t, nil)
	code := w.Code(t, "acme")
	w.Activate(t, code, "a").Refused(npm.PackageNotEntitled)
	w.Entitle(t, "acme", harness.Range(ui, "1").With("starts_at", w.in(day)).With("expires_at", w.in(2*day))).OK()
	w.Activate(t, code, "a").Refused(npm.EntitlementNotStarted)
	w.Advance(2 * day)
	w.Activate(t, code, "a").Refused(npm.EntitlementExpired)
	w.Entitle(t, "acme", body{"package_name": ui, "expires_at": nil}).OK()
	w.Admin(t, put, acme, body{"status": "disabled", "max_devices": 0}).OK()
	w.Activate(t, code, "a").Refused(npm.CustomerDisabled)
	w.Admin(t, put, acme, body{"status": "active"}).OK()
	w.Activate(t, code, "a").Refused(npm.DeviceLimitReached)
	w.Admin(t, put, acme, body{"max_devices": nil}).OK()
	w.Activate(t, code, "a").OK()
}

func TestSessionsAndKeysShareTheDeviceLimit(t *testing.T) {
	w := start(t, nil, harness.Range(ui, "1"))
	w.Admin(t, put, acme, body{"max_devices": 2}).OK()
	first := w.Session(t, "acme", "laptop")
	firstToken, key := w.Mint(t, first, nil).Text("token"), w.InstallKey(t, first)
	w.Activate(t, w.Code(t, "acme"), "desktop").Refused(npm.DeviceLimitReached)
	w.Call(t, post, harness.InstallKeysRoute, first, nil).Refused(npm.DeviceLimitReached)

	// The same device again takes no further place, and ends its earlier session.
	second := w.Session(t, "acme", "laptop")
	w.Mint(t, first, nil).Refused(npm.CredentialInvalid)
	w.Get(t, ui, firstToken).Refused(npm.TokenRevoked)

	w.Call(t, post, logoutRoute, "", body{"customer_session_token": second}).OK()
	w.Get(t, ui, key).OK()
	w.Session(t, "acme", "desktop")
	d := detailOf(t, w.Server)
	if got := fmt.Sprint(column(d.Devices, "device_id"), column(d.Devices, "status"), len(d.Sessions), len(d.Keys)); got != "[desktop laptop] [active revoked] 3 1" {
		t.Errorf("devices, their status, sessions, keys: %s", got)
	}
}

func withHeader(t *testing.T, w world, method, path, token, name, value, payload string) harness.Answer {
	t.Helper()
	r, err := http.NewRequest(method, w.URL+strings.TrimPrefix(path, "/"), strings.NewReader(payload))
	if err != nil {
		t.Fatal(err)
	}
	r.Header.Set("Authorization", "Bearer "+token)
	r.Header.Set(name, value)
	return w.Do(t, r)
}

func TestASessionIsBoundToItsDevice(t *testing.T) {
	for _, required := range []bool{false, true} {
		t.Run(fmt.Sprint("required=", required), func(t *testing.T) {
			w := start(t, harness.Settings{"sessions.require_device_id": required}, harness.Range(ui, "1"))
			session := w.Session(t, "acme", "laptop")
			w.Mint(t, session, body{"device_id": "laptop"}).OK()
			w.Mint(t, session, body{"device_id": "other"}).Refused(npm.CredentialInvalid)
			withHeader(t, w, get, sessionRoute, session, "X-Device-Id", "laptop", "").OK()
			withHeader(t, w, post, harness.CustomerTokenRoute, session, "X-Device-Id", "other", `{"device_id":"laptop"}`).Refused(npm.CredentialInvalid)
			if bare, nameless := w.Mint(t, session, nil), w.Activate(t, w.Code(t, "acme"), ""); required {
				bare.Refused(npm.CredentialInvalid)
				nameless.Refused(npm.InvalidRequest)
			} else {
				bare.OK()
				nameless.OK()
			}
		})
	}
}

func TestUnusedCredentialsLapse(t *testing.T) {
	w := start(t, harness.Settings{"sessions.idle_ttl": "10d", "install_keys.idle_ttl": "10d"}, harness.Range(ui, "1"))
	used, unused := w.Session(t, "acme", "a"), w.Session(t, "acme", "b")
	usedKey, unusedKey := w.InstallKey(t, used), w.InstallKey(t, used)
	briefKey := w.Call(t, post, harness.InstallKeysRoute, used, body{"expires_at": w.in(7 * day)}).Text("install_key")
	w.Advance(6 * day)
	w.Get(t, sessionRoute, used).OK()
	w.Get(t, ui, usedKey).OK()
	w.Get(t, ui, briefKey).OK()
	w.Advance(6 * day)
	w.Mint(t, used, nil).OK()
	w.Get(t, ui, usedKey).OK()
	refusedBecause(t, w.Mint(t, unused, nil), npm.CredentialInvalid, "lapsed")
	refusedBecause(t, w.Get(t, ui, unusedKey), npm.TokenExpired, "lapsed")
	refusedBecause(t, w.Get(t, ui, briefKey), npm.TokenExpired, "expired")
}

func TestGuessingIsLimitedByClientAddress(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		t.Run(fmt.Sprint("behind a trusted proxy=", trusted), func(t *testing.T) {
			settings := harness.Settings{"limits.failed_guesses_per_minute": 1}
			if trusted {
				settings["trusted_proxies"] = []string{"127.0.0.1"}
			}
			w := start(t, settings, harness.Range(ui, "1"))
			session, code := w.Session(t, "acme", "a"), w.Code(t, "acme")
			from := func(addr, code string) harness.Answer {
				return withHeader(t, w, post, harness.ActivationsRoute, "", "X-Forwarded-For", addr, `{"activation_code":"`+code+`"}`)
			}
			from("192.0.2.1", "wrong").Refused(npm.CredentialInvalid)
			limited := from("198.51.100.9, 192.0.2.1", code) // the client's own claim comes first, and is not believed
			if limited.Refused(npm.RateLimited); limited.Header.Get("Retry-After") == "" {
				t.Error("no Retry-After")
			}
			withHeader(t, w, get, sessionRoute, session, "X-Forwarded-For", "192.0.2.1", "").OK()
			w.Admin(t, get, acme, nil).OK()
			if trusted {
				from("192.0.2.2", code).OK()
				return
			}
			from("192.0.2.2", code).Refused(npm.RateLimited)
			w.Advance(time.Minute)
			from("192.0.2.2", code).OK()
		})
	}
}
