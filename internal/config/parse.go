package config

import (
	"bytes"
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"
)

// Load reads a file over the defaults; an empty path gives just those. The
// result is yet to be validated, since flags may change it. Errors are [*Error].
func Load(path string) (*Config, error) {
	if path == "" {
		return Default(), nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, &Error{err}
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return nil, &Error{fmt.Errorf("%s is empty", path)}
	}
	c, err := Parse(data, os.LookupEnv)
	if err != nil {
		return nil, &Error{fmt.Errorf("%s: %w", path, err)}
	}
	return c, nil
}

// Parse reads YAML over the defaults, with ${VAR} taken from env.
func Parse(data []byte, env func(string) (string, bool)) (*Config, error) {
	c, err := parse(data, env)
	if err != nil {
		err = blameSpaces(err, data, env)
	}
	return c, err
}

// nonBreakingSpaces come along with text that is copied from a web page. They look
// like spaces, and YAML takes them for letters.
const nonBreakingSpaces = "\u00a0\u2007\u202f"

// blameSpaces names a non-breaking space if err is its doing. One in a comment
// or a name is not at fault, so each is tried in turn, up to a point.
func blameSpaces(err error, data []byte, env func(string) (string, bool)) error {
	const mostTries = 100
	lines, tries := bytes.SplitAfter(data, []byte("\n")), 0
	for i, line := range lines {
		at := bytes.IndexAny(line, nonBreakingSpaces)
		if at < 0 {
			continue
		}
		tries++
		if tries > mostTries {
			break
		}
		for _, space := range nonBreakingSpaces {
			lines[i] = bytes.ReplaceAll(lines[i], []byte(string(space)), []byte(" "))
		}
		if _, mended := parse(bytes.Join(lines, nil), env); mended == nil || mended.Error() != err.Error() {
			space, _ := utf8.DecodeRune(line[at:])
			return fmt.Errorf("line %d has a non-breaking space (%U), which YAML does not take for a space; replace it, and any others, with ordinary ones", i+1, space)
		}
	}
	return err
}

func parse(data []byte, env func(string) (string, bool)) (*Config, error) {
	c := Default()
	var document yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return c, nil
	} else if err != nil {
		return nil, syntaxError(err)
	}
	var second yaml.Node
	if err := decoder.Decode(&second); err != nil && !errors.Is(err, io.EOF) {
		return nil, syntaxError(err)
	} else if err == nil && second.Content[0].Tag != nullTag {
		return nil, errors.New("the file holds more than one YAML document")
	}
	p := parser{env: env}
	return c, p.decode(document.Content[0], reflect.ValueOf(c).Elem(), "")
}

func syntaxError(err error) error {
	text := strings.TrimPrefix(err.Error(), "yaml: ")
	switch {
	case strings.Contains(text, "UTF-8"):
		text += "; save the file as UTF-8"
	case strings.Contains(text, "cannot start any token"):
		text += "; indent with spaces, not tabs, and quote values that start with a symbol"
	}
	return errors.New("not valid YAML: " + text)
}

const (
	nullTag  = "!!null"
	mergeTag = "!!merge"
	maxSteps = 1_000_000 // aliases can make a small file endless
	maxDepth = 100
)

// parser walks the YAML tree beside the config's types. The library's own
// decoding knows neither a key's path nor the keys that would have been right,
// and its errors quote values that may be secrets.
type parser struct {
	env          func(string) (string, bool)
	steps, depth int
}

func fault(node *yaml.Node, path, problem string) error {
	if path == "" {
		path = "the file"
	}
	return fmt.Errorf("line %d: %s%s", node.Line, path, problem)
}

func (p *parser) decode(node *yaml.Node, v reflect.Value, path string) error {
	p.steps++
	p.depth++
	defer func() { p.depth-- }()
	switch {
	case p.steps > maxSteps || p.depth > maxDepth:
		return fault(node, path, " has too many aliases")
	case node.Kind == yaml.AliasNode:
		return p.decode(node.Alias, v, path)
	case v.Kind() == reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return p.decode(node, v.Elem(), path)
	case node.Tag == nullTag:
		return nil
	case v.Kind() == reflect.Struct || v.Kind() == reflect.Map || v.Type() == pairsType:
		return p.mapping(node, v, path)
	case v.Kind() == reflect.Slice:
		return p.sequence(node, v, path)
	case node.Kind != yaml.ScalarNode:
		return fault(node, path, " must be a single value")
	}
	text, err := p.expand(node.Value)
	if err != nil {
		return fault(node, path, ": "+err.Error())
	}
	if err := setScalar(v, text); err != nil {
		return fault(node, path, fmt.Sprintf(" is %q: %v", node.Value, err))
	}
	return nil
}

func (p *parser) mapping(node *yaml.Node, v reflect.Value, path string) error {
	if node.Kind != yaml.MappingNode {
		return fault(node, path, " must be a set of keys and values")
	}
	seen := make(map[string]bool)
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		inner := strings.TrimPrefix(path+"."+key.Value, ".")
		var err error
		switch {
		case key.Tag == mergeTag && len(seen) == 0:
			err = p.decode(value, v, path)
		case key.Tag == mergeTag:
			err = fault(key, path, " must have its << first")
		case seen[key.Value]:
			err = fault(key, inner, " is set twice")
		case v.Type() == pairsType:
			err = p.pair(key, value, v, inner)
		case v.Kind() == reflect.Map:
			if v.IsNil() {
				v.Set(reflect.MakeMap(v.Type()))
			}
			element := reflect.New(v.Type().Elem()).Elem()
			err = p.decode(value, element, inner)
			v.SetMapIndex(reflect.ValueOf(key.Value), element)
		default:
			keys := keysOf(v.Type())
			if i := slices.Index(keys, key.Value); i >= 0 {
				err = p.decode(value, v.Field(i), inner)
			} else {
				err = fault(key, "unknown key "+strconv.Quote(inner), suggest(key.Value, v.Type()))
			}
		}
		if err != nil {
			return err
		}
		seen[key.Value] = true
	}
	return nil
}

// Pairs is a mapping whose order matters, held as name=value.
type Pairs []string

var pairsType = reflect.TypeFor[Pairs]()

// pair adds to Pairs. A name that a << brought in keeps its place.
func (p *parser) pair(key, value *yaml.Node, v reflect.Value, path string) error {
	if strings.Contains(key.Value, "=") {
		return fault(key, path, " has = in its name")
	}
	var text string
	err := p.decode(value, reflect.ValueOf(&text).Elem(), path)
	pairs, _ := reflect.TypeAssert[*Pairs](v.Addr())
	prefix := key.Value + "="
	if i := slices.IndexFunc(*pairs, func(pair string) bool { return strings.HasPrefix(pair, prefix) }); i >= 0 {
		(*pairs)[i] = prefix + text
	} else {
		*pairs = append(*pairs, prefix+text)
	}
	return err
}

func keysOf(t reflect.Type) (keys []string) {
	for field := range t.Fields() {
		keys = append(keys, field.Tag.Get("yaml"))
	}
	return keys
}

// locate finds a key among a type's own, or those of its sections.
func locate(key string, t reflect.Type) (path string) {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct {
		return ""
	}
	for field := range t.Fields() {
		if name := field.Tag.Get("yaml"); name == key {
			return name
		} else if inner := locate(key, field.Type); inner != "" {
			return name + "." + inner
		}
	}
	return ""
}

func suggest(wrong string, section reflect.Type) string {
	if path := cmp.Or(locate(wrong, section), locate(wrong, reflect.TypeFor[Config]())); path != "" {
		return fmt.Sprintf("; did you mean %q?", path)
	}
	keys := keysOf(section)
	wrong = strings.ToLower(wrong[:min(len(wrong), 100)])
	nearest := slices.MinFunc(keys, func(a, b string) int {
		return levenshtein.ComputeDistance(wrong, a) - levenshtein.ComputeDistance(wrong, b)
	})
	if levenshtein.ComputeDistance(wrong, nearest) <= 2 {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	return fmt.Sprintf("; the nearest is %q, and the keys here are %s", nearest, strings.Join(keys, ", "))
}

// sequence also takes a single name or duration for a list of one.
func (p *parser) sequence(node *yaml.Node, v reflect.Value, path string) error {
	items := node.Content
	if node.Kind == yaml.ScalarNode && v.Type().Elem().Kind() != reflect.Struct {
		items = []*yaml.Node{node}
	} else if node.Kind != yaml.SequenceNode {
		return fault(node, path, " must be a list")
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		element := v.Index(i)
		if model, ok := reflect.TypeAssert[*Model](element.Addr()); ok {
			*model = DefaultModel()
		} else if item.Tag == nullTag {
			return fault(item, path, " has an empty entry; put a name like null in quotes")
		}
		if err := p.decode(item, element, fmt.Sprintf("%s[%d]", path, i)); err != nil {
			return err
		}
	}
	return nil
}

func setScalar(v reflect.Value, text string) error {
	if u, ok := reflect.TypeAssert[encoding.TextUnmarshaler](v.Addr()); ok {
		return u.UnmarshalText([]byte(text))
	}
	switch v.Kind() {
	case reflect.Bool:
		b, err := strconv.ParseBool(text)
		v.SetBool(b)
		if err != nil {
			return errors.New("it must be true or false")
		}
	case reflect.Float64:
		x, err := strconv.ParseFloat(text, 64)
		v.SetFloat(x)
		if err != nil {
			return errors.New("it must be a number")
		}
	case reflect.Int:
		n, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, 31)
		v.SetInt(int64(n))
		if err != nil {
			return errors.New("it must be a whole number, from 0 to two billion")
		}
	case reflect.Uint64:
		n, err := strconv.ParseUint(text, 10, 64)
		v.SetUint(n)
		if err != nil {
			return errors.New("it must be a whole number, 0 or more")
		}
	default:
		v.SetString(text)
	}
	return nil
}

var variable = regexp.MustCompile(`\$\$\{|\$\{(\w+)(:-[^}]*)?\}`)

// expand works on parsed values, so a variable's text is never read as YAML.
// An unset variable is an error: an empty token would turn authentication off.
func (p *parser) expand(text string) (expanded string, err error) {
	return variable.ReplaceAllStringFunc(text, func(reference string) string {
		match := variable.FindStringSubmatch(reference)
		if match[1] == "" {
			return "${"
		}
		value, set := p.env(match[1])
		if fallback, has := strings.CutPrefix(match[2], ":-"); has && value == "" {
			return fallback
		} else if !set {
			err = fmt.Errorf("the variable %[1]s is not set; set it, or write ${%[1]s:-} to let it be empty", match[1])
		}
		return value
	}), err
}
