package metadata

import (
	"bytes"
	"errors"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// span is a range of bytes in a document. The zero span is "absent".
type span struct{ start, end uint32 }

func (s span) of(doc []byte) []byte { return doc[s.start:s.end] }

func (s span) isZero() bool { return s.end == 0 }

// member is a name and value of a JSON object.
type member struct {
	name  string
	whole span // from the name to the end of the value
	value span
}

// scanner walks a JSON text that is held in memory, without copying it.
type scanner struct {
	doc []byte
	dec *jsontext.Decoder
}

// Stored packuments hold lone surrogates, and Nexus may repeat _id. Callers
// refuse a repeated name wherever it could change a decision.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

func newScanner(doc []byte) scanner {
	return scanner{doc, jsontext.NewDecoder(bytes.NewBuffer(doc), lenient...)}
}

func (s scanner) offset() uint32 { return uint32(s.dec.InputOffset()) } //nolint:gosec // Parse bounds the document.

// value consumes the next value.
func (s scanner) value() (span, error) {
	v, err := s.dec.ReadValue()
	end := s.offset()
	return span{end - uint32(len(v)), end}, err //nolint:gosec // As above.
}

var errNotObject = errors.New("a JSON object is expected")

// object calls visit with the name and starting offset of each member of the
// next value. visit must consume the member's value.
func (s scanner) object(visit func(name []byte, start uint32) error) (span, error) {
	if token, err := s.dec.ReadToken(); err != nil {
		return span{}, err
	} else if token.Kind() != '{' {
		return span{}, errNotObject
	}
	start := s.offset() - 1
	for s.dec.PeekKind() != '}' {
		name, err := s.value()
		if err == nil {
			err = visit(unquote(name.of(s.doc)), name.start)
		}
		if err != nil {
			return span{}, err
		}
	}
	_, err := s.dec.ReadToken()
	return span{start, s.offset()}, err
}

// end fails if anything follows the top-level value.
func (s scanner) end() error {
	if _, err := s.dec.ReadToken(); !errors.Is(err, io.EOF) {
		return errors.New("text follows the JSON value")
	}
	return nil
}

// eachMember calls visit for each member of a JSON object, in order. It
// reports whether the text was one.
func eachMember(object []byte, visit func(name string, value []byte)) bool {
	s := newScanner(object)
	_, err := s.object(func(name []byte, _ uint32) error {
		value, err := s.value()
		if err == nil {
			visit(string(name), value.of(object))
		}
		return err
	})
	return err == nil && s.end() == nil
}

// fields returns the members of a JSON object, or nil if the text is not one.
// As in JavaScript, the last of a repeated name counts.
func fields(object []byte) map[string][]byte {
	m := map[string][]byte{}
	if !eachMember(object, func(name string, value []byte) { m[name] = value }) {
		return nil
	}
	return m
}

// unquote returns the content of a valid JSON string, or nil for any other value.
func unquote(value []byte) []byte {
	switch {
	case len(value) < 2 || value[0] != '"':
		return nil
	case bytes.IndexByte(value, '\\') < 0:
		return value[1 : len(value)-1]
	}
	text, _ := jsontext.AppendUnquote(nil, value) // the error only reports a replaced surrogate
	return text
}

func appendQuoted(b []byte, s string) []byte {
	b, _ = jsontext.AppendQuote(b, s) // the error only reports replaced invalid UTF-8
	return b
}

// appendComma separates a new member from the one before it, if there is one.
func appendComma(b []byte) []byte {
	if b[len(b)-1] == '{' {
		return b
	}
	return append(b, ',')
}

func appendName(b []byte, name string) []byte {
	return append(appendQuoted(appendComma(b), name), ':')
}
