package text

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

// CheckCharset refuses a name that is no encoding's. The empty name is allowed.
func CheckCharset(name string) error {
	if _, err := htmlindex.Get(name); name != "" && err != nil {
		return fmt.Errorf("encoding %q is unknown; try one such as utf-8, windows-1251, shift_jis, gbk or euc-kr", name)
	}
	return nil
}

// markedEncoding returns the encoding that the file's first bytes show, or
// else the named one.
func markedEncoding(head []byte, name string) (encoding.Encoding, error) {
	switch {
	case len(head) < 4:
	case string(head[:4]) == "\xff\xfe\x00\x00" || string(head[:4]) == "\x00\x00\xfe\xff":
		return nil, errors.New("the file is in UTF-32; save it as UTF-8")
	case string(head[:2]) == "\xff\xfe" || head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case string(head[:2]) == "\xfe\xff" || head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	}
	if name == "" {
		return nil, nil
	}
	named, err := htmlindex.Get(name)
	if named == unicode.UTF8 { // its decoder would hide invalid bytes
		return nil, nil
	}
	return named, err
}

// unmarkedEncoding tells Windows-1252 from UTF-8, which it returns as nil. Text
// with any valid UTF-8 beyond ASCII is UTF-8, and its stray bytes are errors.
// Western words have an accent here and there, so runs of bytes beyond ASCII
// point to some other code page, and which one cannot be told.
func unmarkedEncoding(r *bufio.Reader) (encoding.Encoding, error) {
	const foreignRun = 4
	var valid, invalid, run, foreignLine int
	for line := 1; ; {
		buffered, _ := r.Peek(r.Buffered())
		if n := ASCIIPrefix(buffered); n > 0 {
			line, run = line+bytes.Count(buffered[:n], []byte("\n")), 0
			_, _ = r.Discard(n) // it is in the buffer
		}
		c, size, err := r.ReadRune()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		switch {
		case c == '\n':
			line, run = line+1, 0
		case c < utf8.RuneSelf:
			run = 0
		case size > 1:
			valid, run = valid+1, run+size
		default:
			invalid++
			run++
			if run >= foreignRun && foreignLine == 0 {
				foreignLine = line
			}
		}
	}
	switch {
	case foreignLine > 0 && invalid > valid:
		return nil, fmt.Errorf("line %d is neither UTF-8 nor Western text; name the file's encoding (--encoding), such as windows-1251, shift_jis, gbk or euc-kr", foreignLine)
	case invalid > 0 && valid == 0:
		return charmap.Windows1252, nil
	}
	return nil, nil
}

// ASCIIPrefix counts the leading bytes that are ASCII.
func ASCIIPrefix(text []byte) (n int) {
	const tops = 0x8080808080808080
	for n+8 <= len(text) && binary.LittleEndian.Uint64(text[n:])&tops == 0 {
		n += 8
	}
	for n < len(text) && text[n] < utf8.RuneSelf {
		n++
	}
	return n
}
