package fastget

import (
	"bytes"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"
)

const proto = "HTTP/1.1"

// actedOn are the headers that make net/http read, or answer, a request differently.
var actedOn = []string{"Content-Length", "Expect", "Pragma", "Trailer", "Transfer-Encoding", "Upgrade"}

// isPlainGet reports whether a request is an HTTP/1.1 GET of a path, which has
// no body, keeps its connection open, and asks for nothing else of the server.
func isPlainGet(r *http.Request) bool {
	return r.Method == http.MethodGet && r.Proto == proto && r.ContentLength == 0 && r.Host != "" && strings.HasPrefix(r.RequestURI, "/") &&
		!slices.ContainsFunc(actedOn, func(name string) bool { return r.Header[name] != nil }) &&
		!slices.ContainsFunc(r.Header["Connection"], func(value string) bool { return !strings.EqualFold(value, "keep-alive") })
}

var (
	crlf        = []byte("\r\n")
	requestFrom = []byte(http.MethodGet + " ")
	requestTo   = []byte(" " + proto)
)

// parser reads the requests of one connection. Those often differ in their
// first line only, and then share one header, which no handler may change.
type parser struct {
	// header and host were read from lines.
	lines  []byte
	header http.Header
	host   string
}

// parse fills in r as net/http would, if text is one whole plain GET and nothing more.
// It takes the strictest spelling only: no bare line feed, folded line, or space before a colon.
// Each string is a copy, so that a cache which keeps one does not keep the whole text.
func (p *parser) parse(text []byte, r *http.Request) bool {
	line, text, _ := bytes.Cut(text, crlf)
	line, isGet := bytes.CutPrefix(line, requestFrom)
	target, isProto := bytes.CutSuffix(line, requestTo)
	if !isGet || !isProto || bytes.IndexByte(target, ' ') >= 0 {
		return false
	}
	*r = http.Request{Method: http.MethodGet, RequestURI: string(target), Proto: proto, ProtoMajor: 1, ProtoMinor: 1, Body: http.NoBody}
	var err error
	if r.URL, err = url.ParseRequestURI(r.RequestURI); err != nil {
		return false
	}
	if !bytes.Equal(text, p.lines) {
		p.lines = append(p.lines[:0], text...)
		p.header, p.host = parseHeader(text)
	}
	r.Header, r.Host = p.header, p.host
	return isPlainGet(r)
}

// parseHeader returns no host unless text is valid header lines, one of them Host, and then an empty line.
func parseHeader(text []byte) (_ http.Header, host string) {
	lines := bytes.Count(text, crlf[1:])
	header, values, hosts := make(http.Header, lines), make([]string, lines), 0
	for !bytes.Equal(text, crlf) {
		line, rest, ended := bytes.Cut(text, crlf)
		before, after, named := bytes.Cut(line, []byte(":"))
		name, value := string(before), string(bytes.Trim(after, " \t"))
		if !ended || !named || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, ""
		}
		switch name, text = http.CanonicalHeaderKey(name), rest; {
		case name == "Host":
			host, hosts = value, hosts+1
		case header[name] != nil:
			header[name] = append(header[name], value)
		default:
			values[0] = value
			header[name], values = values[:1:1], values[1:]
		}
	}
	if hosts != 1 || !httpguts.ValidHostHeader(host) {
		return nil, ""
	}
	return header, host
}
