package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// Secret is a setting that prints as stars. Each has a twin key, ending in
// _file, that names a file to read it from.
type Secret string

func (s Secret) String() string { return "***" }

// Size is a number of bytes.
type Size int64

// placeholder is what a shell, Compose, Kubernetes or a template leaves when it
// expands nothing. As an admin token, anyone could guess it.
var placeholder = regexp.MustCompile(`^(\$\{.*\}|\$?\{\{.*\}\}|\$\(\w+\)|\$[A-Z]+_[A-Z0-9_]+|%[A-Z]+_[A-Z0-9_]+%)$`)

// parseValue is the decoder's hook: it turns the text of a setting into its
// type, or says what was expected. Every source yields text, so that a
// password such as 0123 or 1e3 is never read as a number.
func parseValue(from, to reflect.Value) (any, error) {
	text, isText := reflect.TypeAssert[string](from)
	if !isText {
		return from.Interface(), checkShape(from, to.Type())
	}
	if placeholder.MatchString(text) {
		return nil, errors.New("expected the value itself, not a placeholder; settings are not expanded, so use the key's own variable or fill it in")
	}
	switch to.Interface().(type) {
	case time.Duration:
		return ParseDuration(text)
	case Size:
		n, err := humanize.ParseBytes(text)
		if err != nil || n > math.MaxInt64 {
			return nil, expected("a size such as 256MiB or 10GB", text)
		}
		return Size(n), nil
	case *url.URL:
		return parseBaseURL(text)
	case netip.Prefix:
		return parsePrefix(text)
	case bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on", "1":
			return true, nil
		case "false", "no", "off", "0":
			return false, nil
		}
		return nil, expected("true or false", text)
	case int:
		n, err := strconv.Atoi(text)
		if err != nil || n < 0 {
			return nil, expected("a whole number", text)
		}
		return n, nil
	}
	parsed := reflect.New(to.Type())
	if u, ok := reflect.TypeAssert[encoding.TextUnmarshaler](parsed); ok {
		err := u.UnmarshalText([]byte(text))
		return parsed.Elem().Interface(), err
	}
	return text, checkShape(from, to.Type())
}

func checkShape(from reflect.Value, to reflect.Type) error {
	switch {
	case from.Kind() != reflect.String && from.Kind() != reflect.Slice && from.Kind() != reflect.Map:
		return nil // a value that parseValue has already made
	case to.Kind() == reflect.Slice && from.Kind() != reflect.Slice:
		return errors.New(`expected a list, such as ["a", "b"]`)
	case (isSection(to) || to.Kind() == reflect.Map) != (from.Kind() == reflect.Map):
		if from.Kind() == reflect.Map {
			return errors.New("expected a single value, not a section")
		}
		return errors.New("expected a section of keys and values")
	case to.Kind() != reflect.Slice && from.Kind() == reflect.Slice:
		return errors.New("expected a single value, not a list")
	}
	return nil
}

// isSection reports whether t is one of this package's groups of settings.
func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.PkgPath() == reflect.TypeFor[Config]().PkgPath()
}

func expected(what, got string) error { return fmt.Errorf("expected %s, not %q", what, got) }

// ParseDuration reads a duration as the settings have it: in Go's form or in whole days, and not negative.
func ParseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		var n uint64
		n, err = strconv.ParseUint(days, 10, 16)
		d = time.Duration(n) * 24 * time.Hour
	}
	if err != nil || d < 0 {
		return 0, expected("a duration with its unit, such as 30s, 15m, 12h or 90d", text)
	}
	return d, nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	p, err := netip.ParsePrefix(text)
	if err != nil {
		return p, expected("an address or a network such as 10.0.0.0/8", text)
	}
	return p.Masked(), nil
}

// parseURL never quotes its input, which may hold a password.
func parseURL(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return nil, errors.New("expected a URL that starts with http:// or https://")
	case u.User != nil:
		return nil, errors.New("expected a URL without credentials; they have keys of their own")
	}
	return u, nil
}

func parseBaseURL(text string) (*url.URL, error) {
	u, err := parseURL(text)
	if err != nil {
		return nil, err
	}
	if strings.ContainsAny(text, "?#") {
		return nil, errors.New("expected a URL without ? or #; for Nexus, it looks like http://nexus:8081/repository/npm-hosted/")
	}
	return u.JoinPath("/"), nil
}
