package npm

import (
	"crypto"
	_ "crypto/sha1" //nolint:gosec // Old packages have no digest but dist.shasum.
	_ "crypto/sha256"
	_ "crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"strings"
)

// Digest is the checksum of a tarball. Digests are comparable with ==.
type Digest struct {
	algorithm crypto.Hash
	text      string // in dist.integrity's form
}

// algorithms is in order of strength.
var algorithms = []struct {
	prefix string
	hash   crypto.Hash
}{{"sha512-", crypto.SHA512}, {"sha384-", crypto.SHA384}, {"sha256-", crypto.SHA256}, {"sha1-", crypto.SHA1}}

// ParseDigest returns the strongest checksum in a version's dist.integrity
// and dist.shasum, or the zero Digest if they hold none that can be read.
func ParseDigest(integrity, shasum string) Digest {
	for _, a := range algorithms {
		for entry := range strings.FieldsSeq(integrity) {
			text, ok := strings.CutPrefix(entry, a.prefix)
			if !ok {
				continue
			}
			text, _, _ = strings.Cut(text, "?")
			if sum, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "=")); err == nil && len(sum) == a.hash.Size() {
				return newDigest(a.hash, sum)
			}
		}
	}
	if sum, err := hex.DecodeString(shasum); err == nil && len(sum) == crypto.SHA1.Size() {
		return newDigest(crypto.SHA1, sum)
	}
	return Digest{}
}

// IsZero reports whether d is no checksum.
func (d Digest) IsZero() bool { return d.text == "" }

// NewHash returns a hash of d's algorithm. d may not be zero.
func (d Digest) NewHash() hash.Hash { return d.algorithm.New() }

// Matches reports whether what was written to h has this digest.
func (d Digest) Matches(h hash.Hash) bool { return newDigest(d.algorithm, h.Sum(nil)) == d }

// String returns d as dist.integrity writes it, or "" if d is zero.
func (d Digest) String() string { return d.text }

func newDigest(algorithm crypto.Hash, sum []byte) Digest {
	for _, a := range algorithms {
		if a.hash == algorithm {
			text := append(make([]byte, 0, 128), a.prefix...)
			return Digest{algorithm, string(base64.StdEncoding.AppendEncode(text, sum))}
		}
	}
	return Digest{}
}
