package npm

import "strings"

const maxNameLength = 214

// Name is a package name: "name" or "@scope/name". Names are case-sensitive
// and comparable with ==. None needs escaping in a URL path, and none has a
// segment that a server could read as a route word or a directory step.
type Name struct{ s string }

// ParseName checks a package name.
func ParseName(s string) (Name, error) {
	advice := ""
	scope, base, scoped := strings.Cut(s, "/")
	switch {
	case len(s) > maxNameLength:
		advice = "it is longer than 214 characters"
	case scoped && (!isScope(scope) || !isSegment(base)), !scoped && (!isSegment(s) || s[0] == '_'):
		advice = "write name or @scope/name, in letters, digits and - . _"
	default:
		return Name{s}, nil
	}
	return Name{}, &SyntaxError{"package name", s, advice}
}

// ParseScope checks a scope such as "@acme" and returns it.
func ParseScope(s string) (string, error) {
	if !isScope(s) || len(s) > maxNameLength {
		return "", &SyntaxError{"scope", s, "write it like @acme"}
	}
	return s, nil
}

func isScope(s string) bool { return len(s) > 1 && s[0] == '@' && s[1] != '_' && isSegment(s[1:]) }

func isSegment(s string) bool {
	if s == "" || s == "-" || s[0] == '.' {
		return false
	}
	for i := range len(s) {
		// The last five are found in names from before npm tightened its rule.
		if !isAlphanumeric(s[i]) && strings.IndexByte("-._~!'()", s[i]) < 0 {
			return false
		}
	}
	return true
}

func isAlphanumeric(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
}

func (n Name) String() string { return n.s }

// IsZero reports whether n names no package.
func (n Name) IsZero() bool { return n.s == "" }

// Scope returns the scope with its "@", or "" if the name has none.
func (n Name) Scope() string {
	if scope, _, scoped := strings.Cut(n.s, "/"); scoped {
		return scope
	}
	return ""
}

// Base returns the name without its scope.
func (n Name) Base() string { return n.s[strings.IndexByte(n.s, '/')+1:] }

// TarballFile returns the standard file name of a version's tarball.
func (n Name) TarballFile(v Version) string { return n.Base() + "-" + v.String() + ".tgz" }

// MarshalText implements [encoding.TextMarshaler].
func (n Name) MarshalText() ([]byte, error) { return []byte(n.s), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseName].
func (n *Name) UnmarshalText(text []byte) (err error) {
	*n, err = ParseName(string(text))
	return err
}
