// Package metrics shows a node to Prometheus. The node counts in its own way, and
// is asked at each scrape, so that counting costs the warning path next to nothing.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics is the metrics of one node.
type Metrics struct {
	http.Handler
	fast, slow prometheus.Observer
	reloads    *prometheus.CounterVec
	reloadedOK prometheus.Gauge
}

// New returns the metrics of a node that stats describes.
func New(stats func() Stats) *Metrics {
	latency := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "tocsin_latency_seconds", Help: "From reading a request until its refusal is written (path warning), or the slow pool is done with it (path slow). Sampled.",
		Buckets: prometheus.ExponentialBuckets(10e-6, 2.5, 15),
	}, []string{"path"})
	m := &Metrics{
		fast: latency.WithLabelValues("warning"), slow: latency.WithLabelValues("slow"),
		reloads:    prometheus.NewCounterVec(prometheus.CounterOpts{Name: "tocsin_reloads_total", Help: "Reloads, by result."}, []string{"result"}),
		reloadedOK: prometheus.NewGauge(prometheus.GaugeOpts{Name: "tocsin_last_reload_successful", Help: "0 if the last reload has failed."}),
	}
	m.reloads.WithLabelValues("ok")
	m.reloads.WithLabelValues("failed")
	m.reloadedOK.Set(1)
	registry := prometheus.NewRegistry()
	registry.MustRegister(latency, m.reloads, m.reloadedOK, collector(stats),
		collectors.NewGoCollector(), collectors.NewBuildInfoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	// The route is open to all.
	m.Handler = promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
	return m
}

// Sampled is for [pipeline.Config].
func (m *Metrics) Sampled(slow bool, took time.Duration) {
	if slow {
		m.slow.Observe(took.Seconds())
	} else {
		m.fast.Observe(took.Seconds())
	}
}

// Reloaded notes the result of a reload.
func (m *Metrics) Reloaded(ok bool) {
	m.reloadedOK.Set(flag(ok))
	m.reloads.WithLabelValues(map[bool]string{true: "ok", false: "failed"}[ok]).Inc()
}

func flag(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
