package json

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/bits"
	"strings"
	"unicode/utf8"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/number"
	"github.com/valued-project/valued/ingest/internal/text"
)

// scanner checks a JSON document against RFC 8259 and picks out the wanted
// fields, in one pass and without allocating. The libraries that are as fast
// either accept broken documents or need the fields at compile time.
//
// Its methods take a position in data and return the position after what they
// read, or -1 with err set.
type scanner struct {
	format
	values  []field.Value
	data    []byte
	key     []byte // scratch for a key with escapes
	decoded []byte // this record's Unicode values, end to end
	err     error

	// Most records have the keys of the one before, in the same order.
	usual [64]usualKey
	keys  int // that this record has had
}

// longestUsual keeps odd records from leaving much memory behind.
const longestUsual = 256

// usualKey is a key that has been checked, up to its colon, and where it led.
type usualKey struct {
	text       []byte
	in, member *node
}

func (s *scanner) Parse(values []field.Value, message []byte) error {
	if len(message) > s.wanted.RecordSize {
		return s.wanted.TooLong()
	}
	if len(message) > 0 && message[0] == text.ByteOrderMark[0] {
		message = bytes.TrimPrefix(message, []byte(text.ByteOrderMark))
	}
	clear(values)
	s.values, s.data, s.decoded, s.err, s.keys = values, message, s.decoded[:0], nil, 0
	s.document()
	if s.err != nil {
		if looks := text.DescribeBinary(message); looks != "" {
			return field.BinaryFormat.Because("not JSON: it looks like " + looks)
		}
	}
	return s.err
}

func (s *scanner) document() {
	start := s.space(0)
	i, k := s.value(start, s.root, 0)
	switch {
	case i < 0:
	case s.space(i) < len(s.data):
		s.fail(s.space(i), "the end of the record")
	case k != field.Object:
		s.err = field.WrongType.Because("a record must be a JSON object, not " + k.String())
	default:
		s.keep(s.root.field, k, s.data[start:i])
	}
}

func (s *scanner) fail(i int, expected string) int {
	found := "the end"
	if i < len(s.data) {
		found = field.Quote(s.data[i:min(i+12, len(s.data))])
	}
	s.err = field.InvalidJSON.Because(fmt.Sprintf("invalid JSON at byte %d: expected %s, found %s", i+1, expected, found))
	return -1
}

// at returns 0, which JSON allows nowhere, beyond the end.
func (s *scanner) at(i int) byte {
	if uint(i) < uint(len(s.data)) {
		return s.data[i]
	}
	return 0
}

func (s *scanner) space(i int) int {
	for ; i < len(s.data); i++ {
		if c := s.data[i]; c > ' ' || c != ' ' && c != '\t' && c != '\n' && c != '\r' {
			break
		}
	}
	return i
}

// value reads any value. n is its place among the wanted fields, or nil.
func (s *scanner) value(i int, n *node, depth int) (int, field.Kind) {
	switch c := s.at(i); c {
	case '"':
		return s.string(i)
	case '{', '[':
		if depth >= s.wanted.Nesting {
			s.err = field.OverLimit.Because(fmt.Sprintf("JSON nests deeper than limits.nesting, which is %d", depth))
			return -1, field.Absent
		}
		if c == '{' {
			return s.object(i, n, depth+1), field.Object
		}
		return s.array(i, depth+1), field.Array
	case 't':
		return s.word(i, "true"), field.Boolean
	case 'f':
		return s.word(i, "false"), field.Boolean
	case 'n':
		return s.word(i, "null"), field.Null
	}
	return s.number(i), field.Number
}

func (s *scanner) word(i int, word string) int {
	if end := i + len(word); end <= len(s.data) && string(s.data[i:end]) == word {
		return end
	}
	return s.fail(i, "a value")
}

func (s *scanner) object(i int, n *node, depth int) int {
	i = s.space(i + 1)
	if s.at(i) == '}' {
		return i + 1
	}
	for {
		usual := &s.usual[min(s.keys, len(s.usual)-1)]
		s.keys++
		if usual.in != n || len(usual.text) == 0 || !bytes.HasPrefix(s.data[i:], usual.text) {
			if !s.readKey(usual, i, n) {
				return -1
			}
		}
		member := usual.member
		i = s.space(i + len(usual.text))
		if cap(usual.text) > longestUsual {
			usual.text = nil
		}
		end, k := s.value(i, member, depth)
		if end < 0 || member != nil && !s.keep(member.field, k, s.data[i:end]) {
			return -1
		}
		i = s.space(end)
		switch s.at(i) {
		case ',':
			i = s.space(i + 1)
		case '}':
			return i + 1
		default:
			return s.fail(i, "a comma or }")
		}
	}
}

// readKey reads a key of the object at n, and its colon.
func (s *scanner) readKey(into *usualKey, start int, n *node) bool {
	if s.at(start) != '"' {
		s.fail(start, "a key in double quotes")
		return false
	}
	end, k := s.string(start)
	if end < 0 {
		return false
	}
	colon := s.space(end)
	if s.at(colon) != ':' {
		s.fail(colon, "a colon")
		return false
	}
	var member *node
	if key := s.data[start+1 : end-1]; n != nil && k == field.ASCII {
		member = n.find(key)
	} else if n != nil {
		s.key, _ = appendUnescaped(s.key[:0], key)
		member = n.find(s.key)
	}
	*into = usualKey{append(into.text[:0], s.data[start:colon+1]...), n, member}
	return true
}

// keep stores the value of the wanted field f, unless f is -1.
func (s *scanner) keep(f int, k field.Kind, raw []byte) bool {
	if f < 0 {
		return true
	}
	v := &s.values[f]
	if v.Kind != field.Absent {
		s.err = field.DuplicateField.Because(fmt.Sprintf("the field %q appears twice", s.wanted.Fields[f].Path))
		return false
	}
	if k == field.ASCII || k == field.Unicode {
		raw = raw[1 : len(raw)-1]
	}
	v.Kind, v.Raw = k, raw
	if k == field.Unicode {
		s.decode(v)
	}
	return true
}

func (s *scanner) decode(v *field.Value) {
	start := len(s.decoded)
	decoded, whole := appendUnescaped(s.decoded, v.Raw)
	s.decoded, v.Decoded, v.Lossy = decoded, decoded[start:], !whole
}

func (s *scanner) array(i, depth int) int {
	i = s.space(i + 1)
	if s.at(i) == ']' {
		return i + 1
	}
	for {
		i, _ = s.value(i, nil, depth)
		if i < 0 {
			return -1
		}
		i = s.space(i)
		switch s.at(i) {
		case ',':
			i = s.space(i + 1)
		case ']':
			return i + 1
		default:
			return s.fail(i, "a comma or ]")
		}
	}
}

// plainRun counts the leading bytes that stand for themselves in a string. It
// takes eight at a time: subtracting from each byte of a word sets the top bit
// of the first that was smaller, whatever the borrow does to those after it.
func plainRun(text []byte) (n int) {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for ; n+8 <= len(text); n += 8 {
		word := binary.LittleEndian.Uint64(text[n:])
		if special := (word | (word - ' '*ones) | ((word ^ '"'*ones) - ones) | ((word ^ '\\'*ones) - ones)) & tops; special != 0 {
			return n + bits.TrailingZeros64(special)/8
		}
	}
	for n < len(text) && text[n] >= ' ' && text[n] < utf8.RuneSelf && text[n] != '"' && text[n] != '\\' {
		n++
	}
	return n
}

func (s *scanner) string(i int) (int, field.Kind) {
	data, k := s.data, field.ASCII
	for i++; ; k = field.Unicode {
		i += plainRun(data[i:])
		switch c := s.at(i); {
		case c == '"':
			return i + 1, k
		case c < ' ':
			return s.fail(i, "a closing quote"), k
		case c != '\\':
			r, size := utf8.DecodeRune(data[i:])
			if r == utf8.RuneError && size == 1 {
				s.err = field.InvalidUTF8.Because(fmt.Sprintf("byte %d is not valid UTF-8; if this is a file in another encoding, name that (--encoding), such as windows-1252", i+1))
				return -1, k
			}
			i += size
		case strings.IndexByte(escapeLetters, s.at(i+1)) >= 0:
			i += 2
		case unicodeEscape(data[i:]) >= 0:
			i += 6
		default:
			return s.fail(i, "a valid escape"), k
		}
	}
}

func (s *scanner) number(i int) int {
	start := i
	if s.at(i) == '-' {
		i++
	}
	switch c := s.at(i); {
	case c == '0':
		i++
	case number.IsDigit(c):
		i = s.digits(i)
	case c == 'N' && s.at(i+1) == 'a' || c == 'I' && s.at(i+1) == 'n':
		s.err = field.InvalidNumber.Because(fmt.Sprintf("NaN or infinity at byte %d; numbers must be finite", start+1))
		return -1
	default:
		return s.fail(start, "a value")
	}
	if s.at(i) == '.' {
		i = s.digits(i + 1)
	}
	if s.at(i)|0x20 == 'e' {
		if c := s.at(i + 1); c == '+' || c == '-' {
			i++
		}
		i = s.digits(i + 1)
	}
	return i
}

func (s *scanner) digits(i int) int {
	if !number.IsDigit(s.at(i)) {
		return s.fail(i, "a digit")
	}
	for number.IsDigit(s.at(i)) {
		i++
	}
	return i
}
