package proxy

import (
	"context"
	"net/http"

	"github.com/protected-registry/protected-registry/npm"
)

// acknowledgement is the answer to a change, in CouchDB's manner.
type acknowledgement struct {
	OK    bool   `json:"ok"`
	Token string `json:"token,omitempty"`
}

func (x *exchange) whoami() error {
	return x.sendJSON(http.StatusOK, struct {
		Username string `json:"username"`
	}{x.caller.Username()})
}

func (x *exchange) login(ctx context.Context) error {
	var body struct {
		Name     string `json:"name"`
		Password string `json:"password"`
	}
	if err := x.receiveJSON(&body, 64<<10, "a JSON object with name and password"); err != nil {
		return err
	}
	if body.Name == "" || body.Password == "" {
		return npm.Errorf(npm.InvalidRequest, "The login has no user name or no password; give both.")
	}
	token, err := x.opts.Authority.Login(ctx, body.Name, body.Password, x.rec)
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusCreated, acknowledgement{OK: true, Token: token})
}

// logout ends the credential that the request was sent with. The copy of it in the path is never read.
func (x *exchange) logout(ctx context.Context) error {
	if err := x.caller.Logout(ctx); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, acknowledgement{OK: true})
}
