package customers_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/protected-registry/protected-registry/internal/testkit"
	"github.com/protected-registry/protected-registry/test/harness"
)

func median(samples []time.Duration) time.Duration {
	slices.Sort(samples)
	return samples[len(samples)/2]
}

// BenchmarkRevocation measures how long after one replica has been asked to
// withdraw access another one still gives it. It takes each kind of withdrawal in turn.
func BenchmarkRevocation(b *testing.B) {
	replicas, tarball := startReplicas(b, 2), harness.TarballPath(ui, "1.0.0")
	kinds, random := slices.Sorted(maps.Keys(withdrawals)), rand.New(rand.NewPCG(1, 1))
	var delays []time.Duration
	for i := 0; b.Loop(); i++ {
		w, c := withdrawals[kinds[i%len(kinds)]], newAccount(b, replicas[0], fmt.Sprint("c", i))
		credential := c.token
		if w.token == "" {
			credential = c.key
		}
		replicas[1].Get(b, tarball, credential).OK()
		time.Sleep(time.Duration(random.Int64N(int64(200 * time.Millisecond)))) // to meet the poll at every phase
		began := time.Now()
		w.do(b, replicas[0], c).OK()
		for replicas[1].Get(b, tarball, credential).Status == http.StatusOK && time.Since(began) < 5*time.Second {
			time.Sleep(2 * time.Millisecond)
		}
		delays = append(delays, time.Since(began))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(median(delays).Milliseconds()), "median-ms")
	b.ReportMetric(float64(slices.Max(delays).Milliseconds()), "max-ms")
	if slices.Max(delays) >= time.Second {
		b.Errorf("a withdrawal took %s", slices.Max(delays))
	}
}

// BenchmarkScale compares median latency at 100,000 customers with that at
// 10,000. Each round takes a customer at random, whom its server has not seen
// yet, on one server and then on the other: a mint, the token's first
// packument, its first tarball, and a warm packument.
func BenchmarkScale(b *testing.B) {
	for _, engine := range []string{"SQLite", "PostgreSQL"} {
		b.Run(engine, func(b *testing.B) {
			sizes, steps := []int{10_000, 100_000}, []string{"mint", "first", "tarball", "warm"}
			var servers [2]*harness.InProcess
			var orders [2][]int
			for i, size := range sizes {
				options := harness.Options{Upstream: startUpstream(b)}
				if engine == "PostgreSQL" {
					options.Settings = harness.Settings{"database_url": testkit.PostgresURL(b)}
				}
				servers[i], orders[i] = harness.StartInProcess(b, options), rand.New(rand.NewPCG(1, 1)).Perm(size)
				servers[i].Client = &http.Client{Transport: &http.Transport{}} // keeps its connection, unlike the harness's
				seedCustomers(b, servers[i], size)
			}
			var took [2][4][]time.Duration
			for round := 0; b.Loop(); round++ {
				for i, s := range servers {
					var token string
					for step, do := range []func(){
						func() { token = s.Mint(b, seededSession(orders[i][round%sizes[i]]), nil).Text("token") },
						func() { s.Get(b, ui, token).OK() },
						func() { s.Get(b, harness.TarballPath(ui, "1.0.0"), token).OK() },
						func() { s.Get(b, ui, token).OK() },
					} {
						began := time.Now()
						do()
						took[i][step] = append(took[i][step], time.Since(began))
					}
				}
			}
			b.ReportMetric(0, "ns/op")
			for step, name := range steps {
				small, large := median(took[0][step]), median(took[1][step])
				b.ReportMetric(float64(large.Microseconds()), name+"-us")
				b.ReportMetric(float64(large)/float64(small), name+"-ratio")
			}
		})
	}
}
