package shape

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"

	"github.com/valued-project/valued/ingest/internal/field"
)

// items steps through an array's elements, or an object's keys and values in turn,
// without copying them. The JSON has been checked, by a format or by [structured].
type items []byte

func itemsOf(container []byte) items { return container[min(1, len(container)):] }

func separates(c byte) bool { return c <= ' ' || c == ',' || c == ':' }

func (it *items) more() bool {
	for len(*it) > 0 && separates((*it)[0]) {
		*it = (*it)[1:]
	}
	return len(*it) > 0 && (*it)[0] != ']' && (*it)[0] != '}'
}

func (it *items) next() (item []byte) {
	it.more()
	text, end := *it, 0
	for depth := 0; end < len(text); end++ {
		switch c := text[end]; {
		case c == '"':
			for end++; end < len(text) && text[end] != '"'; end++ {
				if text[end] == '\\' {
					end++
				}
			}
		case c == '[' || c == '{':
			depth++
		case depth > 0 && (c == ']' || c == '}'):
			depth--
		case depth == 0 && (c == ']' || c == '}' || separates(c)):
			*it = text[end:]
			return text[:end]
		}
	}
	*it = nil
	return text
}

// valueOf tells the kind of one JSON value.
func valueOf(item []byte) field.Value {
	if len(item) == 0 {
		return field.Value{}
	}
	if kind := field.KindOf(item[0]); kind != field.ASCII {
		return field.Value{Kind: kind, Raw: item}
	}
	return unquote(item)
}

const replacement = string(utf8.RuneError)

func unquote(quoted []byte) field.Value {
	raw := quoted[1:max(1, len(quoted)-1)]
	if bytes.IndexByte(raw, '\\') < 0 {
		return textValue(raw)
	}
	var text string
	err := json.Unmarshal(quoted, &text)
	v := field.Value{Kind: field.Unicode, Raw: raw, Decoded: []byte(text)}
	if n := bytes.Count(v.Decoded, []byte(replacement)); n > 0 || err != nil {
		v.Lossy = n > bytes.Count(raw, []byte(replacement))+bytes.Count(bytes.ToLower(raw), []byte(`\ufffd`))
	}
	return v
}

func textValue(text []byte) field.Value {
	for _, c := range text {
		if c >= utf8.RuneSelf {
			return field.Value{Kind: field.Unicode, Raw: text, Decoded: text, Lossy: !utf8.Valid(text)}
		}
	}
	return field.Value{Kind: field.ASCII, Raw: text}
}

// structured turns a cell that holds a JSON array or object into that.
func structured(v field.Value) field.Value {
	if v.Kind == field.Cell && len(v.Raw) > 0 && (v.Raw[0] == '[' || v.Raw[0] == '{') && json.Valid(v.Raw) {
		return valueOf(v.Raw)
	}
	return v
}

func appendQuoted(dst []byte, text string) []byte { return field.AppendString(dst, []byte(text)) }
