package npm

import (
	"time"

	"github.com/Masterminds/semver/v3"
)

const (
	maxVersionLength = 256
	maxVersionNumber = 1<<53 - 1 // npm's limit: the largest exact JavaScript integer
)

// Version is one exact SemVer 2.0 version, with no "v" and no shorthand.
// Use [Version.Equal] or [Version.Compare], not ==.
type Version struct{ v *semver.Version }

// ParseVersion checks an exact version.
func ParseVersion(s string) (Version, error) {
	if len(s) <= maxVersionLength {
		v, err := semver.StrictNewVersion(s)
		if err == nil && v.String() == s && max(v.Major(), v.Minor(), v.Patch()) <= maxVersionNumber {
			return Version{v}, nil
		}
	}
	return Version{}, &SyntaxError{"version", s, "write one exact version, like 1.4.2"}
}

func (v Version) String() string {
	if v.v == nil {
		return ""
	}
	return v.v.Original()
}

// IsZero reports whether v is no version.
func (v Version) IsZero() bool { return v.v == nil }

// IsPrerelease reports whether v has a prerelease part.
func (v Version) IsPrerelease() bool { return v.v.Prerelease() != "" }

// Equal reports whether v and w are the same text, build metadata included.
func (v Version) Equal(w Version) bool { return v.String() == w.String() }

// Compare orders two versions by SemVer precedence, which ignores build
// metadata. Neither may be zero.
func (v Version) Compare(w Version) int { return v.v.Compare(w.v) }

// MarshalText implements [encoding.TextMarshaler].
func (v Version) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseVersion].
func (v *Version) UnmarshalText(text []byte) (err error) {
	*v, err = ParseVersion(string(text))
	return err
}

// ParseTag checks a dist-tag and returns it. As in npm, a tag may not be
// readable as a range, since "name@text" would then have two meanings.
func ParseTag(s string) (string, error) {
	if len(s) > maxNameLength || !isSegment(s) {
		return "", &SyntaxError{"dist-tag", s, "write it in letters, digits and - . _, like latest"}
	}
	if _, err := ParseRange(s); err == nil {
		return "", &SyntaxError{"dist-tag", s, "it reads as a version or a range"}
	}
	return s, nil
}

// Release is what a decision needs to know of one published version.
type Release struct {
	Version Version
	// Tags are the dist-tags that point at the version upstream.
	Tags []string
	// Time is when it was published, or zero if upstream does not say.
	Time time.Time
}
