package config

import (
	"bytes"
	"encoding"
	"errors"
	"fmt"
	"io"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/tocsin-mcx/tocsin/internal/source"
)

// decoder fills a Config from the YAML library's tree. The library's own decoding
// stops at the first bad value, and gives neither its line nor its key.
type decoder struct {
	config   *Config
	problems source.Problems
	reported map[string]bool // keys that have a problem already
	visited  int
	depth    int
}

// These bound what aliases can expand a small file to.
const (
	maxValues = 1 << 20
	maxDepth  = 64
)

var syntaxLine = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func (d *decoder) decodeFile(text []byte) bool {
	var root, extra yaml.Node
	documents := yaml.NewDecoder(bytes.NewReader(text))
	err := documents.Decode(&root)
	if err == nil {
		err = documents.Decode(&extra)
	}
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		line := 1
		if match := syntaxLine.FindStringSubmatch(err.Error()); match != nil && match[1] != "" {
			line, _ = strconv.Atoi(match[1])
		}
		d.problems.Errorf(d.config.File, line, "not valid YAML: %s%s", syntaxLine.ReplaceAllString(err.Error(), ""), invisibleCause(text))
		return false
	case len(extra.Content) > 0 && !isNull(extra.Content[0]):
		d.problems.Errorf(d.config.File, extra.Line, "a second YAML document begins here; the file may hold only one")
	}
	d.reported = map[string]bool{}
	if len(root.Content) > 0 {
		d.decode(root.Content[0], reflect.ValueOf(d.config).Elem(), "")
	}
	return true
}

var oddSpace = regexp.MustCompile(`(?m)^ *\t|^[^#\n]*\x{a0}`)

// invisibleCause points at white space that looks right in an editor and is not.
func invisibleCause(text []byte) string {
	found := oddSpace.FindIndex(text)
	if found == nil {
		return ""
	}
	return fmt.Sprintf("; line %d has a tab or a no-break space where YAML needs plain spaces", 1+bytes.Count(text[:found[0]], []byte("\n")))
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

func (d *decoder) errorf(line int, key, format string, args ...any) {
	d.reported[key] = true
	if key != "" {
		format, args = "%s: "+format, append([]any{key}, args...)
	}
	d.problems.Errorf(d.config.File, line, format, args...)
}

func (d *decoder) decode(node *yaml.Node, into reflect.Value, key string) {
	if d.visited++; d.visited == maxValues {
		d.errorf(node.Line, key, "the file has too many values")
	}
	if d.depth++; d.depth > maxDepth {
		d.errorf(node.Line, key, "an alias refers to itself")
		d.visited = maxValues
	}
	defer func() { d.depth-- }()
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if isNull(node) || d.visited >= maxValues {
		return
	}
	if value, ok := reflect.TypeAssert[encoding.TextUnmarshaler](into.Addr()); ok {
		if node.Kind != yaml.ScalarNode {
			d.errorf(node.Line, key, "expected one value")
		} else if err := value.UnmarshalText([]byte(strings.TrimSpace(node.Value))); err != nil {
			d.errorf(node.Line, key, "%v", err)
		}
		return
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		d.decode(node, into.Elem(), key)
	case reflect.Slice:
		d.decodeList(node, into, key)
	case reflect.Struct, reflect.Map:
		d.decodeSection(node, into, key)
	default:
		if node.Decode(into.Addr().Interface()) != nil {
			expected := map[reflect.Kind]string{reflect.Bool: "true or false", reflect.String: "one value", reflect.Uint32: "a 32-bit number"}
			d.errorf(node.Line, key, "expected %s", expected[into.Kind()])
		}
	}
}

// decodeList takes a lone item for a list of one.
func (d *decoder) decodeList(node *yaml.Node, into reflect.Value, key string) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		itemKey := fmt.Sprintf("%s[%d]", key, i)
		d.config.lines[itemKey] = item.Line
		if isNull(item) {
			d.errorf(item.Line, itemKey, "the item is empty")
		}
		d.decode(item, into.Index(i), itemKey)
	}
}

func (d *decoder) decodeSection(node *yaml.Node, into reflect.Value, key string) {
	if node.Kind != yaml.MappingNode {
		d.errorf(node.Line, key, "expected lines of the form key: value")
		return
	}
	// What "<<" merges in comes first, so that the section's own keys win.
	for i := 0; i < len(node.Content); i += 2 {
		if name, value := node.Content[i], node.Content[i+1]; name.ShortTag() == "!!merge" {
			merged := []*yaml.Node{value}
			if value.Kind == yaml.SequenceNode {
				merged = value.Content
			}
			for _, section := range slices.Backward(merged) {
				d.decode(section, into, key)
			}
		}
	}
	seen := map[string]int{}
	for i := 0; i < len(node.Content); i += 2 {
		name, value := node.Content[i], node.Content[i+1]
		path := strings.TrimPrefix(key+"."+name.Value, ".")
		if line, twice := seen[strings.ToLower(name.Value)]; twice {
			d.errorf(name.Line, path, "the key is already set on line %d", line)
		} else if name.ShortTag() != "!!merge" {
			seen[strings.ToLower(name.Value)], d.config.lines[path] = name.Line, name.Line
			d.decodeEntry(name, value, into, path)
		}
	}
}

func (d *decoder) decodeEntry(name, value *yaml.Node, into reflect.Value, path string) {
	if into.Kind() == reflect.Map {
		if into.IsNil() {
			into.Set(reflect.MakeMap(into.Type()))
		}
		k, v := reflect.New(into.Type().Key()).Elem(), reflect.New(into.Type().Elem()).Elem()
		d.decode(name, k, path)
		d.decode(value, v, path)
		into.SetMapIndex(k, v)
		return
	}
	nearest, distance := "", 0
	for field, target := range into.Fields() {
		known := field.Tag.Get("yaml")
		if known == "" {
			continue
		}
		if known == name.Value {
			d.decode(value, target, path)
			return
		}
		if n := levenshtein.ComputeDistance(strings.ToLower(name.Value), known); nearest == "" || n < distance {
			nearest, distance = known, n
		}
	}
	nearest = strings.TrimSuffix(path, name.Value) + nearest
	if elsewhere := findKey(reflect.TypeFor[Config](), name.Value); distance > 2 && elsewhere != "" {
		nearest = elsewhere // the name is right and the indentation is wrong
	}
	d.problems.Errorf(d.config.File, name.Line, "unknown key %q; the nearest is %q", path, nearest)
}

// findKey returns the path of the first key with the name in a section, or "".
func findKey(section reflect.Type, name string) string {
	if section.Kind() == reflect.Pointer {
		section = section.Elem()
	}
	if section.Kind() != reflect.Struct {
		return ""
	}
	for field := range section.Fields() {
		known := field.Tag.Get("yaml")
		if known == name {
			return known
		}
		if known == "" {
			continue
		}
		if below := findKey(field.Type, name); below != "" {
			return known + "." + below
		}
	}
	return ""
}
