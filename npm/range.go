package npm

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/Masterminds/semver/v3"
)

const maxRangeLength = 4096

// Range is a set of versions, with the meaning that npm gives it:
//
//	range   = set { "||" set }
//	set     = partial " - " partial | term { " " term }
//	term    = [ "<" | "<=" | ">" | ">=" | "=" | "~" | "~>" | "^" ] partial
//	partial = [ "v" ] part [ "." part [ "." part [ "-" prerelease ] ] ] [ "+" build ]
//	part    = number | "x" | "X" | "*"
//
// A prerelease is in a set only if a term of that set names a prerelease of
// the same major, minor and patch. Unlike npm, which reads an empty set as
// "everything", an empty range and an empty side of "||" are refused.
type Range struct {
	text string
	sets [][]bound
}

// bound is one comparison that a version must pass.
type bound struct {
	op string // <, <=, >, >= or =
	v  *semver.Version
}

var (
	buildPattern   = regexp.MustCompile(`([0-9A-Za-z*-])\+[0-9A-Za-z-]+(\.[0-9A-Za-z-]+)*`)
	operatorGap    = regexp.MustCompile(`(^| )([<>]=?|=|~>?|\^) `)
	termPattern    = regexp.MustCompile(`^([<>]=?|=|~>?|\^)?(.*)$`)
	partialPattern = regexp.MustCompile(`^([v=]*)(0|[1-9]\d*|[xX*])(?:\.(0|[1-9]\d*|[xX*])(?:\.(0|[1-9]\d*|[xX*])(?:-([^+]+))?)?)?$`)
)

// ParseRange checks a range.
func ParseRange(s string) (Range, error) {
	if len(s) > maxRangeLength {
		return Range{}, &SyntaxError{"version range", s, "it is longer than 4096 characters; split it into several"}
	}
	r := Range{text: s}
	for side := range strings.SplitSeq(s, "||") {
		side = strings.Join(strings.FieldsFunc(buildPattern.ReplaceAllString(side, "$1"), isSpace), " ")
		if side == "" {
			return Range{}, &SyntaxError{"version range", s, `it is empty, or has an empty side of "||"; write * if you mean every version`}
		}
		set, ok := parseSet(side)
		if !ok {
			return Range{}, &SyntaxError{"version range", s, rangeAdvice(s)}
		}
		r.sets = append(r.sets, set)
	}
	// npm drops every other set once one has no bounds, and their prereleases with them.
	if slices.ContainsFunc(r.sets, func(set []bound) bool { return len(set) == 0 }) {
		r.sets = [][]bound{nil}
	}
	return r, nil
}

// isSpace is ASCII white space. Go and JavaScript disagree on the rest.
func isSpace(r rune) bool { return r == ' ' || '\t' <= r && r <= '\r' }

func rangeAdvice(s string) string {
	if strings.Contains(s, ",") {
		return `npm ranges have no commas; join alternatives with "||" and bounds with a space`
	}
	return `write it as in package.json, like 1.4.2, ^1.4.0 or ">=1.4.0 <2.0.0"`
}

func parseSet(s string) (set []bound, ok bool) {
	terms := strings.Split(operatorGap.ReplaceAllString(s, "$1$2"), " ")
	hyphen := len(terms) == 3 && terms[1] == "-"
	if hyphen {
		terms = []string{">=" + terms[0], "<=" + terms[2]}
	}
	for _, term := range terms {
		m := termPattern.FindStringSubmatch(term)
		if m == nil {
			return nil, false
		}
		op := m[1]
		p, ok := parsePartial(m[2])
		shorthand := op == "^" || strings.HasPrefix(op, "~")
		if !ok || !shorthand && (p.gap && !hyphen || p.known == 3 && p.prefix != "" && p.prefix != "v") {
			return nil, false
		}
		for _, b := range p.bounds(op) {
			if max(b.v.Major(), b.v.Minor(), b.v.Patch()) > maxVersionNumber {
				return nil, false
			}
			// npm reads ">=0.0.0" as no bound at all, unless it is spelt with a "v".
			spelt := p.prefix != "" && p.known == 3 && !shorthand
			if spelt || b.op != ">=" || b.v.String() != "0.0.0" {
				set = append(set, b)
			}
		}
	}
	return set, true
}

// partial is a version of which only the first known numbers are given.
type partial struct {
	prefix     string
	numbers    [3]uint64
	known      int
	prerelease string
	gap        bool // a number follows a wildcard, as in 1.x.3
}

func parsePartial(s string) (p partial, ok bool) {
	m := partialPattern.FindStringSubmatch(s)
	if m == nil {
		return p, false
	}
	p.prefix = m[1]
	for i, part := range m[2:5] {
		if part == "" || strings.ContainsAny(part, "xX*") {
			continue
		}
		if i > p.known {
			p.gap = true
			continue
		}
		n, err := strconv.ParseUint(part, 10, 63)
		if err != nil {
			return p, false
		}
		p.numbers[i] = n
		p.known++
	}
	if m[5] != "" {
		if _, err := ParseVersion("0.0.0-" + m[5]); err != nil {
			return p, false
		}
		if p.known == 3 {
			p.prerelease = m[5]
		}
	}
	return p, true
}

// floor is the lowest version that p stands for.
func (p partial) floor(prerelease string) *semver.Version {
	return semver.New(p.numbers[0], p.numbers[1], p.numbers[2], prerelease, "")
}

// next is the version after all that share p's first n numbers.
func (p partial) next(n int, prerelease string) *semver.Version {
	var q partial
	copy(q.numbers[:n], p.numbers[:n])
	q.numbers[n-1]++
	return q.floor(prerelease)
}

func (p partial) bounds(op string) []bound {
	if p.known == 0 {
		if op == "<" || op == ">" {
			return []bound{{"<", p.floor("0")}}
		}
		return nil
	}
	sharing := func(n int) []bound { return []bound{{">=", p.floor(p.prerelease)}, {"<", p.next(n, "0")}} }
	switch {
	case op == "^":
		n := 1
		for n < p.known && p.numbers[n-1] == 0 {
			n++
		}
		return sharing(n)
	case op == "~" || op == "~>":
		return sharing(min(p.known, 2))
	case p.known == 3 && op == "":
		return []bound{{"=", p.floor(p.prerelease)}}
	case p.known == 3 || op == ">=":
		return []bound{{op, p.floor(p.prerelease)}}
	case op == ">":
		return []bound{{">=", p.next(p.known, "")}}
	case op == "<":
		return []bound{{"<", p.floor("0")}}
	case op == "<=":
		return []bound{{"<", p.next(p.known, "0")}}
	default:
		return sharing(p.known)
	}
}

// Contains reports whether v satisfies the range.
func (r Range) Contains(v Version) bool {
	return !v.IsZero() && slices.ContainsFunc(r.sets, func(set []bound) bool { return inSet(set, v.v) })
}

func inSet(set []bound, v *semver.Version) bool {
	admitted := v.Prerelease() == ""
	for _, b := range set {
		// "<", "=" and ">" are the outcomes, and an operator lists those it accepts.
		if strings.IndexByte(b.op, "<=>"[v.Compare(b.v)+1]) < 0 {
			return false
		}
		if b.v.Prerelease() != "" && b.v.Major() == v.Major() && b.v.Minor() == v.Minor() && b.v.Patch() == v.Patch() {
			admitted = true
		}
	}
	return admitted
}

// IsAny reports whether the range has no bound, as "*" has none: it holds every version that is not a prerelease.
func (r Range) IsAny() bool { return len(r.sets) == 1 && len(r.sets[0]) == 0 }

// String returns the range as it was written.
func (r Range) String() string { return r.text }

// MarshalText implements [encoding.TextMarshaler].
func (r Range) MarshalText() ([]byte, error) { return []byte(r.text), nil }

// UnmarshalText implements [encoding.TextUnmarshaler] with [ParseRange].
func (r *Range) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRange(string(text))
	return err
}
