package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"
)

// rival is a server, and the least multiple of its speed that we aim for.
type rival struct {
	*server
	target float64
}

// race measures us and each rival in turn, starting each round with the next.
// Rivals with a log that can be checked must answer with exactly want.
func (b *bench) race(ctx context.Context, label, path string, want []byte, us *gateway, rivals ...rival) error {
	all := append([]rival{{server: us.server}}, rivals...)
	for _, r := range rivals {
		// nginx gets the very same request, and ignores the token. Verdaccio would spend time on it.
		if r.logged != nil {
			r.token = us.token
		}
	}
	sizes, rates := make([]int, len(all)), make([][]float64, len(all))
	for i, s := range all {
		for range 3 { // fills the caches
			body, err := s.get(ctx, path)
			if err != nil {
				return err
			}
			if sizes[i] = len(body); s.logged != nil && !bytes.Equal(body, want) {
				return fmt.Errorf("%s answers %s with other bytes", s.name, path)
			}
		}
	}
	for round := range b.rounds {
		fmt.Printf("%s, round %d:", label, round+1)
		for turn := range all {
			i := (round + turn) % len(all)
			rate, err := b.load(ctx, all[i].server, path, sizes[i])
			if err != nil {
				return err
			}
			rates[i] = append(rates[i], rate)
			fmt.Printf("  %s %.0f/s", all[i].name, rate)
		}
		fmt.Println()
	}
	for i, r := range rivals {
		b.rows = append(b.rows, row{
			name: label + " / " + r.name, values: ratios(rates[0], rates[i+1]), atLeast: true, target: r.target,
			detail: fmt.Sprintf("%.0f/s of %s against %.0f/s of %s",
				median(rates[0]), humanize.Bytes(uint64(sizes[0])), median(rates[i+1]), humanize.Bytes(uint64(sizes[i+1]))),
		})
	}
	return nil
}

// warmPackument measures each sample as a customer sees it, and then the last
// one whole, as staff do: typescript is mostly prereleases, which no range opens.
func (b *bench) warmPackument(ctx context.Context) error {
	origin, err := b.startOrigin()
	if err != nil {
		return err
	}
	us, err := b.startGateway(ctx, origin.url(""), "")
	if err != nil {
		return err
	}
	for _, p := range b.packages {
		if err := b.racePackument(ctx, "warm packument, "+p.name, p.name, us); err != nil {
			return err
		}
	}
	last := b.packages[len(b.packages)-1].name
	us.token = us.staffToken
	return b.racePackument(ctx, "warm packument, all of "+last, last, us)
}

// racePackument gives the rivals the document that we serve, so that all serve the same versions.
func (b *bench) racePackument(ctx context.Context, label, name string, us *gateway) error {
	gzipped, err := us.get(ctx, name)
	if err != nil {
		return err
	}
	plain, err := inflate(gzipped)
	if err != nil {
		return err
	}
	const static = "default_type application/json; add_header Content-Encoding gzip;"
	files := map[string][]byte{name: gzipped}
	shipped, shippedErr := b.startNginx("nginx as shipped", asShipped, static, files, nil)
	best, bestErr := b.startNginx("nginx tuned", tuned, static, files, nil)
	verdaccio, err := b.startVerdaccio(map[string][]byte{name: plain})
	if err := errors.Join(shippedErr, bestErr, err); err != nil {
		return err
	}
	return b.race(ctx, label, name, gzipped, us, rival{shipped, 0.7}, rival{best, 0.7}, rival{verdaccio, 150})
}

func (b *bench) warmTarball(ctx context.Context) error {
	return b.raceTarballs(ctx, "warm tarball", "", "nginx proxy_cache", "proxy_cache tarballs; proxy_cache_valid 200 1d;", 0.8)
}

// uncachedTarball lets nginx stream as we do. That is faster than its default, and than larger
// buffers, which it allocates anew for each request.
func (b *bench) uncachedTarball(ctx context.Context) error {
	const stream = "proxy_buffering off; proxy_buffer_size 64k; proxy_buffers 4 64k;"
	return b.raceTarballs(ctx, "uncached tarball", `tarball_size: "0"`, "nginx proxy_pass", stream, 0.7)
}

func (b *bench) raceTarballs(ctx context.Context, label, cache, rivalName, location string, target float64) error {
	origin, err := b.startOrigin()
	if err != nil {
		return err
	}
	us, err := b.startGateway(ctx, origin.url(""), cache)
	if err != nil {
		return err
	}
	nginx, err := b.startNginx(rivalName, tuned, location, nil, origin)
	if err != nil {
		return err
	}
	for _, p := range b.packages {
		if err := b.race(ctx, label+", "+p.name, p.tarballPath(), p.tarball, us, rival{nginx, target}); err != nil {
			return err
		}
	}
	return nil
}
