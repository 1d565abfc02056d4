package shape

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/valued-project/valued/ingest/internal/field"
)

// below returns what follows name in a path that is name, or leads into it.
func below(path, name string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, name)
	return rest, ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// cutIndex reads a leading [3] or .3.
func cutIndex(path string) (index int, rest string, ok bool) {
	if path == "" || path[0] != '.' && path[0] != '[' {
		return 0, "", false
	}
	rest = strings.TrimLeft(path[1:], "0123456789")
	digits := path[1 : len(path)-len(rest)]
	ok = digits != ""
	if ok && path[0] == '[' {
		rest, ok = strings.CutPrefix(rest, "]")
	}
	if _, ends := below(rest, ""); !ok || !ends {
		return 0, "", false
	}
	index, err := strconv.Atoi(digits)
	return index, rest, err == nil
}

// firstIndex returns where a path's first index starts, or none.
func firstIndex(path string) int {
	for i := 1; i < len(path); i++ {
		if _, _, ok := cutIndex(path[i:]); ok {
			return i
		}
	}
	return none
}

// descend follows the rest of a path, such as [0].sku, down from v.
func descend(v field.Value, rest string) (field.Value, error) {
	if rest == "" {
		return v, nil
	}
	v = structured(v)
	switch {
	case v.Kind == field.Object && rest[0] == '.':
		found, _, err := lookUp(v.Raw, rest[1:])
		return found, err
	case v.Kind == field.Array:
		index, rest, ok := cutIndex(rest)
		for items := itemsOf(v.Raw); ok && items.more(); index-- {
			if item := items.next(); index == 0 {
				return descend(valueOf(item), rest)
			}
		}
	}
	return field.Value{}, nil
}

// lookUp finds a path in an object. A key may have dots and brackets of its own, and
// the longest that leads anywhere wins. claimed is set if any key starts the path.
func lookUp(object []byte, path string) (found field.Value, claimed bool, err error) {
	longest := none
	for items := itemsOf(object); items.more(); {
		key, item := valueOf(items.next()), items.next()
		name := key.Text()
		if len(name) > len(path) || path[:len(name)] != string(name) {
			continue
		}
		rest, ok := below(path[len(name):], "")
		if !ok {
			continue
		}
		claimed = true
		switch v, err := descend(valueOf(item), rest); {
		case err != nil:
			return v, true, err
		case v.Kind == field.Absent:
		case len(name) == longest:
			return v, true, field.DuplicateField.Because(fmt.Sprintf("the field %q appears twice", path))
		case len(name) > longest:
			found, longest = v, len(name)
		}
	}
	return found, claimed, nil
}
