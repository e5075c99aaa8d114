package harness

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Metrics is one scrape, in Prometheus's text format.
type Metrics string

// Metrics scrapes the server.
func (s *Server) Metrics(tb testing.TB) Metrics {
	tb.Helper()
	return Metrics(s.Do(tb, newRequest(tb, http.MethodGet, "http://"+s.MetricsAddress+"/metrics", nil)).OK().Body)
}

// Sum adds up the series of a metric that have all the given labels, each
// written as in a scrape: `reason="token_expired"`.
func (m Metrics) Sum(name string, labels ...string) (sum float64) {
	for line := range strings.Lines(string(m)) {
		if !strings.HasPrefix(line, name+" ") && !strings.HasPrefix(line, name+"{") {
			continue
		}
		if slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(line, label) }) {
			continue
		}
		value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
		sum += value
	}
	return sum
}
