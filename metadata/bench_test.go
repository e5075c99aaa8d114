package metadata_test

import (
	"crypto/sha512"
	"encoding/base64"
	stdjson "encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/protected-registry/protected-registry/metadata"
	"github.com/protected-registry/protected-registry/npm"
)

// largePackument is about size bytes in the shape of typescript's: nightly
// versions of 3 kB, each with many short fields and a signature.
func largePackument(size int) []byte {
	var devDependencies, versions, times strings.Builder
	for i := range 50 {
		fmt.Fprintf(&devDependencies, `"@types/dependency-%d":"^%d.4.1",`, i, i)
	}
	for i := 0; versions.Len()+times.Len() < size; i++ {
		v := fmt.Sprintf("%d.%d.0-dev.%d", i/1000, i/100%10, 20200000+i)
		sum, signature := sha512.Sum512([]byte(v)), sha512.Sum512([]byte(v+"!"))
		fmt.Fprintf(&versions, `%[1]q:{"name":"@acme/a","version":%[1]q,"_id":"@acme/a@%[1]s","author":{"name":"Acme"},"license":"Apache-2.0",`+
			`"description":"A language for application-scale development","keywords":["compiler","language","javascript"],"homepage":"https://acme.test/",`+
			`"bugs":{"url":"https://acme.test/issues"},"repository":{"type":"git","url":"git+https://acme.test/a.git"},"main":"./lib/a.js","typings":"./lib/a.d.ts",`+
			`"bin":{"ac":"bin/ac","aserver":"bin/aserver"},"engines":{"node":">=14.17"},"devDependencies":{%[2]s"which":"^3.0.1"},`+
			`"scripts":{"test":"hereby runtests-parallel --light=false","build":"npm run build:compiler && npm run build:tests","lint":"hereby lint"},`+
			`"browser":{"fs":false,"os":false,"path":false,"crypto":false},"_nodeVersion":"20.1.0","_npmVersion":"8.19.4","directories":{},`+
			`"maintainers":[{"name":"build","email":"build@acme.test"},{"name":"release","email":"release@acme.test"}],"_hasShrinkwrap":false,`+
			`"dist":{"integrity":"sha512-%[3]s","shasum":"%[4]x","tarball":"http://nexus.test/repository/npm/@acme/a/-/a-%[1]s.tgz","fileCount":110,`+
			`"unpackedSize":32000000,"signatures":[{"keyid":"SHA256:jl3bwswu80PjjokCgh0o2w5c2U4LhQAE57gj9cz1kzA","sig":"%[5]s"}]}},`,
			v, devDependencies.String(), base64.StdEncoding.EncodeToString(sum[:]), sum[:20], base64.StdEncoding.EncodeToString(signature[:]))
		fmt.Fprintf(&times, `%q:"2020-01-01T00:00:00.000Z",`, v)
	}
	return fmt.Appendf(nil, `{"name":"@acme/a","dist-tags":{"latest":"1.0.0"},"versions":{%s},"time":{%s"modified":"2020-01-01T00:00:00.000Z"}}`,
		strings.TrimSuffix(versions.String(), ","), times.String())
}

// allButOne is the costly case: nearly everything is copied, and latest is searched for.
type allButOne struct{ only }

func (allButOne) Allows(rel npm.Release) bool { return rel.Version.String() != "0.0.0-dev.20200000" }

func eachSize(b *testing.B, run func(b *testing.B, doc []byte)) {
	b.Helper()
	for _, megabytes := range []int{10, 100} {
		b.Run(fmt.Sprintf("%dMB", megabytes), func(b *testing.B) {
			doc := largePackument(megabytes * 1e6)
			b.SetBytes(int64(len(doc)))
			b.ReportAllocs()
			run(b, doc)
		})
	}
}

func BenchmarkIndexAndFilter(b *testing.B) {
	eachSize(b, func(b *testing.B, doc []byte) {
		for b.Loop() {
			p, err := metadata.Parse(acme, doc)
			if err != nil || p.Filter(allButOne{}).Render(metadata.Full, registry) == nil {
				b.Fatal(err)
			}
		}
	})
}

// BenchmarkEncodingJSON is the baseline for BenchmarkIndexAndFilter.
func BenchmarkEncodingJSON(b *testing.B) {
	eachSize(b, func(b *testing.B, doc []byte) {
		for b.Loop() {
			var decoded any
			if err := stdjson.Unmarshal(doc, &decoded); err != nil {
				b.Fatal(err)
			}
			if _, err := stdjson.Marshal(decoded); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func BenchmarkCompress(b *testing.B) {
	eachSize(b, func(b *testing.B, doc []byte) {
		var body *metadata.Body
		for b.Loop() {
			body = metadata.NewBody(doc, true)
		}
		b.ReportMetric(float64(len(body.Bytes))/float64(len(doc)), "ratio")
	})
}
