package harness

import (
	"testing"

	"golang.org/x/oauth2"
)

func TestProviderCompletesTheDeviceFlow(t *testing.T) {
	t.Parallel()
	p := StartProvider(t)
	p.AddUser(t, "dev", "/engineering")
	cfg := oauth2.Config{
		ClientID: CLIClientID, Scopes: []string{"openid"},
		Endpoint: oauth2.Endpoint{DeviceAuthURL: p.URL + "/device/auth", TokenURL: p.URL + "/token", AuthStyle: oauth2.AuthStyleInParams},
	}
	device, err := cfg.DeviceAuth(t.Context())
	check(t, err)
	_, err = p.Browse(device.VerificationURIComplete, "dev")
	check(t, err)
	device.Interval = 1
	token, err := cfg.DeviceAccessToken(t.Context(), device)
	check(t, err)
	if token.RefreshToken == "" || p.Login(t, "dev").RefreshToken == "" {
		t.Error("a login gave no refresh token")
	}
}
