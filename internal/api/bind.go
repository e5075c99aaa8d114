package api

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/labstack/echo/v4"

	"github.com/protected-registry/protected-registry/config"
	"github.com/protected-registry/protected-registry/internal/input"
	"github.com/protected-registry/protected-registry/npm"
	"github.com/protected-registry/protected-registry/proxy"
)

const (
	maxBodyBytes = 1 << 20
	tenantField  = "tenant_id"
)

func bearer(c echo.Context) string { return proxy.Bearer(c.Request()) }

// bind reads a request into an In. Its fields come from the JSON body, or, if
// they are tagged so, from the path, the query or a header. Whatever else the
// body or the query holds is refused by name.
func bind[In any](c echo.Context, tenant string) (In, error) {
	var body struct {
		TenantID string `json:"tenant_id"`
		In       In     `json:",embed"`
	}
	query, err := url.ParseQuery(c.Request().URL.RawQuery)
	if err != nil {
		return body.In, npm.Errorf(npm.InvalidRequest, "The query string is malformed; percent-encode its values.")
	}
	if hasBody(c.Request().Method) {
		if err := decodeBody(c, &body); err != nil {
			return body.In, err
		}
	}
	for _, given := range append(query[tenantField], body.TenantID) {
		if given != "" && given != tenant {
			return body.In, input.Invalid(tenantField, "this registry serves the tenant %q; give that, or leave it out", tenant)
		}
	}
	query.Del(tenantField)
	return body.In, bindParameters(c, query, reflect.ValueOf(&body.In).Elem())
}

func hasBody(method string) bool { return method == http.MethodPost || method == http.MethodPut }

// parameter is a field that does not travel in the body.
type parameter struct {
	reflect.StructField
	// in is "path", "query" or "header".
	in, name string
}

func parameters(t reflect.Type) (list []parameter) {
	for _, field := range reflect.VisibleFields(t) {
		for _, in := range []string{"path", "query", "header"} {
			if name := field.Tag.Get(in); name != "" {
				list = append(list, parameter{field, in, name})
			}
		}
	}
	return list
}

func bindParameters(c echo.Context, query url.Values, in reflect.Value) error {
	var known []string
	for _, p := range parameters(in.Type()) {
		var text string
		switch {
		case p.in == "path":
			text = c.Param(p.name)
			if unescaped, err := url.PathUnescape(text); err == nil && c.Request().URL.RawPath != "" {
				text = unescaped // Echo leaves a parameter escaped when it routed by the raw path
			}
		case p.in == "query":
			text, known = query.Get(p.name), append(known, p.name)
		case p.name == echo.HeaderAuthorization:
			text = bearer(c)
		default:
			text = c.Request().Header.Get(p.name)
		}
		field := in.FieldByIndex(p.Index)
		if field.Kind() == reflect.String {
			field.SetString(text)
		} else if n, err := strconv.ParseInt(text, 10, 32); err == nil {
			field.SetInt(n)
		} else if text != "" {
			return input.Invalid(p.name, "give a whole number")
		}
	}
	for name, values := range query {
		if !slices.Contains(known, name) {
			return input.Invalid(shorten(name), "this route has no such query parameter; it takes [%s]", strings.Join(known, ", "))
		}
		if len(values) > 1 {
			return input.Invalid(name, "give it once")
		}
	}
	return nil
}

func decodeBody(c echo.Context, into any) error {
	raw, err := io.ReadAll(http.MaxBytesReader(c.Response().Writer, c.Request().Body, maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return npm.Errorf(npm.TooLarge, "The request body is larger than 1 MiB; send less at a time.")
	} else if err != nil {
		return npm.Errorf(npm.InvalidRequest, "The request body did not arrive whole; try again.").Because(err)
	}
	text, err := config.DecodeText(raw) // a body is often a file, as an editor saved it
	if err != nil {
		return npm.Errorf(npm.InvalidRequest, "The request body cannot be read: %v.", err)
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return nil
	}
	return explain(json.Unmarshal(text, into, json.RejectUnknownMembers(true)))
}

// explain says what is wrong with a JSON body, and quotes none of its values, which may be secrets.
func explain(err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		if errors.Is(err, jsontext.ErrDuplicateName) {
			return input.Invalid(fieldAt(e.JSONPointer), "it appears twice; keep one")
		}
		return npm.Errorf(npm.InvalidRequest, "The request body is not valid JSON, at byte %d; send one JSON object.", e.ByteOffset)
	}
	e, ok := errors.AsType[*json.SemanticError](err)
	switch {
	case !ok || e.JSONPointer == "" || e.GoType == nil:
		return npm.Errorf(npm.InvalidRequest, "The request body is not a JSON object; send one.")
	case errors.Is(err, json.ErrUnknownName):
		return input.Invalid(fieldAt(e.JSONPointer), "this route has no such field; check its spelling, or leave it out")
	default:
		return input.Invalid(fieldAt(e.JSONPointer), "it has the wrong type; give a JSON %s", jsonType(e.GoType))
	}
}

// fieldAt writes a JSON pointer as in "packages[0].version".
func fieldAt(pointer jsontext.Pointer) string {
	var field string
	for token := range pointer.Tokens() {
		if _, err := strconv.Atoi(token); err == nil && field != "" {
			field += "[" + token + "]"
		} else {
			field += "." + token
		}
	}
	return shorten(strings.TrimPrefix(field, "."))
}

func shorten(name string) string { return strings.ToValidUTF8(name[:min(len(name), 80)], "") }
