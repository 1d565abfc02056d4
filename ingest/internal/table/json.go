package table

import (
	"fmt"

	"github.com/valued-project/valued/ingest/internal/field"
)

// spell writes a row as a JSON object of strings, with null for an empty cell.
func (t *rows) spell(cells [][]byte) []byte {
	object := t.object[:0]
	object = append(object, '{')
	for i, key := range t.keys {
		if key == nil {
			continue
		}
		if len(object) > 1 {
			object = append(object, ',')
		}
		object = append(object, key...)
		if i < len(cells) && len(cells[i]) > 0 {
			object = field.AppendString(object, cells[i])
		} else {
			object = append(object, "null"...)
		}
	}
	object = append(object, '}')
	t.object = object
	return object
}

// keys spells names as JSON keys, with their colons. A column with no name has
// no key, and the second of one name is name_2.
func keys(names [][]byte) [][]byte {
	keys := make([][]byte, len(names))
	taken, latest := make(map[string]bool), make(map[string]int)
	for _, name := range names {
		taken[string(name)] = true
	}
	for i, name := range names {
		if len(name) == 0 {
			continue
		}
		key, n := name, latest[string(name)]
		for n > 0 && taken[string(key)] {
			n++
			key = fmt.Appendf(nil, "%s_%d", name, n)
		}
		latest[string(name)], taken[string(key)] = max(n, 1), true
		keys[i] = append(field.AppendString(nil, key), ':')
	}
	return keys
}
