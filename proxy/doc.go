// Package proxy is the gateway: it authenticates a request, parses it,
// authorizes the parsed value and serves it from an upstream npm repository.
//
// Nothing is forwarded in either direction. Upstream requests are built from
// typed values, and answers are built from upstream's content. The package
// knows no database: an [Authority] says who is calling and what they may do.
package proxy
