package config

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/go-viper/mapstructure/v2"
	"github.com/knadh/koanf/v2"
)

// Sources says where settings come from.
type Sources struct {
	// File is the YAML file, if there is one.
	File string
	// Environ is as from os.Environ.
	Environ []string
	// Flags maps dotted keys, such as "upstream.url", to their values.
	Flags map[string]string
	// UpstreamOptional is for a caller that never contacts Nexus, and so can do without upstream.url.
	UpstreamOptional bool
}

// Load reads and validates the settings. Its error names each key at fault.
// It also returns the variables that have our prefix but are no setting. They
// deserve only a warning, because Kubernetes injects some.
func Load(src Sources) (cfg Config, unknownVariables []string, err error) {
	types := keyTypes(reflect.TypeFor[Config](), "")
	var file layer
	if src.File != "" {
		if file, err = fileLayer(src.File); err != nil {
			return Config{}, nil, err
		}
	}
	env, unknownVariables, err := envLayer(src.Environ, types)
	if err != nil {
		return Config{}, nil, err
	}
	flags := layer{}
	for key, value := range src.Flags {
		if value != "" {
			flags.set(key, value)
		}
	}
	variables := map[string]string{}
	for key := range types {
		if env.has(key) && !flags.has(key) {
			variables[key] = variableOf(key)
		}
	}
	merged := koanf.New(".")
	for _, l := range []layer{file, env, flags} {
		if err := errors.Join(l.readSecretFiles(types), merged.Load(l, nil)); err != nil {
			return Config{}, nil, err
		}
	}
	cfg, p := decode(merged.Raw(), types)
	if len(p) > 0 {
		return Config{}, nil, p.err(variables)
	}
	cfg.fillDefaults()
	p.check(cfg.Upstream.URL != nil || src.UpstreamOptional, "upstream.url",
		"required; give the npm repository's URL, such as http://nexus:8081/repository/npm-hosted/")
	cfg.validate(&p)
	return cfg, unknownVariables, p.err(variables)
}

func decode(settings layer, types map[string]reflect.Type) (Config, problems) {
	cfg := Default()
	var meta mapstructure.Metadata
	dec, err := mapstructure.NewDecoder(&mapstructure.DecoderConfig{
		Result: &cfg, Metadata: &meta, TagName: "koanf", DecodeHook: mapstructure.DecodeHookFuncValue(parseValue),
		MatchName: func(key, field string) bool { return key == field },
	})
	if err != nil {
		return Config{}, problems{{"config decoder", err}}
	}
	p := keyErrors(dec.Decode(map[string]any(settings)))
	slices.Sort(meta.Unused)
	for _, key := range meta.Unused {
		if dot := strings.LastIndex(key, "."); dot >= 0 && types[key] != nil {
			p.check(false, key, "in YAML, write %s on a line of its own, indented under %q", key[dot+1:], key[:dot]+":")
		} else {
			p.check(false, key, "unknown key%s", siblings(key, types))
		}
	}
	return cfg, p
}

// keyErrors flattens the decoder's tree of errors into one for each key.
func keyErrors(err error) (flat problems) {
	switch e := err.(type) { //nolint:errorlint // it walks the tree itself
	case nil:
	case *mapstructure.DecodeError:
		flat = append(flat, problem{e.Name(), e.Unwrap()})
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			flat = append(flat, keyErrors(inner)...)
		}
	case interface{ Unwrap() error }:
		return keyErrors(e.Unwrap())
	default:
		flat = append(flat, problem{"settings", err})
	}
	return flat
}

// siblings lists the keys that may stand where an unknown one does.
func siblings(unknown string, types map[string]reflect.Type) string {
	prefix := unknown[:strings.LastIndex(unknown, ".")+1]
	if list, _, inList := strings.Cut(unknown, "["); inList && types[list] != nil && isSection(types[list].Elem()) {
		types, prefix = keyTypes(types[list].Elem(), ""), ""
	}
	var words []string
	for key := range types {
		if rest, ok := strings.CutPrefix(key, prefix); ok {
			word, _, _ := strings.Cut(rest, ".")
			words = append(words, word)
		}
	}
	if len(words) == 0 {
		return ""
	}
	slices.Sort(words)
	return "; expected one of " + strings.Join(slices.Compact(words), ", ")
}
