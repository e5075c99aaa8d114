package npm

import "strings"

// Pattern matches names. A "*" stands for any run of characters, slashes
// included; every other character stands for itself.
type Pattern struct{ s string }

// ParsePattern checks a pattern such as "@acme/*".
func ParsePattern(s string) (Pattern, error) {
	filled := strings.ReplaceAll(s, "*", "x")
	_, asName := ParseName(filled)
	_, asScopePrefix := ParseName(filled + "/x")
	if asName != nil && (asScopePrefix != nil || !strings.Contains(s, "*")) {
		return Pattern{}, &SyntaxError{"package pattern", s, "write a package name, in which * stands for anything, like @acme/*"}
	}
	return Pattern{s}, nil
}

// Match reports whether the whole of name fits the pattern.
func (p Pattern) Match(name Name) bool { return p.s != "" && MatchWildcard(p.s, name.s) }

// MatchWildcard reports whether the whole of s fits pattern, in which "*"
// stands for any run of characters.
func MatchWildcard(pattern, s string) bool {
	literal, pattern, wild := strings.Cut(pattern, "*")
	if !wild {
		return s == literal
	}
	s, ok := strings.CutPrefix(s, literal)
	for ok {
		if literal, pattern, wild = strings.Cut(pattern, "*"); !wild {
			return strings.HasSuffix(s, literal)
		}
		_, s, ok = strings.Cut(s, literal)
	}
	return false
}

func (p Pattern) String() string { return p.s }

// MarshalText implements [encoding.TextMarshaler].
func (p Pattern) MarshalText() ([]byte, error) { return []byte(p.s), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParsePattern].
func (p *Pattern) UnmarshalText(text []byte) (err error) {
	*p, err = ParsePattern(string(text))
	return err
}
