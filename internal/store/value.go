package store

import (
	"database/sql"
	"database/sql/driver"
	"encoding"
	"reflect"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Both engines keep a time as milliseconds, a name or version as its text, and a list or map as JSON.

// value converts a field, or a pointer to one, to what is stored.
type value struct{ v any }

func (a value) Value() (driver.Value, error) {
	v := reflect.ValueOf(a.v)
	for v.Kind() == reflect.Pointer {
		v = v.Elem()
	}
	if !v.IsValid() {
		return nil, nil //nolint:nilnil // SQL NULL
	}
	switch x := v.Interface().(type) {
	case time.Time:
		return x.UnixMilli(), nil
	case jsontext.Value:
		return string(x), nil
	case encoding.TextMarshaler:
		text, err := x.MarshalText()
		return string(text), err
	}
	switch v.Kind() {
	case reflect.String:
		// PostgreSQL fails on these, and a caller's odd text must not look like an outage.
		return strings.ToValidUTF8(strings.ReplaceAll(v.String(), "\x00", "\uFFFD"), "\uFFFD"), nil
	case reflect.Slice, reflect.Map:
		text, err := json.Marshal(v.Interface())
		return string(text), err
	default:
		return driver.DefaultParameterConverter.ConvertValue(v.Interface())
	}
}

// scanAs reads a column as a T and hands it on, unless it is NULL.
type scanAs[T any] func(T) error

func (set scanAs[T]) Scan(src any) error {
	var v sql.Null[T]
	if err := v.Scan(src); err != nil || !v.Valid {
		return err
	}
	return set(v.V)
}

// scanner returns the destination that fills a field, given by pointer.
func scanner(field any) any {
	switch f := field.(type) {
	case *time.Time:
		return scanAs[int64](func(ms int64) error { *f = time.UnixMilli(ms).UTC(); return nil })
	case **time.Time:
		return scanAs[int64](func(ms int64) error { *f = new(time.UnixMilli(ms).UTC()); return nil })
	case *jsontext.Value:
		return unlessEmpty(func(text []byte) error { *f = text; return nil })
	case encoding.TextUnmarshaler:
		return unlessEmpty(f.UnmarshalText)
	}
	if kind := reflect.TypeOf(field).Elem().Kind(); kind == reflect.Slice || kind == reflect.Map {
		return unlessEmpty(func(text []byte) error { return json.Unmarshal(text, field) })
	}
	return field
}

func unlessEmpty(set func([]byte) error) scanAs[string] {
	return func(text string) error {
		if text == "" {
			return nil
		}
		return set([]byte(text))
	}
}
