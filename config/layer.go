package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	envPrefix  = "PROTECTED_REGISTRY_"
	fileSuffix = "_file"
	// maxDepth stops an alias that contains itself.
	maxDepth = 16
)

// layer is the settings of one source before they have types: nested
// sections and lists whose leaves are text. It is a koanf provider.
type layer map[string]any

func (l layer) Read() (map[string]any, error) { return l, nil }

func (layer) ReadBytes() ([]byte, error) { return nil, errors.ErrUnsupported }

// section returns the section that holds a dotted key, and the key's last word.
func (l layer) section(key string, create bool) (map[string]any, string) {
	words := strings.Split(key, ".")
	at := map[string]any(l)
	for _, word := range words[:len(words)-1] {
		if at[word] == nil && create {
			at[word] = map[string]any{}
		}
		at, _ = at[word].(map[string]any)
	}
	return at, words[len(words)-1]
}

func (l layer) set(key string, value any) {
	section, word := l.section(key, true)
	section[word] = value
}

func (l layer) has(key string) bool {
	section, word := l.section(key, false)
	return section[word] != nil
}

// keyTypes lists the dotted key and the type of every setting under t.
func keyTypes(t reflect.Type, prefix string) map[string]reflect.Type {
	keys := map[string]reflect.Type{}
	for field := range t.Fields() {
		key := prefix + field.Tag.Get("koanf")
		switch {
		case field.Anonymous:
			maps.Copy(keys, keyTypes(field.Type, prefix))
		case isSection(field.Type):
			maps.Copy(keys, keyTypes(field.Type, key+"."))
		case field.Type == reflect.TypeFor[Secret]():
			keys[key], keys[key+fileSuffix] = field.Type, reflect.TypeFor[string]()
		default:
			keys[key] = field.Type
		}
	}
	return keys
}

func fileLayer(path string) (layer, error) {
	text, err := ReadText(path)
	if err != nil {
		return nil, fmt.Errorf("config file: %w", err)
	}
	value, err := parseYAML(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w%s", path, err, pastingAdvice(string(text)))
	}
	sections, ok := value.(map[string]any)
	if !ok && value != nil {
		return nil, fmt.Errorf("%s: expected keys and values, such as \"listen: 127.0.0.1:8080\"", path)
	}
	return sections, nil
}

var bareScope = regexp.MustCompile(`^[^#]*(: +|- +|[\[,] *)@`)

// pastingAdvice names the likely reason why a file is not YAML.
// These are hard to see, and the parser's message does not name them.
func pastingAdvice(text string) string {
	for i, line := range strings.Split(text, "\n") {
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			return fmt.Sprintf("; line %d is indented with a tab, so use spaces", i+1)
		case strings.Contains(line, "\u00a0"):
			return fmt.Sprintf("; line %d has a no-break space, so type a plain one", i+1)
		case strings.HasPrefix(line, "```"):
			return fmt.Sprintf("; line %d is a Markdown fence, so remove it", i+1)
		case bareScope.MatchString(line):
			return fmt.Sprintf("; line %d has a value that starts with @, so put it in quotes", i+1)
		}
	}
	return ""
}

func parseYAML(text []byte) (any, error) {
	dec := yaml.NewDecoder(bytes.NewReader(text))
	var value any
	for {
		var doc yaml.Node
		if err := dec.Decode(&doc); errors.Is(err, io.EOF) {
			return value, nil
		} else if err != nil {
			return nil, err
		}
		next, err := untyped(doc.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case next != nil && value != nil:
			return nil, fmt.Errorf("line %d: a second YAML document; remove the \"---\" before it", doc.Content[0].Line)
		case next != nil:
			value = next
		}
	}
}

// untyped returns a node's sections, lists and text, or nil if it is empty.
func untyped(n *yaml.Node, depth int) (any, error) {
	switch {
	case depth > maxDepth:
		return nil, fmt.Errorf("line %d: nested too deeply", n.Line)
	case n.Kind == yaml.AliasNode:
		return untyped(n.Alias, depth+1)
	case n.Kind == yaml.SequenceNode:
		list := make([]any, len(n.Content))
		for i, item := range n.Content {
			value, err := untyped(item, depth+1)
			if err != nil {
				return nil, err
			}
			if list[i] = value; value == nil {
				return nil, fmt.Errorf("line %d: an empty item in a list", item.Line)
			}
		}
		return list, nil
	case n.Kind == yaml.MappingNode:
		var fields map[string]yaml.Node
		if err := n.Decode(&fields); err != nil { // refuses a repeated key, and follows "<<"
			return nil, err
		}
		section := map[string]any{}
		for key, field := range fields {
			value, err := untyped(&field, depth+1)
			if err != nil {
				return nil, err
			}
			section[key] = value // nil too, so that a misspelt key is noticed
		}
		return section, nil
	case n.Tag == "!!null" || n.Value == "":
		return nil, nil //nolint:nilnil // nil is the value of an empty node
	default:
		return n.Value, nil
	}
}

func variableOf(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// envLayer also returns the names of the variables that have our prefix and are no setting.
func envLayer(environ []string, types map[string]reflect.Type) (l layer, unknown []string, err error) {
	keys := map[string]string{}
	for key := range types {
		keys[variableOf(key)] = key
	}
	l = layer{}
	for _, entry := range environ {
		name, text, _ := strings.Cut(entry, "=")
		key, known := keys[name]
		switch {
		case !strings.HasPrefix(name, envPrefix) || text == "":
		case !known:
			unknown = append(unknown, name)
		case types[key].Kind() == reflect.Slice || types[key].Kind() == reflect.Map:
			value, err := parseYAML([]byte(text)) // JSON is YAML
			if err != nil {
				return nil, nil, fmt.Errorf("%s: expected JSON: %w", name, err)
			}
			l.set(key, value)
		default:
			l.set(key, text)
		}
	}
	return l, unknown, nil
}

// readSecretFiles replaces each _file twin by the secret in its file, so that
// either form in a later layer overrides either form in an earlier one.
func (l layer) readSecretFiles(types map[string]reflect.Type) error {
	for key, t := range types {
		section, word := l.section(key, false)
		path, given := section[word+fileSuffix].(string)
		if t != reflect.TypeFor[Secret]() || !given {
			continue
		}
		if section[word] != nil {
			return fmt.Errorf("%s and %s%s are both set; keep one", key, key, fileSuffix)
		}
		text, err := ReadText(path)
		if err != nil {
			return fmt.Errorf("%s%s: %w", key, fileSuffix, err)
		}
		secret := strings.TrimSpace(string(text))
		if secret == "" || strings.Contains(secret, "\n") {
			return fmt.Errorf("%s%s: expected %s to hold the secret alone, on one line", key, fileSuffix, path)
		}
		section[word] = secret
		delete(section, word+fileSuffix)
	}
	return nil
}
