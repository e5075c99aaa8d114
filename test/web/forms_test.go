package web

import (
	"net/http"
	"regexp"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/protected-registry/protected-registry/test/harness"
)

var seenValue = regexp.MustCompile(`name="seen" value="([^"]+)"`)

func TestAnOldFormUndoesNothing(t *testing.T) {
	t.Parallel()
	s := startSite(t, nil)
	v := asAdmin(t, s.Server)
	policy := []string{"package_name", widgets, "project_slug", "tools", "status", "active"}
	v.post("/new-policy", policy...).is(http.StatusOK)
	v.post("/new-plan", "name", "team", "packages", widgets+" *").is(http.StatusOK)
	edit := v.get("/customers/acme").match(editLink)
	id := v.get(edit).match(hiddenID)

	for _, c := range []struct {
		page, action string
		fields       []string
		// route takes change, which the old form would undo, and shows it at read.
		route, read string
		change      harness.Body
	}{
		{
			edit, "/customers/acme/entitlement", slices.Concat([]string{"id", id, "package_name", widgets, "allowed_versions", "1.x"}, anyTerms),
			harness.CustomersRoute + "/acme/entitlements", harness.CustomersRoute + "/acme", harness.Body{"id": id, "status": "revoked"},
		},
		{
			"/customers/acme/settings", "/customers/acme/settings", []string{"display_name", "Acme", "install_keys", "on"},
			harness.CustomersRoute + "/acme", harness.CustomersRoute + "/acme", harness.Body{"install_keys": false},
		},
		{"/plans/team", "/plans/team", []string{"packages", widgets + " *"}, "/v1/plans/team", "/v1/plans/team", harness.Body{"packages": nil}},
		{
			"/package?package_name=" + widgets, "/package/policy", policy,
			harness.PoliciesRoute, harness.PoliciesRoute, harness.Body{"package_name": widgets, "status": "disabled"},
		},
	} {
		old := v.get(c.page).match(seenValue)
		s.Admin(t, http.MethodPut, c.route, c.change).OK()
		changed := string(s.Admin(t, http.MethodGet, c.read, nil).OK().Body)

		refused := v.post(c.action, append([]string{"seen", old}, c.fields...)...).is(http.StatusConflict, "admin has changed this")
		equal(t, c.page+" after the old form", string(s.Admin(t, http.MethodGet, c.read, nil).OK().Body), changed)
		equal(t, "what the refused form has seen", refused.match(seenValue), old)
		v.post(c.action, append([]string{"seen", v.get(c.page).match(seenValue)}, c.fields...)...).is(http.StatusOK, "saved")
	}
}

func TestADoubleClickSendsAFormOnce(t *testing.T) {
	t.Parallel()
	b, s := newBrowser(t), startSite(t, nil)
	b.open(s.URL + "-/portal/")
	// The last listener notes whether each click would have been sent, and sends none.
	sent := run(b, chromedp.Evaluate[string](`{
		const sent = [], form = document.querySelector("form");
		form.noValidate = true;
		addEventListener("submit", (event) => { sent.push(!event.defaultPrevented); event.preventDefault(); });
		form.requestSubmit();
		form.requestSubmit();
		dispatchEvent(new Event("pageshow"));
		form.requestSubmit();
		sent.join();
	}`))
	equal(t, "two clicks, and one after going back", sent, "true,false,true")
}

func TestARefusedFormKeepsAnUntickedBox(t *testing.T) {
	t.Parallel()
	b, s := newBrowser(t), startSite(t, nil)
	b.open(s.URL + "-/console/customers/acme/settings")
	b.fill("admin_token", s.AdminToken)
	b.press("Sign in")
	b.tick("install_keys")
	b.fill("max_devices", "many")
	equal(t, "the status", b.press("Save settings"), http.StatusBadRequest)
	equal(t, "the box is ticked", b.has("#f-install_keys:checked"), false)
	b.tick("install_keys")
	b.fill("max_devices", "2")
	equal(t, "the status", b.press("Save settings"), http.StatusOK)
	equal(t, "the box is ticked", b.has("#f-install_keys:checked"), true)
}
