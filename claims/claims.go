package claims

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/protected-registry/protected-registry/npm"
)

// clockSkew is how far an issuer's clock may run ahead of ours. Expiry gets no such leeway.
const clockSkew = time.Minute

// CustomerPrefix starts the subject of a customer's token.
const CustomerPrefix = "customer:"

// Claims is what an npm token says.
type Claims struct {
	Registered
	TenantID     string `json:"tenant_id,omitempty"`
	CustomerSlug string `json:"customer_slug,omitempty"`
	Basis
	Grant
	// Packages holds further grants, since a client has one token for a whole registry.
	Packages []Grant `json:"packages,omitempty"`
}

// Basis says what one of our own tokens was minted from, so that each request
// can be held against the present state of that. It means nothing in a token
// of an outside issuer.
type Basis struct {
	// SessionID is the customer session.
	SessionID string `json:"sid,omitempty"`
	// GrantTokenID stands for the grant token, without revealing it.
	GrantTokenID string `json:"pr_grant,omitempty"`
	// TrustRuleID is the rule that admitted a CI job.
	TrustRuleID string `json:"pr_rule,omitempty"`
	// Name and Groups describe a staff member.
	Name   string   `json:"pr_name,omitempty"`
	Groups []string `json:"pr_groups,omitempty"`
	// Revision is the store's revision at the mint. A replica that is behind
	// it catches up before it decides.
	Revision int64 `json:"pr_rev,omitzero"`
}

// IsCustomer reports whether the token is a customer's, and so can never write.
func (c *Claims) IsCustomer() bool {
	return c.CustomerSlug != "" || strings.HasPrefix(c.Subject, CustomerPrefix)
}

// Rights parses the token's grants.
func (c *Claims) Rights() *Rights {
	return NewRights(append([]Grant{c.Grant}, c.Packages...), c.IsCustomer())
}

// Registered holds the claims that every kind of JWT shares (RFC 7519, 4.1).
type Registered struct {
	Issuer    string   `json:"iss"`
	Subject   string   `json:"sub,omitempty"`
	Audience  Audience `json:"aud,omitempty"`
	IssuedAt  Date     `json:"iat,omitzero"`
	NotBefore Date     `json:"nbf,omitzero"`
	Expires   Date     `json:"exp,omitzero"`
	ID        string   `json:"jti,omitempty"`
}

// CheckTime fails unless the token has an expiry and is valid at now.
func (r *Registered) CheckTime(now time.Time) error {
	switch {
	case r.Expires == 0:
		return invalid("it has no expiry")
	case !now.Before(r.Expires.Time()):
		return npm.Errorf(npm.TokenExpired, "Your token expired at %s; get a new one and try again.", r.Expires.Time().Format(time.RFC3339))
	case max(r.NotBefore, r.IssuedAt).Time().After(now.Add(clockSkew)):
		return invalid("it is not valid yet, so its issuer's clock may be wrong")
	}
	return nil
}

// CheckAudience fails unless the token is meant for audience.
func (r *Registered) CheckAudience(audience string) error {
	if !slices.Contains(r.Audience, audience) {
		return invalid("its audience is not " + strconv.Quote(audience))
	}
	return nil
}

func invalid(why string) *npm.Error {
	return npm.Errorf(npm.TokenInvalid, "Your token is not valid here: %s; get a new one and try again.", why)
}

// Audience is the aud claim. One audience is written as a plain string.
type Audience []string

// MarshalJSONTo implements [json.MarshalerTo].
func (a Audience) MarshalJSONTo(enc *jsontext.Encoder) error {
	if len(a) == 1 {
		return enc.WriteToken(jsontext.String(a[0]))
	}
	return json.MarshalEncode(enc, []string(a))
}

// UnmarshalJSONFrom implements [json.UnmarshalerFrom].
func (a *Audience) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	if dec.PeekKind() != '"' {
		return json.UnmarshalDecode(dec, (*[]string)(a))
	}
	*a = make(Audience, 1)
	return json.UnmarshalDecode(dec, &(*a)[0])
}

// Date is a time in whole seconds since 1970. Zero means absent.
type Date int64

// DateOf rounds t down to a Date.
func DateOf(t time.Time) Date { return Date(t.Unix()) }

// Time returns d in UTC.
func (d Date) Time() time.Time { return time.Unix(int64(d), 0).UTC() }

// UnmarshalJSONFrom implements [json.UnmarshalerFrom]. It drops a fraction of a second.
func (d *Date) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	const year10000 = 253402300800
	var seconds float64
	if err := json.UnmarshalDecode(dec, &seconds); err != nil {
		return err
	}
	if math.Abs(seconds) >= year10000 {
		return errors.New("not a time in seconds")
	}
	*d = Date(seconds)
	return nil
}
