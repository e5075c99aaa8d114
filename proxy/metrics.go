package proxy

import (
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
)

// metrics has only labels whose values are constants of this package.
type metrics struct {
	upstreamDuration *prometheus.HistogramVec
	authRejected     *prometheus.GaugeVec
	digestMismatches prometheus.Counter
	cacheRequests    *prometheus.CounterVec
	diskBytes        prometheus.Gauge
	diskFaults       *prometheus.CounterVec

	packuments, views, tarballs cacheCounters
	stale                       prometheus.Counter
}

type cacheCounters struct{ hit, miss prometheus.Counter }

func (c cacheCounters) count(hit bool) {
	if hit {
		c.hit.Inc()
	} else {
		c.miss.Inc()
	}
}

func newMetrics() *metrics {
	m := &metrics{
		upstreamDuration: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "registry_upstream_request_duration_seconds",
			Help:    "Time until upstream's answer began, for each attempt.",
			Buckets: []float64{.005, .025, .1, .25, 1, 2.5, 10, 30},
		}, []string{"upstream", "kind", "result"}),
		authRejected: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "registry_upstream_auth_rejected",
			Help: "1 from when upstream rejects the service account until it accepts it again.",
		}, []string{"upstream"}),
		digestMismatches: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "registry_upstream_digest_mismatches_total",
			Help: "Tarballs from upstream that did not have the digest in their packument.",
		}),
		cacheRequests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "registry_cache_requests_total",
			Help: "Cache look-ups. A stale answer is also counted as a miss.",
		}, []string{"cache", "result"}),
		diskBytes: prometheus.NewGauge(prometheus.GaugeOpts{
			Name: "registry_tarball_cache_bytes",
			Help: "Bytes in the tarball cache, with those set aside for downloads in progress.",
		}),
		diskFaults: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "registry_tarball_cache_faults_total",
			Help: "Cached files found damaged, and files that could not be written.",
		}, []string{"fault"}),
	}
	counters := func(cache string) cacheCounters {
		return cacheCounters{m.cacheRequests.WithLabelValues(cache, "hit"), m.cacheRequests.WithLabelValues(cache, "miss")}
	}
	m.packuments, m.views, m.tarballs = counters("packument"), counters("view"), counters("tarball")
	m.stale = m.cacheRequests.WithLabelValues("packument", "stale")
	// A series that starts at zero lets an alert see its first increase.
	m.upstreamDuration.WithLabelValues("protected", kindPackument, "ok")
	m.diskFaults.WithLabelValues(faultDamaged)
	m.diskFaults.WithLabelValues(faultWrite)
	return m
}

func (m *metrics) register(r prometheus.Registerer) error {
	if r == nil {
		return nil
	}
	for _, c := range []prometheus.Collector{m.upstreamDuration, m.authRejected, m.digestMismatches, m.cacheRequests, m.diskBytes, m.diskFaults} {
		if err := r.Register(c); err != nil {
			return fmt.Errorf("metrics: %w", err)
		}
	}
	return nil
}
